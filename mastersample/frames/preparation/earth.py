"""Places in three dimensions, where lengths and areas are true."""

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.crs import LON_LAT, transform

_RADIUS, _E2 = 6378137.0, 0.00669438


def in_space(xy: Floats, crs: str) -> Floats:
    """Places as metres from the centre of the Earth."""
    with np.errstate(invalid="ignore"):
        lon, lat = np.radians(transform(xy[:, 0].copy(), xy[:, 1].copy(), crs, LON_LAT))
        radius = _RADIUS / np.sqrt(1 - _E2 * np.sin(lat) ** 2)
        out, up = radius * np.cos(lat), radius * (1 - _E2) * np.sin(lat)
        return np.column_stack([out * np.cos(lon), out * np.sin(lon), up])
