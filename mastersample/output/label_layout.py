"""Places for labels on a map, where they cover no other label, marker or leader line."""

import numpy as np

from mastersample.core.arrays import Bools, Floats

# The sides first, and then the corners and the steps between.
_ANGLES = np.radians([0, 180, 45, 315, 135, 225, 90, 270, 22, 338, 158, 202, 68, 292, 112, 248])
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# From a marker's edge to its label, and around each label, in lines of text.
_REACHES, _CLEARANCE = np.array([0.4, 1.2, 2.2, 3.4]), 0.12
_ALONG = np.linspace(0, 1, 12)[:, None]


def _hits(boxes: Floats, others: Floats) -> Bools:
    """Which boxes overlap any of the others. A box is its low corner and its high one."""
    a, b = boxes[:, None], others[None]
    across: Bools = (a[..., :2] < b[..., 2:]) & (a[..., 2:] > b[..., :2])
    return np.asarray(np.any(np.all(across, axis=2), axis=1))


def _around(points: Floats, half: Floats | float) -> Floats:
    return np.concatenate([points - half, points + half], axis=-1)


def lay_out(
    xy: Floats, sizes: Floats, radius: float, bounds: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """The middle of each marker's label, and the end of the line to it. NaN if there is no room.

    ``sizes`` has each label's width and height. All are in the units of the paper.

    >>> xy = np.array([[50.0, 50], [60, 50]])
    >>> middles, _ = lay_out(xy, np.full((2, 2), 10.0), 3, (0, 0, 99, 99))
    >>> middles.round().tolist()
    [[38.0, 50.0], [72.0, 50.0]]
    """
    middles, ends = np.full((2, len(xy), 2), np.nan)
    if not len(xy):
        return middles, ends
    line = sizes[:, 1].max()
    steps = ((radius + line * _REACHES)[:, None, None] * _WAYS).reshape(-1, 2)
    # A label touches the end of its line at the middle of a side, or at a corner.
    sides = np.tile(np.sign(_WAYS.round(6)), (len(_REACHES), 1))
    reach = 2 * (radius + line * _REACHES[-1] + sizes.max(axis=0))
    gaps = abs(xy[:, None] - xy)
    near, piled = (np.asarray((gaps <= most).all(axis=2)) for most in (reach, radius))
    markers, leaders = _around(xy, radius), np.full((len(xy), len(_ALONG), 4), np.nan)
    # The most crowded choose first.
    for row in np.argsort(-(gaps < reach / 3).all(axis=2).sum(axis=1), kind="stable"):
        tips, own = xy[row] + steps, near[row]
        centres = tips + sides * sizes[row] / 2
        boxes = _around(centres, sizes[row] / 2 + line * _CLEARANCE)
        labels = _around(middles[own], sizes[own] / 2)
        free = (boxes[:, :2] >= bounds[:2]).all(axis=1) & (boxes[:, 2:] <= bounds[2:]).all(axis=1)
        free &= ~_hits(boxes, np.vstack([markers[own], labels]))
        for choice in np.flatnonzero(free):
            leader = _around(xy[row] + _ALONG * steps[choice], 0.0)
            if _hits(leader, np.vstack([labels, markers[own & ~piled[row]]])).any():
                continue
            if not _hits(boxes[choice : choice + 1], leaders[own].reshape(-1, 4))[0]:
                middles[row], ends[row], leaders[row] = centres[choice], tips[choice], leader
                break
    return middles, ends
