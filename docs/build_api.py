"""Write the reference, docs/api.md, from the docstrings: ``python docs/build_api.py``."""

import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epifield.gradients.system import Differentiable

PACKAGES = ("epifield", "epifield.networks", "markov", "meanfield", "montecarlo", "comparisons")


def public_objects(package: str) -> Iterator[tuple[str, Any]]:
    """A package's public functions and classes, each class followed by its members."""
    module = importlib.import_module(package)
    returned = {"differentiable(...)": Differentiable} if package == "markov" else {}
    for name, found in (
        {each: getattr(module, each) for each in module.__all__} | returned
    ).items():
        if callable(found) and name not in returned:
            yield f"{package}.{name}", found
        if inspect.isclass(found):
            for member, value in vars(found).items():
                described = inspect.isfunction(value) or hasattr(value, "__set_name__")
                if described and not member.startswith("_"):
                    yield f"{package}.{name}.{member}", value


def signature(found: Any) -> str:
    """The arguments that a user may give, without annotations."""
    if not callable(found) or (inspect.isclass(found) and "__init__" not in vars(found)):
        return ""
    given = inspect.signature(found).parameters.values()
    public = [each for each in given if each.name != "self" and not each.name.startswith("_")]
    if inspect.isclass(found) and not public:
        return ""
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in public]))


def page() -> str:
    """The whole reference."""
    parts = ["# Reference", "Written from the docstrings by `python docs/build_api.py`."]
    for package in PACKAGES:
        parts.append(f"## {package}")
        for name, found in public_objects(package):
            text = f"{name.rpartition('.')[2]}{signature(found)}\n\n{inspect.getdoc(found)}"
            parts += [f"### {name}", f"```text\n{text}\n```"]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
