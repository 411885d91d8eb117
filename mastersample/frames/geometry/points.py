"""A frame of points, such as lakes. They are rows of (x, y), so that millions need no objects."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.core.crs import unit_metres
from mastersample.core.packing import pack_array, unpack_array
from mastersample.frames.geometry.base import Geometry
from mastersample.frames.preparation.projection import project_points


class Points(Geometry):
    kind = "point"
    name = "point"
    dimension = 0
    measure = "count"
    is_finite = True
    #: Files round their coordinates.
    tolerance = 1.0

    @property
    def objects(self) -> Shapes:
        return np.asarray(shapely.points(self.data))

    @property
    def xy(self) -> Floats:
        return np.asarray(self.data)

    @cached_property
    def _kd_tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.xy)

    def moved(self, target: str, longest: float | None) -> Floats:
        return project_points(self.data, self.crs, target)

    def anchors(self) -> Floats:
        return self.xy

    centroids = anchors

    def nearest(self, xy: Floats) -> Ints:
        return np.asarray(self._kd_tree.query(xy)[1])

    def features_at(self, xy: Floats, rank: Ints | None = None, metres: float = 0) -> Ints:
        distance, nearest = self._kd_tree.query(xy)
        return np.where(distance <= metres / unit_metres(self.crs), nearest, -1)

    def features_of_sites(self, xy: Floats, rank: Ints | None = None) -> Ints:
        """No two sites get the same point."""
        from scipy.spatial import KDTree

        # The few sites make the tree, as the frame may have millions of points.
        reach = self.tolerance * (1 / unit_metres(self.crs))
        near = np.flatnonzero(KDTree(xy).query(self.xy, distance_upper_bound=reach)[0] <= reach)
        found = np.full(len(xy), -1)
        for site, place in enumerate(xy):
            gaps = np.hypot(*(self.xy[near] - place).T)
            if len(near) and gaps.min() <= reach:
                found[site] = near[gaps.argmin()]
                near = np.delete(near, gaps.argmin())
        return found

    def pack(self) -> str:
        return pack_array(self.xy, "<f8")

    @classmethod
    def unpack(cls, packed: Any) -> Floats:
        return unpack_array(packed, "<f8").reshape(-1, 2)
