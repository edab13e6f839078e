"""The balance of a site's own small chain, while its neighbours hold still."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

# Added to each state's outflow, so that a state with none gets a huge weight and not a NaN.
LEAK = 1e-100


def balance(flows: Sequence[Sequence[Any]]) -> list[Any]:
    """The stationary weight of each state, relative to state 0.

    ``flows[a][b]`` is a probability per step or a rate, or None for 0; the diagonal is ignored.
    This is the elimination of Grassmann, Taksar and Heyman. It never subtracts, so it keeps the
    digits of tiny weights.
    """
    flow = [list(row) for row in flows]
    for last in range(len(flow) - 1, 0, -1):
        outflow = sum((each for each in flow[last][:last] if each is not None), LEAK)
        for a in (a for a in range(last) if flow[a][last] is not None):
            flow[a][last] = flow[a][last] / outflow
            for b in (b for b in range(last) if b != a and flow[last][b] is not None):
                detour = flow[a][last] * flow[last][b]
                flow[a][b] = detour if flow[a][b] is None else flow[a][b] + detour
    weights: list[Any] = [1.0]
    for b in range(1, len(flow)):
        weights.append(sum(weights[a] * flow[a][b] for a in range(b) if flow[a][b] is not None))
    return weights


def stationary_law(flows: Sequence[Sequence[Any]]) -> list[Any]:
    """`balance`, scaled to sum to one."""
    weights = balance(flows)
    scale = 1 / sum(weights)
    return [weight * scale for weight in weights]
