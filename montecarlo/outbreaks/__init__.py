"""Outbreaks from every origin at once, by directed percolation."""
