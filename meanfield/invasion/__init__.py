"""The equations linearised around the disease-free background."""
