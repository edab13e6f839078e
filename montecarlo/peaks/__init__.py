"""Thresholds measured as the beta at which a simulation's fluctuations peak."""
