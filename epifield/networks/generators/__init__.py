"""Seeded network generators, near-linear in time."""
