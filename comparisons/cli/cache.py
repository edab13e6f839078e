"""Keeping compiled programs from one run of the command to the next."""

from __future__ import annotations

import os
import sys
from pathlib import Path


def keep_compilations() -> None:
    """Point JAX at the user's cache folder, unless it is loaded already or has been told where.

    JAX reads these variables when it is imported, so setting them costs nothing before that.
    """
    if "jax" in sys.modules:
        return
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = cache_folder()
            # Only the owner may write here, because what it holds is run.
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):  # With no home to write to, each run compiles afresh.
            return
        if not os.access(folder, os.W_OK):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def cache_folder() -> Path:
    """Where this platform keeps a program's cache."""
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    if os.path.isabs(chosen := os.environ.get(variable, "")):
        return Path(chosen, "epifield")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "epifield"
