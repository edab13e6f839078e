"""The four ways in which a node changes state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from epifield.errors import InputError
from epifield.models.expressions import Expression, as_expression

States = str | Sequence[str]


def as_names(states: States | None) -> tuple[str, ...]:
    """One state or several, as a tuple."""
    if states is None:
        return ()
    return (states,) if isinstance(states, str) else tuple(states)


@dataclass(frozen=True)
class Spontaneous:
    """A change that needs no neighbour, such as recovery.

    Args:
        source: The state, or states, that it leaves.
        target: The state that it enters.
        rate: A probability per step or a rate: a number, or a formula of parameter names.
        when: States of the node's other processes, one of which it must be in for each.
    """

    source: States
    target: str
    rate: str | float
    _: KW_ONLY
    when: States | None = None


@dataclass(frozen=True)
class Contact:
    """A change that any neighbour in a state of ``by`` causes, each one independently.

    Args:
        source: The state, or states, that it leaves.
        target: The state that it enters.
        rate: The probability per step, or the rate, along one link.
        by: The state, or states, of the neighbours that transmit.
        when: States of the node's other processes, one of which it must be in for each.
        layer: The layer of a multiplex that carries it: a name, or a position among the layers
            that the model does not name. By default every layer does.
        across_replicas: Transmit among a node's replicas and not along links. This gives each
            node a replica, with a state of its own, in every layer.
    """

    source: States
    target: str
    rate: str | float
    _: KW_ONLY
    by: States
    when: States | None = None
    layer: str | int | None = None
    across_replicas: bool = False


@dataclass(frozen=True)
class Threshold:
    """A change that happens once enough neighbours are in a state of ``by``. Discrete time only.

    Args:
        source: The state, or states, that it leaves.
        target: The state that it enters.
        by: The state, or states, of the neighbours that count.
        count: How many are enough.
        fraction: What share of the neighbours is enough, in place of ``count``.
        when: As for `Contact`.
        layer: As for `Contact`.
    """

    source: States
    target: str
    _: KW_ONLY
    by: States
    count: str | int | None = None
    fraction: str | float | None = None
    when: States | None = None
    layer: str | int | None = None

    def __post_init__(self) -> None:
        if (self.count is None) == (self.fraction is None):
            raise InputError("A threshold takes either count= or fraction=.")


@dataclass(frozen=True)
class Timed:
    """A change after a fixed number of steps in a state. Discrete time only.

    Args:
        source: The state that it leaves.
        target: The state that it enters.
        steps: How many steps the state lasts: 1 or more, or infinity.
    """

    source: str
    target: str
    steps: str | float


Transition = Spontaneous | Contact | Threshold | Timed


def formula_of(transition: Transition) -> Expression:
    """The rate, duration or quorum of a transition."""
    if isinstance(transition, Threshold):
        return as_expression(transition.count or transition.fraction or 0)
    return as_expression(transition.steps if isinstance(transition, Timed) else transition.rate)


def describe(transition: Transition) -> str:
    """A transition in a line, as errors and results show it."""
    kind = type(transition).__name__.lower()
    text = f"{'|'.join(as_names(transition.source))} -> {transition.target}: {kind}"
    if isinstance(transition, Threshold):
        text += " count" if transition.fraction is None else " fraction"
    text += f" {formula_of(transition).text}"
    for word in ("by", "when"):
        if names := as_names(getattr(transition, word, None)):
            text += f" {word} {'|'.join(names)}"
    if (layer := getattr(transition, "layer", None)) is not None:
        text += f" in layer {layer!r}"
    return text + (" across replicas" if getattr(transition, "across_replicas", False) else "")
