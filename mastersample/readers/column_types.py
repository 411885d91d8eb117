"""Typed values from a file as columns of a DataFrame, the same for every format."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mastersample.core.names import free_name
from mastersample.core.text import TEXT
from mastersample.limits import current_limits


def as_text(value: Any) -> str | None:
    """Any value as text: nested ones as JSON, and bytes in hexadecimal."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, list | tuple | dict | bool):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)


def from_values(values: Sequence[Any]) -> pa.Array:
    """Python values as a column. Mixed or nested ones become text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {str}:
        return pa.array(values, pa.large_string())
    if kinds <= {int, float} or not kinds & {str, bytes, list, tuple, dict}:
        try:
            return pa.array(values)
        except (OverflowError, pa.ArrowException):
            pass
    return pa.array([as_text(value) for value in values], pa.large_string())


def from_records(records: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows that may each have other keys, as columns."""
    names = dict.fromkeys(name for record in records for name in record)
    current_limits().check_table(len(records), len(names))
    return {str(name): [record.get(name) for record in records] for name in names}


def _pandas_column(column: Any) -> Any:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _pandas_column(column.cast(kind.value_type))
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_null(kind):
        return pd.array(column.cast(pa.large_string()), dtype=TEXT)
    if pa.types.is_integer(kind) and kind != pa.uint64():
        if column.null_count:
            return pd.Int64Dtype().__from_arrow__(column.cast(pa.int64()))
        return np.asarray(column).astype(np.int64)
    if pa.types.is_boolean(kind):
        return pd.BooleanDtype().__from_arrow__(column) if column.null_count else np.array(column)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of text, so that a 32-bit 0.1 is the 0.1 that a filter or a stratum names.
        return np.array(column if kind == pa.float64() else column.cast("string").cast("double"))
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return column.to_pandas(date_as_object=False).array
    return pd.array([as_text(value) for value in column.to_pylist()], dtype=TEXT)


def to_table(names: Sequence[str], columns: Sequence[Any], rows: int) -> pd.DataFrame:
    """Arrow columns as a DataFrame, in which whole numbers stay whole where some are missing."""
    taken: set[str] = set()
    pairs = zip(names, columns, strict=True)
    table = {free_name(name, taken, str): _pandas_column(column) for name, column in pairs}
    return pd.DataFrame(table, index=pd.RangeIndex(rows), copy=False)
