"""Drawings and animations of a network, coloured by the state of its nodes."""
