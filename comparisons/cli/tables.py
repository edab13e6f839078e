"""Results as CSV that a spreadsheet opens safely."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_INTO_COLUMNS = ("layer", "state")
_TOO_FINE = {"node", "run", "joint_state"}


def table_of(result: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """A row for each method, point and time. Layers and states become columns of their own."""
    data = result.to_dataset() if isinstance(result, xr.DataArray) else result
    # Beside the fractions, detail such as values by degree would repeat every row.
    kept = set(data["fraction"].dims) if {"prevalence", "fraction"} <= set(data) else set(data.dims)
    coarse = data.drop_dims(set(data.dims) - (kept - _TOO_FINE))
    data = coarse if coarse.data_vars else data
    columns: dict[str, xr.DataArray] = {}
    for name, values in data.data_vars.items():
        parts = {str(name): values}
        for dim in (dim for dim in _INTO_COLUMNS if dim in values.dims):
            parts = {
                f"{prefix}_{label}": part.isel({dim: index}, drop=True)
                for prefix, part in parts.items()
                for index, label in enumerate(values[dim].values)
            }
        columns |= parts
    flat = xr.Dataset(columns)
    if not flat.dims:
        return flat.expand_dims("row").to_dataframe().reset_index(drop=True)
    order = list(dict.fromkeys(dim for values in columns.values() for dim in values.dims))
    table = flat.to_dataframe(dim_order=order).reset_index()
    return table[[*(name for name in table if name not in columns), *columns]]


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with an apostrophe before any text that would be run as a formula."""
    safe = table.rename(columns=inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(inert)
    # With CRLF as the terminator, a label that holds either character is quoted.
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n")


def inert(cell: Any) -> Any:
    """A cell that no spreadsheet takes for a formula.

    >>> inert("=1+1"), inert("work"), inert(-1)
    ("'=1+1", 'work', -1)
    """
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
