"""A model on a network, checked and laid out for an engine."""
