"""The one type of a column of text."""

import numpy as np
import pandas as pd

#: What pandas 3 calls ``str``. Older ones take that name to mean ``str(value)``, even of a blank.
TEXT = (
    pd.StringDtype("pyarrow_numpy")
    if pd.__version__.startswith("2.2.")
    else pd.StringDtype("pyarrow", na_value=np.nan)
)
