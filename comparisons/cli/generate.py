"""Write a generated network, or a multiplex of several, to a file.

epifield generate scale_free:n=1000,exponent=2.7 --seed 1 --out network.csv
epifield generate work=ring:100,4 home=erdos_renyi:100,mean_degree=3 --out layers.csv
"""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import epifield as ef
from comparisons.cli.generated import usage
from comparisons.cli.network_flags import add_network_flags, network_from
from epifield.errors import InputError
from epifield.networks.generators import GENERATORS

_ENDINGS = (".csv", ".tsv", ".txt", ".edges", ".edgelist", ".graphml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "\n  ".join(
        ["generators (degrees is a text file of whole numbers):", *map(usage, GENERATORS)]
    )
    add = parser.add_argument
    add(
        "--out",
        required=True,
        metavar="FILE",
        help=f"ending in {', '.join(_ENDINGS)}, and then .gz or .bz2 to compress it",
    )
    add("--overwrite", "--force", action="store_true", help="replace the file if it exists")
    add("--seed", type=int, metavar="N", help="for generators without their own (default 0)")
    add_network_flags(parser)


def run(args: argparse.Namespace) -> None:
    path = Path(args.out).expanduser()
    name = path.name.lower().removesuffix(".gz").removesuffix(".bz2")
    if not name.endswith(_ENDINGS):
        raise InputError(f"--out must be a file that ends in {', '.join(_ENDINGS)}, not {path}.")
    if os.path.lexists(path) and not args.overwrite:
        raise InputError(f"{path} exists already. Add --overwrite to replace it, or change --out.")
    network = network_from(args)
    path.parent.mkdir(parents=True, exist_ok=True)
    is_graphml = name.endswith(".graphml")
    (ef.networks.write_graphml if is_graphml else ef.networks.write_edge_list)(network, path)
    print(f"Wrote {path}")
