"""Models of one process.

Any parameter is a number, a 1-D array (a sweep), a DataArray or a function of time.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epifield.errors import InputError
from epifield.models.model import Model
from epifield.models.transitions import Contact, Spontaneous, Threshold, Timed, Transition

_INFECTION = Contact("S", "I", "beta", by="I")
_CURE = Spontaneous("I", "S", "mu")
_RECOVERY = Spontaneous("I", "R", "mu")


def si(beta: Any) -> Model:
    """Infection for good, with probability or rate ``beta`` along each link."""
    return Model(["S", "I"], [[_INFECTION]], {"beta": beta}, name="si")


def sis(beta: Any, mu: Any, reinfection: bool = True) -> Model:
    """Infection (``beta``) and recovery (``mu``) with no immunity.

    With ``reinfection``, a node that recovers can be infected again in the same step.

    >>> sis(beta=[0.1, 0.2], mu=0.5)
    <Model sis: beta=over {'beta': 2}, mu=0.5>
    """
    if not isinstance(reinfection, bool | np.bool_):
        raise InputError(f"reinfection must be True or False, not {reinfection!r}.")
    stages: list[list[Transition]] = [[_CURE], [_INFECTION]]
    if not reinfection:
        stages = [[_INFECTION, _CURE]]
    return Model(["S", "I"], stages, {"beta": beta, "mu": mu}, name="sis")


def sir(beta: Any, mu: Any, birth: Any = 0) -> Model:
    """Infection (``beta``) and recovery (``mu``) with lasting immunity.

    Everybody is replaced by a susceptible with probability or rate ``birth``.
    """
    stage: list[Transition] = [_INFECTION, _RECOVERY]
    parameters = {"beta": beta, "mu": mu}
    if not (np.isscalar(birth) and birth == 0):
        stage.append(Spontaneous(("I", "R"), "S", "birth"))
        parameters["birth"] = birth
    return Model(["S", "I", "R"], [stage], parameters, name="sir")


def sirs(beta: Any, mu: Any, waning: Any) -> Model:
    """SIR in which immunity is lost with probability or rate ``waning``."""
    stage: list[Transition] = [_INFECTION, _RECOVERY, Spontaneous("R", "S", "waning")]
    return Model(["S", "I", "R"], [stage], {"beta": beta, "mu": mu, "waning": waning}, name="sirs")


def seir(beta: Any, mu: Any, onset: Any) -> Model:
    """SIR with an exposed state, which turns infectious with probability or rate ``onset``."""
    stage: list[Transition] = [
        Contact("S", "E", "beta", by="I"),
        Spontaneous("E", "I", "onset"),
        _RECOVERY,
    ]
    parameters = {"beta": beta, "mu": mu, "onset": onset}
    return Model(["S", "E", "I", "R"], [stage], parameters, name="seir")


def multiplex_sis(beta: Any, mu: Any, *, gamma: Any = None, gamma_ratio: Any = None) -> Model:
    """SIS with reinfection in which each node has a replica, with its own state, in each layer.

    A replica infects each other replica of its node with probability ``gamma``, or
    ``gamma_ratio * beta``. Where that varies by layer, the layer of origin decides.
    """
    if (gamma is None) == (gamma_ratio is None):
        raise InputError("multiplex_sis takes either gamma= or gamma_ratio=.")
    coupling = {"gamma": gamma} if gamma_ratio is None else {"gamma_ratio": gamma_ratio}
    rate = "gamma" if gamma_ratio is None else "gamma_ratio * beta"
    crossing = Contact("S", "I", rate, by="I", across_replicas=True)
    parameters = {"beta": beta, "mu": mu, **coupling}
    return Model(["S", "I"], [[_CURE], [_INFECTION, crossing]], parameters, name="multiplex_sis")


def timed_sirs(infectious_steps: Any, immune_steps: Any, beta: Any = 1) -> Model:
    """SIRS with fixed durations, either of which may be infinite. Discrete time only.

    A countdown T that includes zero is a duration of T + 1 steps.
    """
    stage: list[Transition] = [
        _INFECTION,
        Timed("I", "R", "infectious_steps"),
        Timed("R", "S", "immune_steps"),
    ]
    parameters = {"infectious_steps": infectious_steps, "immune_steps": immune_steps, "beta": beta}
    return Model(["S", "I", "R"], [stage], parameters, name="timed_sirs")


def threshold_contagion(*, count: Any = None, fraction: Any = None) -> Model:
    """A node adopts (S -> I) once ``count`` of its neighbours, or a ``fraction`` of them, have.

    Results hold a variable ``fraction``, so that parameter is called ``neighbour_fraction``.
    """
    if (count is None) == (fraction is None):
        raise InputError("threshold_contagion takes either count= or fraction=.")
    if fraction is None:
        adoption, parameters = Threshold("S", "I", by="I", count="count"), {"count": count}
    else:
        adoption = Threshold("S", "I", by="I", fraction="neighbour_fraction")
        parameters = {"neighbour_fraction": fraction}
    return Model(["S", "I"], [[adoption]], parameters, name="threshold_contagion")
