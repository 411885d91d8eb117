"""Invalid geometry made valid, without losing area."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.frames.crs import Floats
from mastersample.frames.formats.layers import Shapes

_VERTICES_A_THREAD = 50_000
# Below this, GEOS's general repair is as quick as looking for a short cut.
_LARGE = 1000


def _spread(work: Callable[[Shapes], Any], shapes: Shapes, result: NDArray[Any]) -> NDArray[Any]:
    """Fill ``result`` with ``work(shapes)``, on threads that each get as many vertices."""
    ends = shapely.get_num_coordinates(shapes).cumsum()
    if len(shapes) < 2 or ends[-1] < 2 * _VERTICES_A_THREAD:
        result[:] = work(shapes)
        return result
    from mastersample.kernels.compiling import in_chunks

    def run(part: slice) -> None:
        first, last = np.searchsorted(ends, [part.start, part.stop], side="right")
        result[first:last] = work(shapes[first:last])

    in_chunks(run, int(ends[-1]), _VERTICES_A_THREAD)
    return result


def invalid_rows(shapes: Shapes) -> NDArray[np.intp]:
    """The positions of the geometries, none of them empty, that are not valid."""
    return np.flatnonzero(~_spread(shapely.is_valid, shapes, np.empty(len(shapes), bool)))


def _loops(ring: Floats) -> list[Floats]:
    """A closed ring, cut into loops at the vertices that it passes more than once."""
    points = ring.view(np.complex128).ravel()
    order = np.argsort(points, kind="stable")
    same = np.flatnonzero(points[order[1:]] == points[order[:-1]])
    if len(same) == 1:
        return [ring]
    loops, unused = [], np.ones(len(ring), bool)
    seen: dict[complex, int] = {}
    for place in np.union1d(order[same], order[same + 1]).tolist():
        start = seen.get(points[place])
        if start is None or not unused[start]:
            seen[points[place]] = place
            continue
        loops.append(ring[start : place + 1][unused[start : place + 1]])
        unused[start + 1 : place + 1] = False
    return [loop for loop in loops if len(loop) > 3]


def _unpinched(polygon: Any) -> Any:
    """A polygon whose only fault is rings that touch themselves, as ArcGIS allows; else None.

    GEOS would overlay every hole on the shell, which takes several times as long.
    """
    if shapely.get_num_geometries(polygon) > 1:
        return None
    xy, ring_of = shapely.get_coordinates(
        shapely.get_rings(shapely.get_geometry(polygon, 0)), return_index=True
    )
    shell, *holes = (_loops(ring) for ring in np.split(xy, np.flatnonzero(np.diff(ring_of)) + 1))
    rings = [shapely.linearrings(loop) for loops in (shell, *holes) for loop in loops]
    if not shell:
        return None
    outer = int(shapely.area(shapely.polygons(rings[: len(shell)])).argmax())
    result = shapely.Polygon(rings[outer], rings[:outer] + rings[outer + 1 :])
    # A loop that winds the same way as the shell is not a hole, and would change the area.
    same_area = abs(result.area - polygon.area) <= 1e-11 * polygon.area
    return result if same_area and result.is_valid else None


def _repair(shapes: Shapes) -> Shapes:
    result = np.full(len(shapes), None)
    large = (shapely.get_num_coordinates(shapes) > _LARGE) & (shapely.get_dimensions(shapes) == 2)
    for row in np.flatnonzero(large):
        result[row] = _unpinched(shapes[row])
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
    return _spread(_repair, shapes, np.empty(len(shapes), object))
