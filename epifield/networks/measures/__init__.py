"""Measures of a network's structure, as labelled arrays. None of them uses weights."""
