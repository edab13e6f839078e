"""Simulation in discrete time, with four runs to a 32-bit word."""

from montecarlo.discrete.runs import PackedRuns, batches, usual_burn_in

start = PackedRuns

__all__ = ["batches", "start", "usual_burn_in"]
