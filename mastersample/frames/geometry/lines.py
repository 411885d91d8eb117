"""A frame of lines, such as streams."""

import shapely

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import unit_metres
from mastersample.frames.geometry.base import Geometry, lowest_ranked


class Lines(Geometry):
    kind = "line"
    name = "line"
    dimension = 1
    measure = "length"
    #: A GPS fix is taken from the bank.
    tolerance = 100.0
    type_ids = (1, 5)

    def features_at(self, xy: Floats, rank: Ints | None = None, metres: float = 0) -> Ints:
        reach = metres * (1 / unit_metres(self.crs))
        place, feature = self.tree.query_nearest(shapely.points(xy), max_distance=reach)
        return lowest_ranked(len(xy), place, feature, None)
