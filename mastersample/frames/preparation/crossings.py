"""Where straight lines cross the rings of polygons."""

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.rings import Rings

# Edges are indexed in runs. A line that passes this near an edge's end may cross it.
_RUN, _SLACK, _RUNS_AT_ONCE = 32, 1e-9, 30_000


def crossings(rings: Rings, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
    """Each line that may cross an edge, and the share of the way along it, between 0 and 1."""
    xy, first = rings.xy, np.arange(0, len(rings.xy) - 1, _RUN)
    after = xy[np.minimum(first + _RUN, len(xy) - 1)]
    low, high = (f(f.reduceat(xy[:-1], first), after) for f in (np.minimum, np.maximum))
    tree = shapely.STRtree(shapely.box(*low.T, *high.T))
    lines, runs = tree.query(shapely.linestrings(np.stack([starts, ends], axis=1)))
    is_edge = np.ones(len(xy) + _RUN, bool)
    is_edge[rings.starts[1:] - 1], is_edge[len(xy) :] = False, False
    found, shares = [lines[:0]], [np.empty(0)]
    for at in range(0, len(lines), _RUNS_AT_ONCE):
        line = lines[at : at + _RUNS_AT_ONCE].repeat(_RUN)
        edge = (first[runs[at : at + _RUNS_AT_ONCE], None] + np.arange(_RUN)).ravel()
        line, edge = line[is_edge[edge]], edge[is_edge[edge]]
        (dx, dy), (ex, ey) = (ends - starts)[line].T, (xy[edge + 1] - xy[edge]).T
        x, y = (xy[edge] - starts[line]).T
        with np.errstate(invalid="ignore", divide="ignore"):
            share, on_edge = np.array([x * ey - y * ex, x * dy - y * dx]) / (dx * ey - dy * ex)
        crosses = (share > 0) & (share < 1) & (abs(on_edge - 0.5) <= 0.5 + _SLACK)
        found.append(line[crosses])
        shares.append(share[crosses])
    return np.concatenate(found), np.concatenate(shares)
