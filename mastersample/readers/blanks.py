"""Values that often stand for no data, in files that do not say so."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Bools

_SELDOM_REAL = (-(2**31), -99999, -32768, -32767, -9999, -999, 9999, 32767, 65535, 2**32 - 1)
#: The ends of a byte's range are often real values too.
BLANK_CODES = (*_SELDOM_REAL, -128, 255)
#: Any value beyond this is near the end of a float's range.
HUGE = 1e30


def seem_blank(values: NDArray[Any]) -> Bools:
    """The values that are far likelier to be codes for no data than measurements.

    >>> seem_blank(np.array([-9999, 255, 3.4e38, np.nan])).tolist()
    [True, False, True, True]
    """
    numbers = values.astype(float, copy=False)
    return np.asarray(np.isin(numbers, _SELDOM_REAL) | ~(abs(numbers) <= HUGE))
