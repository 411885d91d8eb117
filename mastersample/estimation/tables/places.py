"""The coordinates of sites, as a table has them."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.crs import LON_LAT, equal_area_crs, transform


class Places(NamedTuple):
    """Coordinates as the table has them, NaN where it has none."""

    x: Floats
    y: Floats
    degrees: bool = False

    def look_like_degrees(self) -> bool:
        """Whether plain x and y seem to be degrees, and far enough from the equator to matter."""
        known = ~np.isnan(self.x + self.y)
        if self.degrees or known.sum() < 2:
            return False
        x, y = abs(self.x[known]), abs(self.y[known])
        return any(
            lon.max() <= 360
            and lat.min() > 20
            and lat.max() <= 90
            and np.ptp(lat) < 55
            and (lat % 1).any()
            for lon, lat in ((x, y), (y, x))
        )

    def on_a_plane(self) -> tuple[Floats, Floats]:
        """The same, projected if they are longitudes and latitudes."""
        known = ~np.isnan(self.x + self.y)
        lon, lat = self.x[known], self.y[known]
        if not (self.degrees and known.any()) or abs(lon).max() > 360 or abs(lat).max() > 90:
            return self.x, self.y
        x, y = transform(self.x, self.y, LON_LAT, equal_area_crs(lon, lat))
        return np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(y), y, np.nan)
