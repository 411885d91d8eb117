"""One point for each polygon or line, to stand for it as a unit."""

import numpy as np

from mastersample.core.arrays import Floats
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


@kernel
def centroids(rings: Rings, features: int, areal: bool) -> Floats:
    """The centre of each feature's area or length, which hardly moves however it is stored."""
    xy, starts, sums = rings.xy, rings.starts, np.zeros((features, 3))
    for ring, feature in enumerate(rings.feature):
        size = x = y = 0.0
        first = starts[ring]
        for i in range(first, starts[ring + 1] - 1):
            x0, y0 = xy[i, 0] - xy[first, 0], xy[i, 1] - xy[first, 1]
            x1, y1 = xy[i + 1, 0] - xy[first, 0], xy[i + 1, 1] - xy[first, 1]
            part = x0 * y1 - x1 * y0 if areal else np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
            size, x, y = size + part, x + part * (x0 + x1), y + part * (y0 + y1)
        if size != 0:
            weight, corners = -abs(size) if rings.hole[ring] else abs(size), 3 if areal else 2
            sums[feature, 0] += weight * (xy[first, 0] + x / size / corners)
            sums[feature, 1] += weight * (xy[first, 1] + y / size / corners)
            sums[feature, 2] += weight
    found = np.zeros((features, 2))
    for i in range(features):
        if sums[i, 2] > 0:
            found[i, 0], found[i, 1] = sums[i, 0] / sums[i, 2], sums[i, 1] / sums[i, 2]
    return found
