"""Exact simulation in continuous time, one event after another."""

from montecarlo.continuous.runs import EventRuns, batches, usual_burn_in

start = EventRuns


def burn_in_for_restarts(slowest: float) -> float:
    """No more than usual: a run rehearses at its first death, to give itself a long past."""
    return 0.0


__all__ = ["batches", "burn_in_for_restarts", "start", "usual_burn_in"]
