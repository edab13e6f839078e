"""Networks from files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifield.errors import InputError
from epifield.networks.layers import Multiplex
from epifield.networks.network import Network, announce, from_links

FORMATS = ("edgelist", "multiplex")


def read_network(path: str | os.PathLike[str], **options: Any) -> Network | Multiplex:
    """The network in an edge list or a multiplex file."""
    return read_with_report(path, **options)[0]


def read_with_report(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    columns: Any = None,
    directed: bool | None = None,
    weight: Any = None,
) -> tuple[Network | Multiplex, dict[str, str]]:
    """`read_network`, and how the file was read."""
    path = Path(path)
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path} is missing or empty.")
    is_csv = ".csv" in path.suffixes
    table = pd.read_csv(
        path,
        sep="," if is_csv else r"\s+",
        header=0 if is_csv else None,
        comment="%" if path.name.startswith("out.") else "#",
    ).to_numpy()
    layered = format == "multiplex" or "multiplex" in path.name
    ends = table[:, layered : layered + 2]
    labels, rows = np.unique(ends, return_inverse=True)
    layers = {}
    for layer in np.unique(table[:, 0]) if layered else [None]:
        links = rows[table[:, 0] == layer] if layered else rows
        layers[str(layer)], dropped = from_links(*links.T, labels, directed=bool(directed))
        announce(dropped, False)
    names = path.with_name(path.name.replace("multiplex.edges", "layers.txt"))
    if layered and names != path and names.is_file():
        named = dict(line.split(None, 1) for line in names.read_text().splitlines())
        layers = {named[key]: layer for key, layer in layers.items()}
    report = {"format": FORMATS[layered]}
    return (Multiplex(layers) if layered else layers["None"]), report
