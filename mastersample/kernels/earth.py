"""True lengths and places from EPSG:6933, the cylindrical equal-area map of WGS 84.

They decide sites, so they use only arithmetic that gives the same bits on every machine.
"""

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.pieces import Pieces

_RADIUS, _E2 = 6378137.0, 0.0066943799901413165
# The scale along the equator, which makes the map true at 30 degrees.
_K0 = 0.8667510025721987


@helper
def _sine_of_latitude(y: float) -> float:
    target = sine = y * _K0 / (_RADIUS * (1 - _E2))
    for _ in range(8):
        t = _E2 * sine * sine
        sine = target / (1 + t * (2 / 3 + t * (3 / 5 + t * (4 / 7 + t * (5 / 9 + t * 6 / 11)))))
    return min(max(sine, -1.0), 1.0)


@helper
def true_length(dx: float, dy: float, y: float) -> float:
    """The metres on the ground of a short step on the map, whose middle is at ``y``."""
    sine = _sine_of_latitude(y)
    stretch = _K0 * _K0 * (1 - _E2 * sine * sine) / max(1 - sine * sine, 1e-16)
    return float(np.sqrt(dx * dx / stretch + dy * dy * stretch))


@kernel
def true_lengths(segments: Pieces) -> Floats:
    """`true_length` for each segment."""
    rows, lengths = segments.rows, np.empty(len(segments.rows))
    for i in range(len(rows)):
        middle = (rows[i, 0] + rows[i, 1]) / 2
        lengths[i] = true_length(rows[i, 3] - rows[i, 2], rows[i, 1] - rows[i, 0], middle)
    return lengths


@kernel
def on_a_globe(xy: Floats) -> Floats:
    """Places on the map as places on a sphere, in three dimensions, where there is no seam."""
    xyz = np.empty((len(xy), 3))
    for i in range(len(xy)):
        angle, cosine, sine = xy[i, 0] / (_RADIUS * _K0), 1.0, 1.0
        for k in range(16, 0, -1):
            cosine = 1 - cosine * angle * angle / (2 * k * (2 * k - 1))
            sine = 1 - sine * angle * angle / (2 * k * (2 * k + 1))
        up = _sine_of_latitude(xy[i, 1])
        out = _RADIUS * np.sqrt(1 - up * up)
        xyz[i, 0], xyz[i, 1], xyz[i, 2] = out * cosine, out * sine * angle, _RADIUS * up
    return xyz
