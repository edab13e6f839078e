"""A generator and its arguments in one word, such as ``scale_free:n=10000,exponent=2.7``."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

from epifield.errors import InputError, unknown
from epifield.networks.generators import GENERATORS
from epifield.networks.network import Network

_WORDS = {"true": True, "yes": True, "false": False, "no": False}


def generator_in(text: str) -> str | None:
    """The generator that a word names, if any."""
    name = text.partition(":")[0].replace("-", "_")
    return name if name in GENERATORS else None


def usage(name: str) -> str:
    """How a generator is written, with optional arguments in brackets."""
    arguments = inspect.signature(GENERATORS[name]).parameters.values()
    needed = ",".join(each.name for each in arguments if each.default is each.empty)
    return f"{name}:{needed}" + "".join(
        f"[,{each.name}=]" for each in arguments if each.default is not each.empty
    )


def generate(text: str, seed: int) -> tuple[Network, str]:
    """The network, and the word that gives it again. ``seed`` serves if the word has none."""
    name = generator_in(text)
    if name is None:
        raise unknown("generator", text.partition(":")[0], GENERATORS)
    known = list(inspect.signature(GENERATORS[name]).parameters)
    given: dict[str, str] = {}
    for position, part in enumerate(filter(None, text.partition(":")[2].split(","))):
        key, _, value = part.rpartition("=")
        key = key.strip().replace("-", "_") or (known[position] if position < len(known) else part)
        if key not in known:
            raise unknown(f"argument of {name}", key, known)
        if key in given:
            raise InputError(f"{text} gives {key} twice.")
        given[key] = value.strip()
    if "seed" in known:
        given.setdefault("seed", str(seed))
    arguments = {key: _value(key, value) for key, value in given.items()}
    try:
        inspect.signature(GENERATORS[name]).bind(**arguments)
    except TypeError as error:
        raise InputError(f"{text} is {error}. Write {usage(name)}.") from None
    in_full = ",".join(f"{key}={value}" for key, value in given.items())
    return GENERATORS[name](**arguments), f"{name}:{in_full}"


def _value(key: str, text: str) -> Any:
    if key == "degrees":
        return _degrees(Path(text).expanduser())
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    raise InputError(f"A generator's {key} must be a number, true or false, not {text!r}.")


def _degrees(path: Path) -> list[int]:
    try:
        return [int(word) for word in path.read_text("utf-8-sig").replace(",", " ").split()]
    except (OSError, ValueError) as error:
        raise InputError(f"degrees must name a text file of whole numbers: {error}.") from None
