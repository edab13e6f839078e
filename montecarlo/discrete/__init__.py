"""Simulation in discrete time, with four runs to a 32-bit word."""

from montecarlo.discrete.runs import PackedRuns, batches, burn_in_for_restarts, usual_burn_in

start = PackedRuns

__all__ = ["batches", "burn_in_for_restarts", "start", "usual_burn_in"]
