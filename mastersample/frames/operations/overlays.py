"""GEOS's overlays, in time that grows as the vertices do, and in steps that Ctrl-C can end.

GEOS goes through all of a polygon for each shape that it cuts, and joins any number at one go.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.kernels.workers import in_turn

#: `shapely.intersection` or `shapely.difference`.
Operation = Callable[[Any, Any], Any]

#: A part of an area, and the polygons that may meet it.
_Patch = tuple[Any, Shapes]

#: More polygons than this are joined a part of the ground at a time.
MANY_POLYGONS = 300
_FEW_VERTICES, _FEW_SHAPES, _DEEPEST = 400, 4, 12
# A box is wider than its shapes by this share, which is odd so that its sides meet no vertex.
_MARGIN = 0.0123456789


def _around(bounds: Floats) -> Floats:
    """A box that holds some rows of bounds, with room to spare."""
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    margin = _MARGIN * max((high - low).max(), 1e-6 * abs(high).max())
    return np.append(low - margin, high + margin)


def _clip(polygon: Any, bounds: Floats, rows: Ints, found: Shapes) -> None:
    """Give each of some rows of bounds a part of a polygon that has all of it near them."""
    if shapely.get_num_coordinates(polygon) > _FEW_VERTICES:
        try:
            polygon = shapely.clip_by_rect(polygon, *_around(bounds[rows]))
        except shapely.errors.GEOSException:
            return
    if len(rows) == 1 or shapely.get_num_coordinates(polygon) <= _FEW_VERTICES:
        found[rows] = polygon
        return
    centres = bounds[rows, :2] + bounds[rows, 2:]
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()])
    for half in np.array_split(rows[order], 2):
        _clip(polygon, bounds, half, found)


def near_parts(shapes: Shapes, polygons: Shapes, which: Ints) -> Shapes:
    """For each shape, a polygon that is the same around it as ``polygons[which]``, but smaller."""
    found, sizes = polygons[which], shapely.get_num_coordinates(polygons)
    order, counts = np.argsort(which, kind="stable"), np.bincount(which, minlength=len(polygons))
    bounds, ends = shapely.bounds(shapes), counts.cumsum()
    for each in np.flatnonzero((sizes > _FEW_VERTICES) & (counts > _FEW_SHAPES)):
        rows, whole = order[ends[each] - counts[each] : ends[each]], polygons[each]
        _clip(whole, bounds, rows, found)
        # The quick clip does not promise a sound polygon.
        rows = rows[[part is not whole for part in found[rows]]]
        is_sound = (shapely.get_dimensions(found[rows]) == 2) & shapely.is_valid(found[rows])
        points = shapely.point_on_surface(shapes[rows[is_sound]])
        shapely.prepare(whole)
        is_sound[is_sound] = shapely.intersects(
            found[rows[is_sound]], points
        ) == shapely.intersects(whole, points)
        found[rows[~is_sound]] = whole
    return found


def intersections(shapes: Shapes, polygons: Shapes, which: Ints) -> Shapes:
    """The part of each shape that is in ``polygons[which]``."""
    shapely.prepare(polygons)
    # GEOS would also merge the stretches where a line runs over itself.
    cut = ~shapely.contains_properly(polygons[which], shapes)
    cut |= (shapely.get_dimensions(shapes) == 1) & ~shapely.is_simple(shapes)
    found = shapes.copy()
    found[cut] = shapely.intersection(shapes[cut], near_parts(shapes[cut], polygons, which[cut]))
    return found


class _Part(NamedTuple):
    """A polygon, with more holes that are kept apart so that joining it to another costs little."""

    polygon: Any
    holes: list[Any]

    def whole(self) -> Any:
        if not self.holes:
            return self.polygon
        shell, *own = shapely.get_rings(self.polygon)
        return shapely.polygons(shell, [*own, *self.holes])


def _parts_of(shapes: Any) -> list[_Part]:
    parts = shapely.get_parts(shapes)
    return [_Part(part, []) for part in parts[shapely.area(parts) > 0]]


def _sewn(parts: list[_Part], axis: int, seam: float) -> list[_Part]:
    """Some parts from the two sides of a seam, with those that reach it joined."""
    polygons = np.array([part.polygon for part in parts], object)
    reaches = (abs(shapely.bounds(polygons)[:, axis::2] - seam) <= 4 * np.spacing(abs(seam))).any(1)
    if not len(rows := np.flatnonzero(reaches)):
        return parts
    rings, owner = shapely.get_rings(polygons[rows], return_index=True)
    is_shell = np.diff(owner, prepend=-1) > 0
    for ring, row in zip(rings[~is_shell], rows[owner[~is_shell]], strict=True):
        parts[row].holes.append(ring)
    shells = shapely.polygons(rings[is_shell])
    sewn = _parts_of(shapely.union_all(shells))
    holed = [place for place, row in enumerate(rows) if parts[row].holes]
    inside = shapely.STRtree(shapely.point_on_surface(shells[holed]))
    for new, old in inside.query([part.polygon for part in sewn], "intersects").T:
        sewn[new].holes.extend(parts[rows[holed[old]]].holes)
    return sewn + [part for part, is_done in zip(parts, reaches, strict=True) if not is_done]


class _Halves(NamedTuple):
    """Ground that is cut in two at a seam. A part that is cut no further is its number."""

    axis: int
    seam: float
    sides: list["_Halves | int"]


def _halved(shape: Any, polygons: Shapes, depth: int, patches: list[_Patch]) -> _Halves | int:
    """Cut an area until few polygons meet each part, and add those parts to ``patches``."""
    if shape.is_empty:
        return _Halves(0, 0, [])
    box = shapely.bounds(shape)
    around = shapely.box(*_around(box[None]))
    shapely.prepare(around)
    polygons = polygons[shapely.intersects(around, polygons)]
    long = np.flatnonzero(shapely.get_num_coordinates(polygons) > 10 * _FEW_VERTICES)
    long = long[~shapely.contains(around, polygons[long])]
    polygons[long] = shapely.intersection(polygons[long], around)
    if len(polygons) <= MANY_POLYGONS or depth == _DEEPEST:
        patches.append((shape, polygons))
        return len(patches) - 1
    axis, sides = int(box[3] - box[1] > box[2] - box[0]), []
    seam = box[axis] + (box[axis + 2] - box[axis]) * (0.5 + _MARGIN)
    for side in (axis, axis + 2):
        half = shapely.bounds(around)
        half[side] = seam
        own = _areas(shapely.intersection(shape, shapely.box(*half)))
        sides.append(_halved(own, polygons, depth + 1, patches))
    return _Halves(axis, seam, sides)


def _joined(halves: _Halves | int, done: Iterator[list[_Part]]) -> list[_Part]:
    """The parts of some halves, from those of their patches in turn."""
    if isinstance(halves, int):
        return next(done)
    parts = [part for side in halves.sides for part in _joined(side, done)]
    return _sewn(parts, halves.axis, halves.seam) if parts else parts


def _areas(shape: Any) -> Any:
    """A shape without the lines and points that an overlay may leave."""
    if shape.geom_type.endswith("Polygon"):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def with_union(operation: Operation, shape: Any, polygons: Shapes) -> Shapes:
    """The polygons that are left of an area, after an operation with the union of many others."""

    def overlaid(patch: _Patch) -> list[_Part]:
        return _parts_of(_areas(operation(patch[0], _areas(shapely.union_all(patch[1])))))

    patches: list[_Patch] = []
    halves = _halved(shape, polygons, 0, patches)
    with closing(in_turn("Joining polygons", overlaid, patches)) as done:
        parts = _joined(halves, done)
    return np.array([part.whole() for part in parts], object)


def dissolved(polygons: Shapes) -> Shapes:
    """The separate polygons of a union."""
    if len(polygons) <= MANY_POLYGONS:
        return np.asarray(shapely.get_parts(shapely.union_all(polygons)))
    everywhere = shapely.box(*_around(shapely.bounds(polygons)))
    return with_union(shapely.intersection, everywhere, polygons)
