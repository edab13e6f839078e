"""The closures: their pure equations, and how a problem is laid out for them."""
