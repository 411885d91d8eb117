"""How much of each site's surroundings holds no site.

A master sample is balanced in its box, and not in the frame. Along an edge, chance decides which
sites fall inside, and the ones that fell outside (ghosts) are zeros of the same balanced sample. A
site among ghosts is as good as drawn at random, and a site among sites is balanced.
"""

import numpy as np
from scipy.spatial import cKDTree

from mastersample.core.arrays import Floats, Ints
from mastersample.estimation.variance import empirical
from mastersample.estimation.variance.neighbourhoods import in_cells

_ANGLES = (np.arange(8) + 0.25) * np.pi / 4
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
# A master site's nearest is about 0.7 spacings away. Far less shows x and y in another unit.
_NEAREST, _IMPLAUSIBLE = 0.6, 0.15


def exposure(x: Floats, y: Floats, spacing: Floats, cell: Ints) -> Floats:
    """The share of eight places, a spacing from each site, that have no site of its cell near.

    >>> x, y = np.mgrid[:3, :3].reshape(2, -1) * 1.0
    >>> exposure(x, y, np.ones(9), np.zeros(9, int))[[0, 1, 4]].tolist()
    [0.5, 0.25, 0.0]
    """
    points = in_cells(x, y, cell, 2 * spacing.max())
    tree = cKDTree(points)
    if (nearest := np.median(tree.query(points, [2])[0][:, 0] / spacing)) < _IMPLAUSIBLE:
        spacing = spacing * (nearest / _NEAREST)
    places = points[:, None] + spacing[:, None, None] * _RING
    distance = tree.query(places, distance_upper_bound=spacing.max())[0]
    return np.asarray((distance > empirical.EMPTY_DISTANCE * spacing[:, None]).mean(axis=1))
