"""Invalid geometry made valid, without losing area."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Shapes
from mastersample.frames.preparation.validity import are_valid, spread

# Below this, GEOS's general repair is as quick as looking for a short cut.
_LARGE = 300
# Above this, looking for that fault first costs far less than the test that would find it.
_VERY_LARGE = 5000


def _repeats(xy: Floats) -> NDArray[np.intp]:
    """The places of the vertices that occur more than once, and perhaps of a few others."""
    keys = xy[:, 0] + np.pi * xy[:, 1]
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    return np.union1d(order[same], order[same + 1])


def _loops(ring: Floats, repeats: list[int]) -> list[Floats]:
    """A closed ring, cut into loops at the vertices that it passes more than once."""
    loops = []
    # The way so far, without its loops: the run of vertices that leaves each repeated one.
    runs: list[Floats] = []
    open_at: dict[tuple[float, ...], int] = {}
    points = map(tuple, ring[repeats].tolist())
    for place, end, point in zip(repeats, [*repeats[1:], len(ring)], points, strict=True):
        if (depth := open_at.get(point)) is not None:
            if len(runs) - depth > 1 or len(runs[-1]) > 2:
                loops.append(np.concatenate([*runs[depth:], ring[place : place + 1]]))
            while len(runs) > depth:
                del runs[-1]
                open_at.popitem()
        open_at[point] = len(runs)
        runs.append(ring[place:end])
    return [loop for loop in loops if len(loop) > 3]


def _unpinched(shape: Any) -> Any:
    """A polygon whose only fault is rings that touch themselves, as ArcGIS allows; else None.

    GEOS would overlay every hole on the shell, which takes several times as long.
    """
    if shapely.get_num_geometries(shape) > 1:
        return None
    polygon = shapely.get_geometry(shape, 0)
    xy = shapely.get_coordinates(polygon)
    repeats = _repeats(xy)
    if len(repeats) <= 2 * (1 + shapely.get_num_interior_rings(polygon)):
        return None
    rings = shapely.get_rings(polygon)
    starts = np.append(0, shapely.get_num_coordinates(rings).cumsum())
    firsts = np.searchsorted(repeats, starts)
    pieces, pinched = list(rings[:, None]), False
    for ring in np.flatnonzero(np.diff(firsts) > 2):
        own = repeats[firsts[ring] : firsts[ring + 1]] - starts[ring]
        loops = _loops(xy[starts[ring] : starts[ring + 1]], own.tolist())
        pieces[ring] = np.array([shapely.linearrings(loop) for loop in loops], object)
        pinched |= len(loops) > 1
    if not pinched or not len(pieces[0]):
        return None
    pieces[0] = pieces[0][np.argsort(-shapely.area(shapely.polygons(pieces[0])), kind="stable")]
    rings = np.concatenate(pieces)
    result = shapely.polygons(rings, indices=np.zeros(len(rings), int))
    # A loop that winds the same way as the shell is not a hole, and would change the area.
    same_area = abs(result[0].area - polygon.area) <= 1e-11 * polygon.area
    return result[0] if same_area and are_valid(result)[0] else None


def _short_cuts(shapes: Shapes, fewest: int) -> Shapes:
    """`_unpinched` for the polygons with over some number of vertices, and None for the rest."""
    result = np.full(len(shapes), None)
    large = (shapely.get_num_coordinates(shapes) > fewest) & (shapely.get_dimensions(shapes) == 2)
    for row in np.flatnonzero(large):
        result[row] = _unpinched(shapes[row])
    return result


def _repair(shapes: Shapes) -> Shapes:
    result = _short_cuts(shapes, _LARGE)
    rest = shapely.is_missing(result)
    # The other method takes whatever is covered twice as a hole.
    result[rest] = shapely.make_valid(shapes[rest], method="structure", keep_collapsed=False)
    return result


def repaired(shapes: Shapes) -> Shapes:
    """Valid lines or polygons: both lobes of a bow-tie, and the union of parts that overlap.

    One that has no length or area becomes empty.

    >>> repaired(np.array([shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])]))[0].area
    2.0
    """
    return spread(_repair, shapes, np.empty(len(shapes), object))


def _mended(shapes: Shapes) -> Shapes:
    """The repairs of those that are invalid, and None for the rest."""
    result = _short_cuts(shapes, _VERY_LARGE)
    rest = np.flatnonzero(shapely.is_missing(result))
    if len(invalid := rest[~are_valid(shapes[rest])]):
        result[invalid] = _repair(shapes[invalid])
    return result


def made_valid(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """Lines or polygons with the invalid ones `repaired`, and the positions of those."""
    result = spread(_mended, shapes, np.empty(len(shapes), object))
    sound = shapely.is_missing(result)
    result[sound] = shapes[sound]
    return result, np.flatnonzero(~sound)
