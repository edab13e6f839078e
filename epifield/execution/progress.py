"""A progress bar for work that turns out to be slow."""

from __future__ import annotations

import sys
import time
from typing import Any

from epifield.execution.cancellation import watched_signals
from epifield.execution.preferences import current_settings

QUIET_SECONDS = 2.0


class Progress:
    """Counts finished blocks, and shows them once the job begun at ``started`` proves slow."""

    def __init__(self, label: str, total: int, started: float) -> None:
        self._label, self._total, self._started = label, total, started
        self._done = 0
        self._bar: Any = None
        self._wanted = total > 0 and _wanted()

    def advance(self, blocks: int) -> None:
        """Count ``blocks`` more as finished. With 0, only the clock moves."""
        self._done += blocks
        if self._bar is not None:
            self._bar.update(blocks)
        elif self._wanted and time.monotonic() - self._started >= QUIET_SECONDS:
            # The text bar works in notebooks too, where tqdm.auto would ask for ipywidgets.
            from tqdm import tqdm

            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                unit="block",
                file=sys.stderr,
                leave=False,
                miniters=0,
                smoothing=0,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _wanted() -> bool:
    if sys.stderr is None or watched_signals():  # A job inside a block leaves the bar to its owner.
        return False
    choice = current_settings().progress
    if choice is not None:
        return choice
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
