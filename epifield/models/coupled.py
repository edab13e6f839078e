"""Models in which information about a disease spreads on one layer and the disease on another.

Information takes the first layer and the disease the second, unless they are named.
"""

from __future__ import annotations

from typing import Any

from epifield.models.model import Model
from epifield.models.transitions import Contact, Spontaneous, Transition


def is_sisv(
    beta: Any,
    mu: Any,
    beta_info: Any,
    vaccination: Any,
    awareness: Any = 1,
    *,
    information_layer: str | None = None,
    disease_layer: str | None = None,
) -> Model:
    """SIS with reinfection, in which the informed get vaccinated for good.

    An ignorant node becomes a spreader by contact (``beta_info``), or with probability
    ``awareness`` if it is infected. A spreader is vaccinated with probability ``vaccination``.
    """
    parameters = {"beta": beta, "mu": mu, "beta_info": beta_info}
    parameters |= {"vaccination": vaccination, "awareness": awareness}
    return _vaccinating("is_sisv", parameters, [], *_layers(information_layer, disease_layer))


def isr_sisv(
    beta: Any,
    mu: Any,
    beta_info: Any,
    vaccination: Any,
    awareness: Any = 1,
    *,
    forgetting: Any,
    information_layer: str | None = None,
    disease_layer: str | None = None,
) -> Model:
    """`is_sisv` in which a spreader becomes a stifler with probability ``forgetting``.

    A stifler is never informed again and is not vaccinated, so the disease can stay endemic.
    """
    parameters = {"beta": beta, "mu": mu, "beta_info": beta_info}
    parameters |= {"vaccination": vaccination, "awareness": awareness, "forgetting": forgetting}
    stifling = Spontaneous("spreader", "stifler", "forgetting")
    layers = _layers(information_layer, disease_layer)
    return _vaccinating("isr_sisv", parameters, [stifling], *layers)


def uau_sis(
    beta: Any,
    mu: Any,
    beta_info: Any,
    forgetting: Any,
    susceptibility: Any,
    *,
    information_layer: str | None = None,
    disease_layer: str | None = None,
) -> Model:
    """SIS without reinfection, in which the aware are infected with ``susceptibility * beta``.

    Awareness spreads (``beta_info``) and is lost (``forgetting``). The infected become aware at
    the end of each step, or at rate 1 in continuous time. Seeds start aware.
    """
    information, disease = _layers(information_layer, disease_layer)
    parameters = {"beta": beta, "mu": mu, "beta_info": beta_info}
    parameters |= {"forgetting": forgetting, "susceptibility": susceptibility}
    stages: list[list[Transition]] = [
        [
            Contact("unaware", "aware", "beta_info", by="aware", layer=information),
            Spontaneous("aware", "unaware", "forgetting"),
        ],
        [
            Contact("S", "I", "beta", by="I", when="unaware", layer=disease),
            Contact("S", "I", "susceptibility * beta", by="I", when="aware", layer=disease),
            Spontaneous("I", "S", "mu"),
        ],
        [Spontaneous("unaware", "aware", 1, when="I")],
    ]
    states = {"information": ["unaware", "aware"], "disease": ["S", "I"]}
    return Model(
        states, stages, parameters, seed_states=["I", "aware"], background="aware", name="uau_sis"
    )


def _vaccinating(
    name: str,
    parameters: dict[str, Any],
    stifling: list[Transition],
    information: str | int,
    disease: str | int,
) -> Model:
    # In this order of stages, every change depends only on the state at the start of the step.
    stages: list[list[Transition]] = [
        [Spontaneous(("S", "I"), "V", "vaccination", when="spreader")],
        [
            Contact("ignorant", "spreader", "beta_info", by="spreader", layer=information),
            Spontaneous("ignorant", "spreader", "awareness", when="I"),
            *stifling,
        ],
        [Spontaneous("I", "S", "mu")],
        [Contact("S", "I", "beta", by="I", layer=disease)],
    ]
    states = {"information": ["ignorant", "spreader", "stifler"], "disease": ["S", "I", "V"]}
    return Model(states, stages, parameters, name=name)


def _layers(information: str | None, disease: str | None) -> tuple[str | int, str | int]:
    # Positions count the layers that are not named, so one name leaves position 0 for the other.
    # A number given here is a name, as it is for `multiplex`, and never a position.
    if information is None:
        return 0, 1 if disease is None else str(disease)
    return str(information), 0 if disease is None else str(disease)
