"""The types of the arrays that every layer passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Shapes = NDArray[np.object_]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def sums(codes: Ints, values: Floats, count: int) -> Floats:
    """The sum of the rows of ``values`` that have each code.

    >>> sums(np.array([1, 0, 1]), np.array([[1.0], [2.0], [4.0]]), 2).tolist()
    [[2.0], [5.0]]
    """
    if count == 1:
        return np.asarray(values.sum(axis=0, keepdims=True))
    if values.shape[1] == 1:
        return np.bincount(codes, values[:, 0], count).astype(float)[:, None]
    from scipy.sparse import csc_array

    rows = len(codes)
    members = csc_array((np.ones(rows), codes, np.arange(rows + 1)), shape=(count, rows))
    return np.asarray(members @ values)


def divided(top: NDArray[Any], bottom: NDArray[Any]) -> Floats:
    """``top / bottom``, and 0 where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
