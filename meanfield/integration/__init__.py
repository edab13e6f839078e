"""Integrating any closure through time, with each sweep point on its own steps."""
