"""Rates written as arithmetic on parameter names, such as ``"susceptibility * beta"``."""

from __future__ import annotations

import ast
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from epifield.errors import InputError

_OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


@dataclass(frozen=True)
class Expression:
    """A formula. It is text, so that equal models hash alike and share compiled code.

    With a ``layer``, a parameter that varies by layer is read at that one.
    """

    text: str
    layer: int | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it uses."""
        nodes = ast.walk(_parse(self.text))
        return tuple(dict.fromkeys(node.id for node in nodes if isinstance(node, ast.Name)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Its value, for numbers, NumPy arrays or JAX arrays."""

        def value(node: Any) -> Any:
            if isinstance(node, ast.Name):
                key = layer_key(node.id, self.layer)
                return values[key if key in values else node.id]
            if isinstance(node, ast.Constant):
                return float(node.value)  # type: ignore[arg-type]
            if isinstance(node, ast.UnaryOp):
                return -value(node.operand)
            return _OPERATIONS[type(node.op)](value(node.left), value(node.right))

        return value(_parse(self.text))


def layer_key(name: str, layer: int | None) -> str:
    """The key, among a block's values, of one layer's value of a parameter."""
    return f"{name}@{layer}"


def as_expression(formula: str | float) -> Expression:
    """A checked formula from text or a number."""
    if not isinstance(formula, str):
        try:
            formula = repr(float(formula)).replace("inf", "1e999")
        except (TypeError, ValueError):
            raise InputError(
                f"A transition takes a number or a formula of parameter names, not {formula!r}. "
                "Put arrays in the model's parameters."
            ) from None
    _parse(formula.strip())
    return Expression(formula.strip())


@cache
def _parse(text: str) -> ast.expr:
    refusal = InputError(
        f"Cannot read the formula {text!r}: use parameter names, numbers, + - * / ** and brackets."
    )
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError):
        raise refusal from None
    allowed = (ast.BinOp, ast.UnaryOp, ast.USub, ast.Name, ast.Load, *_OPERATIONS)
    for node in ast.walk(tree):
        is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
        if not (is_number or isinstance(node, allowed)):
            raise refusal
    return tree
