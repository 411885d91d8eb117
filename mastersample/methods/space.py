"""Places and covariates as one space, in which near sites are alike."""

import math
from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats

# Two classes are this times the root of 2 apart, in standard deviations.
_CLASS_SIZE = 2.0


class Values(NamedTuple):
    """A column for each covariate, with NaN for no data. That of a class holds its codes."""

    columns: Floats
    is_class: Bools


def _variance(values: Floats) -> tuple[float, float]:
    """The mean and the variance, from exact sums that no library or processor rounds otherwise."""
    mean = math.fsum(values.tolist()) / max(len(values), 1)
    return mean, math.fsum(((values - mean) * (values - mean)).tolist()) / max(len(values), 1)


def covariate_space(places: Floats, values: Values) -> Floats:
    """Columns to put beside some places, in their units, so that each covariate counts as much as
    one of the map's two axes. No data is put at the mean, or is a class of its own.
    """
    spread = math.sqrt(math.fsum(_variance(axis)[1] for axis in places.T) / 2) or 1.0
    parts = [np.empty((len(places), 0))]
    for column, is_class in zip(values.columns.T, values.is_class, strict=True):
        if is_class:
            codes = np.unique(column, return_inverse=True)[1]
            parts.append(_CLASS_SIZE * spread * (codes[:, None] == np.arange(codes.max() + 1)))
            continue
        mean, variance = _variance(column[~np.isnan(column)])
        scaled = (column - mean) * (spread / (math.sqrt(variance) or 1.0))
        parts.append(np.nan_to_num(scaled)[:, None])
    return np.hstack(parts)
