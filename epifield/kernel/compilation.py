"""Jitting with the options that suit the device."""

from __future__ import annotations

import platform
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import numpy as np

_PASSES = "xla_disable_hlo_passes"
_CACHE_BYTES = 2**20


def compiled(
    *static: str, donated: str | None = None, memory_bound: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.jit` for an engine's outermost function; ``static`` names its static arguments.

    The buffers of the argument ``donated`` are reused, so the caller must not touch them again.
    A ``memory_bound`` function stays on one core if its arrays fit in that core's cache.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def jitted(backend: str, one_core: bool) -> Callable[..., Any]:
            options = dict(options_for(backend))
            if one_core and _PASSES in options:
                options[_PASSES] += ",cpu-parallel-task-assigner"
            return jax.jit(
                function,
                static_argnames=static,
                donate_argnames=donated,
                compiler_options=options,
            )

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            return jitted(_backend(), memory_bound and _fits_in_cache(args))(*args, **kwargs)

        return call

    return decorate


@cache
def options_for(backend: str) -> dict[str, Any]:
    """The options for a device that this version of XLA accepts. They change speed alone."""
    if backend != "cpu":
        return {}
    wanted: dict[str, Any] = {
        # Its library kernels are several times slower on our short last axis.
        "xla_cpu_experimental_ynn_fusion_type": "",
        # Keep our barriers until after fusion, or a whole step is computed once for each reader.
        # The pass that merges tiny loops would then abort the process on meeting one.
        _PASSES: "cse_barrier_expander,small-while-loop-hoisting",
    }
    if platform.machine().lower() in ("x86_64", "amd64"):
        wanted["xla_cpu_prefer_vector_width"] = 512
    if _accepted(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _accepted({name: value})}


def _fits_in_cache(arrays: Any) -> bool:
    return all(getattr(each, "nbytes", 0) <= _CACHE_BYTES for each in jax.tree.leaves(arrays))


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(jax.lax.optimization_barrier).lower(np.int32(0)).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _backend() -> str:
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    return str(getattr(device, "platform", device) or jax.default_backend())
