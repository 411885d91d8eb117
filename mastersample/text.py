"""The one type of a column of text."""

import contextlib

import numpy as np
import pandas as pd

#: What pandas 3 calls ``str``. Older ones take that name to mean ``str(value)``, even of a blank.
TEXT = (
    pd.StringDtype("pyarrow_numpy")
    if pd.__version__.startswith("2.2.")
    else pd.StringDtype("pyarrow", na_value=np.nan)
)


def with_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its text as pandas 3 would have read it. Older ones hold text as objects."""
    if not pd.__version__.startswith("2."):
        return table
    typed = table.copy(deep=False)
    for place in np.flatnonzero(table.dtypes == np.dtype(object)).tolist():
        if pd.api.types.infer_dtype(values := table.iloc[:, place]) == "string":
            with contextlib.suppress(UnicodeError):
                typed.isetitem(place, values.astype(TEXT))
    return typed
