"""A frame of polygons, such as a park."""

import shapely

from mastersample.core.arrays import Floats, Ints
from mastersample.frames.geometry.base import Geometry, lowest_ranked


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
