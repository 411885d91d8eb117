"""DataFrames from ready columns. For a small table, pandas' own checks cost more than the work."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

_TEXT = pd.StringDtype("pyarrow", na_value=np.nan)


def text_column(values: Sequence[str | None] | pa.Array) -> Any:
    """Text as the array that pandas would make of it."""
    array = values if isinstance(values, pa.Array) else pa.array(values, pa.large_string())
    return pd.arrays.ArrowStringArray(array, dtype=_TEXT)


@lru_cache(maxsize=64)
def _headings(names: tuple[str, ...]) -> pd.Index:
    headings = pd.Index(text_column(names))
    headings.get_loc(names[0])  # Views share the look-up table that this builds.
    return headings


def table_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """``pd.DataFrame(columns)``, for arrays of one length or Series with rows numbered from 0.

    >>> table_of({"a": np.arange(2), "b": text_column(["x", None])}).to_dict("list")
    {'a': [0, 1], 'b': ['x', nan]}
    """
    numeric: dict[Any, dict[int, Any]] = {}
    blocks = []
    for place, given in enumerate(columns.values()):
        values = given
        if isinstance(given, pd.Series):
            values = given.to_numpy() if isinstance(given.dtype, np.dtype) else given.array
        if isinstance(values, np.ndarray) and values.dtype.kind in "iufb":
            numeric.setdefault(values.dtype, {})[place] = values
        elif isinstance(values, pd.arrays.ArrowStringArray | pd.arrays.IntegerArray):
            blocks.append((values.copy(), np.array([place])))
        else:
            return pd.DataFrame(columns)
    blocks += [(np.array(list(kind.values())), np.array(list(kind))) for kind in numeric.values()]
    rows = pd.RangeIndex(len(values))
    return create_dataframe_from_blocks(blocks, rows, _headings(tuple(columns)).view())
