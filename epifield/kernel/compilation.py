"""Jitting with the options that suit the device."""

from __future__ import annotations

import platform
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax


def compiled(
    *static: str, donated: str | None = None
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.jit` for an engine's outermost function; ``static`` names its static arguments.

    The buffers of the argument ``donated`` are reused, so the caller must not touch them again.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def jitted(backend: str) -> Callable[..., Any]:
            return jax.jit(
                function,
                static_argnames=static,
                donate_argnames=donated,
                compiler_options=options_for(backend),
            )

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            return jitted(_backend())(*args, **kwargs)

        return call

    return decorate


def options_for(backend: str) -> dict[str, Any]:
    """Compiler options. XLA leaves 512-bit vectors unused unless asked; smaller CPUs ignore it."""
    on_x86 = backend == "cpu" and platform.machine().lower() in ("x86_64", "amd64")
    return {"xla_cpu_prefer_vector_width": 512} if on_x86 else {}


def _backend() -> str:
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    return str(getattr(device, "platform", device) or jax.default_backend())
