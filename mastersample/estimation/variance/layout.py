"""Sites as the estimators see them: arrays, with no table."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Sites:
    """One value a site. The last three are for two-stage samples."""

    weight: Floats
    x: Floats
    y: Floats
    stratum: Ints
    legacy: Bools
    #: The sampling fraction of the site's stratum, or 0 without the finite population correction.
    fraction: Floats
    unit: Ints | None = None
    unit_weight: Floats | None = None
    #: The sampling fraction within the site's unit.
    unit_fraction: Floats | None = None

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints) -> Self:
        """The sites at some positions."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: v[rows] for name, v in columns.items() if v is not None})

    def draws(self) -> Ints:
        """The number of sites, or of first-stage units, in each stratum."""
        if self.unit is None:
            return np.bincount(self.stratum)
        return np.bincount(self.stratum[np.unique(self.unit, return_index=True)[1]])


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
