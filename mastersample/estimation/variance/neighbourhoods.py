"""The weights of the local neighbourhood variance estimator (Stevens and Olsen 2003)."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from mastersample.core.arrays import Floats, Ints

#: A neighbourhood starts as a site and its three nearest.
NEIGHBOURHOOD = 4
# Ties are settled among this many nearest sites, which is ample for any grid.
_TIED = 32


def in_cells(x: Floats, y: Floats, cell: Ints, reach: float = 1) -> Floats:
    """Points with a third coordinate that keeps the cells apart, so one tree serves them all."""
    return np.column_stack([x, y, cell * (2 * (np.ptp(x) + np.ptp(y)) + reach)])


def _nearest(points: Floats) -> Ints:
    """Each point and its three nearest. Of those equally far, the earlier row is the nearer."""
    tree, count = cKDTree(points), len(points)
    distance, index = tree.query(points, NEIGHBOURHOOD + 1)
    tied = np.flatnonzero(distance[:, -2] == distance[:, -1])
    if len(tied):
        distance, others = tree.query(points[tied], min(count, _TIED))
        distance[others == tied[:, None]] = np.inf
        order = np.lexsort((others, distance))[:, : NEIGHBOURHOOD - 1]
        index[tied, 0] = tied
        index[tied, 1:NEIGHBOURHOOD] = np.take_along_axis(others, order, axis=1)
    return np.asarray(index[:, :NEIGHBOURHOOD], np.int64)


def _pairs(points: Floats) -> tuple[Ints, Ints]:
    """The members ``j`` of each site ``i``'s symmetric neighbourhood, nearest first."""
    count = len(points)
    i, j = np.arange(count).repeat(NEIGHBOURHOOD), _nearest(points).ravel()
    keys = np.sort(np.concatenate([i * count + j, j * count + i]))
    i, j = np.divmod(keys[np.append(True, keys[1:] != keys[:-1])], count)
    order = np.lexsort((np.square(points[i] - points[j]).sum(axis=1), i))
    return i, j[order]


def _balancing(i: Ints, j: Ints, starts: Ints, shortfall: Floats) -> Floats:
    """The least change ``a_i + b_j`` that adds ``shortfall`` to each column and nothing to a row.

    With ``A`` the pattern and ``D`` its row sums, ``s = b + a`` and ``t = b - a`` solve
    ``(D + A) s = (D - A) t = shortfall``. The second matrix is a graph's Laplacian, which is
    singular until one site of each connected part is held at zero.
    """
    count, own = len(shortfall), i == j
    degrees = np.diff(starts).astype(float)

    def matrix(values: Floats, diagonal: Floats) -> Any:
        values[own] += diagonal
        return sparse.csc_array((values, j.copy(), starts), shape=(count, count))

    def solved(system: Any) -> Floats:
        options = {"SymmetricMode": True}
        factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        return np.asarray(factors.solve(shortfall))

    plus = matrix(np.ones(len(i)), degrees)
    parts = connected_components(plus.T, connection="strong")[1]
    degrees[np.unique(parts, return_index=True)[1]] += 1
    s, t = solved(plus), solved(matrix(-np.ones(len(i)), degrees))
    return (s[i] + s[j] + t[j] - t[i]) / 2


def local_weights(
    x: Floats, y: Floats, weight: Floats, cell: Ints, more: Floats | None = None
) -> Any:
    """The sparse matrix ``g``, whose rows and columns each sum to 1.

    Neighbours are sought within a ``cell``, and every cell has at least four sites. ``more`` has
    any other coordinates that tell which sites are near.

    >>> g = local_weights(np.arange(6.0) ** 2, np.zeros(6), np.arange(1.0, 7), np.zeros(6, int))
    >>> np.allclose(g.sum(axis=0), 1) and np.allclose(g.sum(axis=1), 1)
    True
    """
    count = len(x)
    more = np.empty((count, 0)) if more is None else more
    i, j = _pairs(np.hstack([in_cells(x, y, cell, 1 + 2 * np.ptp(more, axis=0).sum()), more]))
    degrees = np.bincount(i)
    starts = np.append(0, degrees.cumsum())
    g = (1 - (np.arange(len(i)) - starts[i]) / degrees[i]) * weight[j]
    g /= np.bincount(i, g)[i]
    g += _balancing(i, j, starts, 1 - np.bincount(j, g).astype(float))
    return sparse.csr_array((g, j, starts), shape=(count, count))
