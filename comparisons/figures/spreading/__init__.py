"""Figures of spreading power and immunisation."""
