"""Cutting a sweep into blocks of lanes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from epifield.execution import current_settings, require_memory


@dataclass(frozen=True)
class Block:
    """Sweep points that are solved together, one to a lane. ``width`` fixes the compiled shape."""

    points: tuple[int, ...]
    width: int

    @property
    def lanes(self) -> np.ndarray:
        """The point in each lane. Spare lanes repeat the last."""
        return np.pad(self.points, (0, self.width - len(self.points)), "edge")


def lane_count(n_points: int, lane_bytes: int, widest: int = 8) -> int:
    """A block's lanes: a full vector, or fewer if memory is short or there is one point."""
    require_memory(lane_bytes, "Solving one point on this network", "Use a larger machine.")
    width = 1 if n_points == 1 else widest
    # Half the budget, so that two threads can work.
    while width > 1 and width * lane_bytes > current_settings().memory / 2:
        width //= 2
    return width


def cut(points: Sequence[int] | np.ndarray, width: int) -> list[Block]:
    """Neighbouring points share a block, because they take about as long."""
    chosen = np.asarray(points).tolist()
    return [Block(tuple(chosen[i : i + width]), width) for i in range(0, len(chosen), width)]


def gather(
    found: dict[str, np.ndarray],
    size: int,
    blocks: Sequence[Block],
    results: Iterable[dict[str, np.ndarray]],
) -> dict[str, np.ndarray]:
    """Write each block's arrays, whose first axis is its lanes, at its points in ``found``."""
    for result, block in zip(results, blocks, strict=True):
        for name, array in result.items():
            if name not in found:
                found[name] = np.zeros((size, *array.shape[1:]), array.dtype)
            found[name][list(block.points)] = array[: len(block.points)]
    return found
