"""Epidemics on networks: the models, networks and results that every engine shares."""

from epifield import networks
from epifield.errors import ConvergenceError, InputError, Notice
from epifield.execution import settings
from epifield.networks.convert import as_network, multiplex
from epifield.networks.layers import Multiplex
from epifield.networks.network import Network
from epifield.networks.reading import read_network
from epifield.results.storage import load, save
from epifield.version import __version__
