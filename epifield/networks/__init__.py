"""Network generators and measures."""

from epifield.networks.generators.by_degree import configuration, random_regular, scale_free

__all__ = ["configuration", "random_regular", "scale_free"]
