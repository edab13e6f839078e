"""Models: what a user declares, and the program that every engine runs."""
