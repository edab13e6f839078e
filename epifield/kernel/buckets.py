"""Cutting a route into a few rectangles of senders, which gathers can read without scatters.

Sites are sorted by falling degree. A bucket is a stretch of them, padded to one width with a
neutral row. Widths and boundaries are rounded, so that similar networks share compiled code.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from epifield.problems.routes import Links

_MOST_BUCKETS = 12  # each costs compile time
_SMALL = {16: 8, 64: 32}  # the padded sizes of small networks, each with its least width
# Every width above 255 is a multiple of 128, so that byte counters can add it up in chunks.
_WIDTHS = np.unique([0, 1, 2, 3, 5, 10, *(m << e for m in (2, 3) for e in range(1, 30))])


def padded_size(n_sites: int) -> int:
    """The number of rows in a state array. The last is always padding, and holds zeros."""
    return next((size for size in _SMALL if n_sites < size), _rounded_up(n_sites + 1, bits=6))


def bucket_shapes(degrees: np.ndarray, size: int) -> list[tuple[int, int]]:
    """Each bucket's (width, last row + 1), for degrees in falling order."""
    if size in _SMALL:
        return [(max(_SMALL[size], 1 << int(degrees[0] - 1).bit_length()), size)]
    widths = _WIDTHS[: np.searchsorted(_WIDTHS, degrees[0]) + 1][::-1].tolist()
    shapes: list[tuple[int, int]] = []
    for width, narrower in zip(widths, [*widths[1:], -1], strict=True):
        wider_than_next = int(np.searchsorted(-degrees, -narrower))
        end = size if wider_than_next == len(degrees) else _rounded_up(wider_than_next, bits=4)
        if min(end, size) > (shapes[-1][1] if shapes else 0):
            shapes.append((width, min(end, size)))
    cheap = max(0.01 * degrees.sum(), 1500)
    while len(shapes) > 1:
        pairs = pairwise(shapes)
        padding = [(wide - narrow) * (end - start) for (wide, start), (narrow, end) in pairs]
        best = int(np.argmin(padding))
        if len(shapes) <= _MOST_BUCKETS and padding[best] > cheap:
            break
        shapes[best : best + 2] = [(shapes[best][0], shapes[best + 1][1])]
    return shapes


def rectangles(
    links: Links, order: np.ndarray, rank: np.ndarray, size: int
) -> list[tuple[np.ndarray, np.ndarray | None]]:
    """Each bucket's senders and weights as (width, rows).

    Args:
        links: The route.
        order: The sites by falling degree on this route.
        rank: Each site's row in a state array.
        size: The rows of a state array.
    """
    degrees, found, start = links.degrees[order], [], 0
    for width, end in bucket_shapes(degrees, size):
        own = degrees[start:end]
        filled = np.arange(width) < np.pad(own, (0, end - start - len(own)))[:, None]
        arcs = np.repeat(links.starts[order[start:end]] - (np.cumsum(own) - own), own)
        arcs += np.arange(len(arcs), dtype=arcs.dtype)
        senders = np.full(filled.shape, size - 1, dtype=np.int32)
        senders[filled] = rank[links.senders[arcs]]
        weights = None
        if links.weights is not None:
            weights = np.zeros(filled.shape)
            weights[filled] = links.weights[arcs]
        found.append((senders.T, None if weights is None else weights.T))
        start = end
    return found


def _rounded_up(number: int, bits: int) -> int:
    unit = 1 << max(0, number.bit_length() - bits)
    return -(-number // unit) * unit
