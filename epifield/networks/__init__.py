"""Network generators and measures."""
