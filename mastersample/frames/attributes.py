"""Attribute tables as JSON values and back, the same in every version of pandas."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mastersample.core.names import free_name
from mastersample.core.text import TEXT

_TYPES = {"b": "boolean", "i": "integer", "u": "integer", "f": "number", "M": "time"}


def _json_value(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, bool | int | str):
        return value
    return None if pd.isna(value) is True else str(value)


def encode_column(values: pd.Series) -> dict[str, Any]:
    """A column's name, type and values."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    kind = _TYPES.get(values.dtype.kind, "mixed")
    cells = [_json_value(value) for value in values.tolist()]
    if kind == "mixed" and all(cell is None or isinstance(cell, str) for cell in cells):
        kind = "text"
    elif kind == "number" and values.dtype.itemsize == 4:
        kind = "float32"
    return {"name": str(values.name), "type": kind, "values": cells}


def decode_column(column: dict[str, Any]) -> pd.Series:
    """The reverse of `encode_column`."""
    kind, cells = column["type"], column["values"]
    if not all(cell is None or isinstance(cell, bool | int | float | str) for cell in cells):
        raise ValueError("a cell holds a list or an object")
    if kind == "time":
        zoned = any(cell and ("+" in cell or cell.count("-") > 2) for cell in cells)
        return pd.to_datetime(pd.Series(cells), format="ISO8601", utc=zoned)
    plain, nullable = {
        "boolean": ("bool", "boolean"),
        "integer": ("int64", "Int64"),
        "number": ("float64", "float64"),
        "float32": ("float32", "float32"),
        "text": (TEXT, TEXT),
        "mixed": ("object", "object"),
    }[kind]
    if kind == "integer" and any(cell and cell >= 2**63 for cell in cells):
        plain, nullable = "uint64", "UInt64"
    return pd.Series(cells, dtype=nullable if None in cells else plain)


def row_texts(table: pd.DataFrame) -> NDArray[np.object_]:
    """One text a row, equal for equal rows whatever the order of the columns."""
    columns = [encode_column(values) for _, values in table.items()]
    cells = [column["values"] for column in sorted(columns, key=lambda column: column["name"])]
    rows = zip(*cells, strict=True) if cells else [()] * len(table)
    return np.array([json.dumps(row) for row in rows], dtype=object)


def side_by_side(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """A table with more columns. One whose name is taken gets a number after it."""
    taken = {str(name).casefold() for name in table.columns}
    more = more.rename(columns=lambda name: free_name(name, taken))
    return pd.concat([each.reset_index(drop=True) for each in (table, more)], axis=1)
