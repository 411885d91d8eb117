"""One point inside each polygon, to stand for it as a unit."""

import numpy as np

from mastersample.arrays import Floats
from mastersample.kernels.compiling import kernel
from mastersample.kernels.rings import Rings


@kernel
def anchors(rings: Rings, features: int, areal: bool) -> Floats:
    """The middle of each polygon's widest level chord at mid-height, or of each line's length.

    A feature of several parts uses the tallest ring, or the longest strand.
    """
    xy, starts = rings.xy, rings.starts
    points, sizes = np.zeros((features, 2)), np.full(features, -1.0)
    for ring, feature in enumerate(rings.feature):
        if starts[ring + 1] - starts[ring] < 2:
            continue
        x, y = xy[starts[ring] : starts[ring + 1], 0], xy[starts[ring] : starts[ring + 1], 1]
        steps = np.empty(len(x) - 1)
        for i in range(len(steps)):
            steps[i] = np.sqrt((x[i + 1] - x[i]) ** 2 + (y[i + 1] - y[i]) ** 2)
        size = y.max() - y.min() if areal else steps.sum()
        if size <= sizes[feature]:
            continue
        sizes[feature], points[feature, 0], points[feature, 1] = size, x[0], y[0]
        if areal:
            points[feature, 1] = (y.max() + y.min()) / 2
            continue
        left = size / 2
        for i in range(len(steps)):
            if 0 < left <= steps[i]:
                points[feature, 0] = x[i] + left / steps[i] * (x[i + 1] - x[i])
                points[feature, 1] = y[i] + left / steps[i] * (y[i + 1] - y[i])
            left -= steps[i]
    if areal:
        _centre_on_chords(rings, points)
    return points


@kernel
def _centre_on_chords(rings: Rings, points: Floats) -> None:
    xy = rings.xy
    cuts, count = np.empty(len(xy)), 0
    for ring, feature in enumerate(rings.feature):
        y = points[feature, 1]
        for i in range(rings.starts[ring], rings.starts[ring + 1] - 1):
            if (xy[i, 1] > y) != (xy[i + 1, 1] > y):
                share = (y - xy[i, 1]) / (xy[i + 1, 1] - xy[i, 1])
                cuts[count] = xy[i, 0] + share * (xy[i + 1, 0] - xy[i, 0])
                count += 1
        if ring + 1 == len(rings.feature) or rings.feature[ring + 1] != feature:
            ordered, widest = np.sort(cuts[:count]), -1.0
            for i in range(0, count - 1, 2):
                if ordered[i + 1] - ordered[i] > widest:
                    widest = ordered[i + 1] - ordered[i]
                    points[feature, 0] = (ordered[i] + ordered[i + 1]) / 2
            count = 0
