"""A frame of polygons, such as a park."""

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Ints
from mastersample.frames.geometry.base import Geometry, lowest_ranked
from mastersample.frames.preparation.crossings import crossings

_ROUNDING = 1e-9


class Polygons(Geometry):
    kind = "polygon"
    name = "polygon"
    dimension = 2
    measure = "area"
    is_areal = True
    measures_within_box = True
    type_ids = (3, 6)

    def features_at(self, xy: Floats, rank: Ints | None = None, metres: float = 0) -> Ints:
        feature, place = shapely.STRtree(shapely.points(xy)).query(self.objects, "intersects")
        return lowest_ranked(len(xy), place, feature, rank)

    def stretches_of(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        line, share = crossings(self.rings, starts, ends)
        every = np.arange(len(starts))
        line, share = (
            np.concatenate([line, every, every]),
            np.concatenate([share, 0 * every, 0 * every + 1]),
        )
        order = np.lexsort((share, line))
        line, share = line[order], share[order]
        # Neighbours' edges cross a line at one place, but for rounding.
        step = np.flatnonzero(np.diff(share) > _ROUNDING)
        line, shares = line[step], np.column_stack([share[step], share[step + 1]])
        middles = starts[line] + shares.mean(axis=1, keepdims=True) * (ends - starts)[line]
        inside = self.features_at(middles) >= 0
        goes_on = inside[1:] & inside[:-1] & (line[1:] == line[:-1])
        first, last = inside & ~np.append(False, goes_on), inside & ~np.append(goes_on, False)
        return line[first], np.column_stack([shares[first, 0], shares[last, 1]])
