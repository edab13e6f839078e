"""The balance of a site's own small chain, while its neighbours hold still."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

# Every state leaks this much to state 0, so that one with no way out gets a weight, not a NaN.
LEAK = 1e-100


def stationary_law(flows: Sequence[Sequence[Any]]) -> list[Any]:
    """The stationary probability of each state.

    ``flows[a][b]`` is a probability per step or a rate, or None for 0; the diagonal is ignored.
    This is the elimination of Grassmann, Taksar and Heyman. It never subtracts, so it keeps the
    digits of tiny probabilities, and it forms only ratios of at most 1, so its slopes are sound.
    """
    flow, outflows = [list(row) for row in flows], {}
    for last in range(len(flow) - 1, 0, -1):
        exits = {b: each for b, each in enumerate(flow[last][:last]) if each is not None}
        exits[0] = exits.get(0, 0) + LEAK
        outflows[last] = sum(exits.values())
        for a in (a for a in range(last) if flow[a][last] is not None):
            for b in exits.keys() - {a}:
                detour = flow[a][last] * (exits[b] / outflows[last])
                flow[a][b] = detour if flow[a][b] is None else flow[a][b] + detour
    law: list[Any] = [1.0]
    for b in range(1, len(flow)):
        inflow = sum(law[a] * flow[a][b] for a in range(b) if flow[a][b] is not None)
        scale = 1 / (inflow + outflows[b])
        law = [each * (outflows[b] * scale) for each in law] + [inflow * scale]
    return law


def balance(flows: Sequence[Sequence[Any]]) -> list[Any]:
    """`stationary_law` relative to state 0."""
    law = stationary_law(flows)
    return [each / law[0] for each in law]
