"""The flags that say how much to simulate, and where and within what memory work runs."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from comparisons.cli.output import Output
from comparisons.methods import METHODS
from epifield.errors import InputError
from epifield.execution import settings

_CONNECT_SECONDS = 10


def add_methods_flag(parser: argparse.ArgumentParser, default: str) -> None:
    """Add ``--methods``, whose text `comparisons.methods.methods_named` reads."""
    parser.add_argument(
        "--methods",
        "--method",
        default=default,
        metavar="A,B",
        help=f"any of {', '.join(METHODS)} (default {default})",
    )


def add_work_flags(parser: argparse.ArgumentParser, runs: int = 100) -> None:
    """Add ``--runs``, ``--seed``, ``--memory``, ``--threads``, ``--scheduler`` and ``--resume``."""
    add = parser.add_argument_group("work").add_argument
    add("--runs", type=int, default=runs, metavar="N", help=f"runs at each point (default {runs})")
    add("--seed", type=int, metavar="N", help="fixes every number (default: drawn and recorded)")
    add("--memory", metavar="SIZE", help="budget for the blocks being worked on, such as 500MB")
    add("--threads", type=int, metavar="N", help="blocks at once (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run the blocks on this Dask scheduler's workers")
    add("--resume", action="store_true", help="go on with the unfinished run in the output folder")


@contextmanager
def working(args: argparse.Namespace, output: Output | None = None) -> Iterator[dict[str, Any]]:
    """Apply the flags, and yield ``runs``, ``seed``, ``executor`` and ``checkpoint`` by name."""
    chosen = {key: v for key in ("memory", "threads") if (v := getattr(args, key)) is not None}
    with ExitStack() as stack:
        stack.enter_context(settings(**chosen))
        client = None if args.scheduler is None else stack.enter_context(_client(args.scheduler))
        checkpoint = None if output is None else stack.enter_context(output.checkpoint())
        yield {"runs": args.runs, "seed": args.seed, "executor": client, "checkpoint": checkpoint}


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'epifield[dask]'.") from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from None
