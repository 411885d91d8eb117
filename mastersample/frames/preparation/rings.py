"""Lines and polygons as the flat arrays that kernels take."""

import numpy as np
import shapely

from mastersample.core.arrays import Shapes
from mastersample.kernels.rings import Rings


def rings_of(shapes: Shapes, *, areal: bool) -> Rings:
    """The rings of polygons, or the strands of lines."""
    _, xy, offsets = shapely.to_ragged_array(shapes, include_z=False, include_m=False)
    starts = offsets[0].astype(np.int64)
    feature = np.arange(len(starts) - 1)
    for level in offsets[1:]:
        feature = np.searchsorted(level, feature, side="right") - 1
    hole = np.zeros(len(feature), dtype=np.bool_)
    if areal:
        hole = ~np.isin(np.arange(len(feature)), offsets[1])
    return Rings(np.ascontiguousarray(xy), starts, feature.astype(np.int64), hole)
