"""Which geometries are valid, by GEOS's rules, in time that grows as their vertices do."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Shapes
from mastersample.core.quiet import quietly
from mastersample.kernels.compiling import in_chunks

_VERTICES_A_THREAD = 12_000
# GEOS walks the whole shell for each hole. Past this many steps, an index is quicker.
_MOST_STEPS = 10**7
_FEWEST_VERTICES = 5000


def spread(work: Callable[[Shapes], Any], shapes: Shapes, result: NDArray[Any]) -> NDArray[Any]:
    """Fill ``result`` with ``work(shapes)``, on threads that each get as many vertices."""
    ends = shapely.get_num_coordinates(shapes).cumsum()
    if len(shapes) < 2 or ends[-1] < 2 * _VERTICES_A_THREAD:
        result[:] = work(shapes)
        return result

    def run(part: slice) -> None:
        first, last = np.searchsorted(ends, [part.start, part.stop], side="right")
        result[first:last] = work(shapes[first:last])

    in_chunks(run, int(ends[-1]), _VERTICES_A_THREAD)
    return result


def _is_valid(shapes: Shapes) -> NDArray[np.bool_]:
    """`shapely.is_valid` itself, on two threads at once, can switch off all warnings for good."""
    with quietly(__name__):
        return np.asarray(shapely.lib.is_valid(shapes))


def without_lone_holes(shape: Any) -> Any:
    """A polygon without the sound holes that meet no other ring: as valid, or not, as it was."""
    rings, part = shapely.get_rings(shapely.get_parts(shape), return_index=True)
    is_hole = np.diff(part, prepend=-1) == 0
    holes, areas = np.flatnonzero(is_hole), shapely.polygons(rings)
    if shapely.is_empty(rings).any() or not _is_valid(areas[holes]).all():
        return shape
    shells = areas[~is_hole]
    shapely.prepare(shells)
    lone = is_hole.copy()
    lone[holes] = shapely.contains_properly(shells[(~is_hole).cumsum()[holes] - 1], rings[holes])
    # A ring can meet a hole by crossing it, or by lying in it.
    tree = shapely.STRtree(areas[holes])
    others = holes if len(shells) == 1 else np.arange(len(rings))
    ring, hole = tree.query(rings[others])
    ring, hole = others[ring], holes[hole]
    apart = (ring != hole) & (is_hole[ring] | (part[ring] != part[hole]))
    ring, hole = ring[apart], hole[apart]
    sizes = shapely.get_num_coordinates(rings)
    pairs = np.array([rings[ring], areas[hole]])
    larger, smaller = np.where(sizes[ring] > sizes[hole], pairs, pairs[::-1])
    shapely.prepare(larger)
    meet = shapely.intersects(larger, smaller)
    lone[ring[meet]] = lone[hole[meet]] = False
    return shapely.multipolygons(shapely.polygons(rings[~lone], indices=part[~lone]))


def riddled_rows(shapes: Shapes) -> list[int]:
    """The positions of the polygons with so many holes that GEOS is slow to check them."""
    sizes = shapely.get_num_coordinates(shapes).astype(np.int64)
    return [
        row
        for row in np.flatnonzero(sizes > _FEWEST_VERTICES).tolist()
        if shapely.get_num_interior_rings(shapely.get_parts(shapes[row])).max() * sizes[row]
        > _MOST_STEPS
    ]


def are_valid(shapes: Shapes) -> NDArray[np.bool_]:
    """`shapely.is_valid`, for geometries of which no part is empty."""
    shapes = shapes.copy()
    for row in riddled_rows(shapes):
        shapes[row] = without_lone_holes(shapes[row])
    return _is_valid(shapes)


def invalid_rows(shapes: Shapes) -> NDArray[np.intp]:
    """The positions of the geometries, none of them empty, that are not valid."""
    return np.flatnonzero(~spread(are_valid, shapes, np.empty(len(shapes), bool)))
