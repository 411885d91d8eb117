"""Columns of text, the same on pandas 2.2 as on 3."""

import contextlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_IS_OLD = pd.__version__.startswith("2.")

#: What pandas 3 calls ``str``. Older ones take that name to mean ``str(value)``, even of a blank.
TEXT = (
    pd.StringDtype("pyarrow_numpy")
    if pd.__version__.startswith("2.2.")
    else pd.StringDtype("pyarrow", na_value=np.nan)
)


def with_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its text as pandas 3 would have read it. Older ones hold text as objects."""
    if not _IS_OLD:
        return table
    typed = table.copy(deep=False)
    for place in np.flatnonzero(table.dtypes == np.dtype(object)).tolist():
        if pd.api.types.infer_dtype(values := table.iloc[:, place]) == "string":
            with contextlib.suppress(UnicodeError):
                typed.isetitem(place, values.astype(TEXT))
    return typed


def as_floats(values: pd.Series) -> NDArray[np.float64]:
    """A column as numbers, with NaN for what is not one."""
    numbers = np.array(pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan))
    if _IS_OLD and values.dtype.kind == "O":  # Its own reading of text can miss the last bit.
        known = ~np.isnan(numbers)
        with contextlib.suppress(ValueError):
            numbers[known] = values.to_numpy(object)[known].astype(float)
    return numbers
