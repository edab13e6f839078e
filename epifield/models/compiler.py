"""From a model's transitions to a program over joint states."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

from epifield.errors import InputError
from epifield.models.expressions import Expression
from epifield.models.model import Model
from epifield.models.program import Channel, Draw, Due, Exposure, Move, Program, Quorum, Rate
from epifield.models.transitions import (
    Contact,
    Spontaneous,
    Threshold,
    Timed,
    Transition,
    as_names,
    formula_of,
)

MAX_JOINT_STATES = 256  # a simulated node's state is one byte

Joint = tuple[tuple[str, int], ...]
# The routes that carry a transition, each with the layer at which to read its parameters.
Wiring = Callable[[Contact | Threshold], Sequence[tuple[int, int | None]]]


def compile_model(model: Model, wiring: Wiring, largest: Mapping[str, int]) -> Program:
    """The program of a model. ``largest`` bounds each duration and count, by its formula."""
    return _Compiler(model, wiring, largest).program()


class _Compiler:
    def __init__(self, model: Model, wiring: Wiring, largest: Mapping[str, int]) -> None:
        self.model, self.wiring, self.largest = model, wiring, largest
        timed = (each for each in model._transitions if isinstance(each, Timed))
        self.ages = {each.source: largest[formula_of(each).text] for each in timed}
        processes = model.processes.values()
        size = math.prod(sum(self.ages.get(name, 1) for name in names) for names in processes)
        if size > MAX_JOINT_STATES:
            raise InputError(
                f"This model has {size} joint states, counting each step of a fixed duration as "
                f"one. The limit is {MAX_JOINT_STATES}."
            )
        aged = (
            [(name, age) for name in names for age in range(self.ages.get(name, 1))]
            for names in processes
        )
        self.joints: list[Joint] = list(itertools.product(*aged))
        self.number = {joint: index for index, joint in enumerate(self.joints)}

    def program(self) -> Program:
        model = self.model
        return Program(
            states=model.states,
            joint_states=tuple(self.joints),
            stages=tuple(
                tuple(self.draws(stage, joint) for joint in self.joints) for stage in model.stages
            ),
            infectious=self.holding(model.infectious),
            infected=self.holding(model.infected),
            seed=self.made_of(model._seed_states),
            background=self.made_of(model._background),
        )

    def holding(self, names: Sequence[str]) -> tuple[int, ...]:
        return tuple(i for i, joint in enumerate(self.joints) if dict(joint).keys() & set(names))

    def made_of(self, chosen: Mapping[str, str]) -> int:
        processes = self.model.processes.items()
        return self.number[tuple((chosen.get(key, names[0]), 0) for key, names in processes)]

    def moved(self, joint: Joint, name: str, age: int = 0) -> int:
        own = self.model.processes[self.model._process_of(name)]
        return self.number[tuple((name, age) if part[0] in own else part for part in joint)]

    def applies(self, transition: Transition, joint: Joint) -> bool:
        required = {*as_names(transition.source), *as_names(getattr(transition, "when", None))}
        return all(
            name in required or required.isdisjoint(names)
            for (name, _), names in zip(joint, self.model.processes.values(), strict=True)
        )

    def draws(self, stage: Sequence[Transition], joint: Joint) -> tuple[Draw, ...]:
        transitions = [each for each in stage if self.applies(each, joint)]
        draws: list[Draw] = [(move,) for move in self.prompted_moves(transitions, joint)]
        spontaneous = tuple(
            Move(self.moved(joint, each.target), Rate(formula_of(each)))
            for each in transitions
            if isinstance(each, Spontaneous)
        )
        if spontaneous:
            draws.append(spontaneous)
        for each in transitions:
            if isinstance(each, Timed):
                age = dict(joint)[each.source]
                draws.append((Move(self.moved(joint, each.target), Due(formula_of(each), age)),))
                if age + 1 < self.ages[each.source]:
                    older = self.moved(joint, each.source, age + 1)
                    draws.append((Move(older, Rate(Expression("1"))),))
        return tuple(draws)

    def prompted_moves(self, transitions: Sequence[Transition], joint: Joint) -> list[Move]:
        """The moves that neighbours cause. Contacts in a row with one target become one move."""
        moves: list[Move] = []
        earlier: tuple[Channel, ...] = ()
        prompted = [each for each in transitions if isinstance(each, Contact | Threshold)]
        runs = itertools.groupby(prompted, lambda each: (isinstance(each, Contact), each.target))
        for (by_contact, name), run in runs:
            target = self.moved(joint, name)
            if by_contact:
                channels = tuple(channel for each in run for channel in self.channels(each))
                moves.append(Move(target, Exposure(channels, earlier)))
                earlier += channels
            else:
                moves += [Move(target, self.quorum(t)) for t in run if isinstance(t, Threshold)]
        return moves

    def channels(self, contact: Contact | Threshold) -> list[Channel]:
        senders, text = self.holding(as_names(contact.by)), formula_of(contact).text
        return [Channel(route, senders, Expression(text, at)) for route, at in self.wiring(contact)]

    def quorum(self, threshold: Threshold) -> Quorum:
        (channel,) = self.channels(threshold)
        relative = threshold.fraction is not None
        most = 2**31 if relative else 1 << self.largest[channel.rate.text].bit_length()
        return Quorum(channel.route, channel.senders, channel.rate, relative, most)
