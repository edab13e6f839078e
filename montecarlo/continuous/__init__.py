"""Exact simulation in continuous time, one event after another."""

from montecarlo.continuous.runs import EventRuns, batches, usual_burn_in

start = EventRuns

__all__ = ["batches", "start", "usual_burn_in"]
