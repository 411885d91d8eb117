"""Share out the ground among overlapping polygons: areas, and disjoint trapezoids.

Rings are cut in halves (Sutherland and Hodgman 1974) until a box has few edges, and that box is
cut into level slabs. Rounding shifts only slivers of area, so no input makes this fail, and the
result does not depend on a geometry library's version.
"""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.buffers import with_room
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.rings import Box, Rings
from mastersample.kernels.slabs import cut_slabs

# A ring in a box is a row: the range of its vertices, its feature, and +1 or -1 for its area.
_START, _END, _FEATURE, _SIGN = range(4)
_FEW_VERTICES, _FEW_EDGES, _DEEPEST = 16, 48, 64


class Overlay(NamedTuple):
    """Who has what. All but the last two have one value a feature."""

    owned: Floats
    lost: Floats
    contested: Floats
    rival: Ints
    pieces: Floats
    owner: Ints


@helper
def _signed_area(xy: Floats, start: int, end: int) -> float:
    x0, y0, twice = xy[start, 0], xy[start, 1], 0.0
    for i in range(start + 1, end - 1):
        twice += (xy[i, 0] - x0) * (xy[i + 1, 1] - y0) - (xy[i + 1, 0] - x0) * (xy[i, 1] - y0)
    return twice / 2


@helper
def _clip_ring(xy: Floats, start: int, end: int, to: int, axis: int, cut: float, side: int) -> int:
    """Copy the part of a ring on one side of a line to ``to``, and return the copy's end."""
    top, previous, any_inside = to, end - 1, False
    before = side * (xy[previous, axis] - cut)
    for i in range(start, end):
        here = side * (xy[i, axis] - cut)
        if before * here < 0:
            # Neighbours run along a shared edge in opposite ways, yet must get the same point.
            a, b = (previous, i) if xy[previous, axis] < cut else (i, previous)
            share = (cut - xy[a, axis]) / (xy[b, axis] - xy[a, axis])
            xy[top, axis] = cut
            xy[top, 1 - axis] = xy[a, 1 - axis] + share * (xy[b, 1 - axis] - xy[a, 1 - axis])
            top += 1
        if here >= 0:
            xy[top, 0], xy[top, 1] = xy[i, 0], xy[i, 1]
            top += 1
            any_inside |= here > 0
        previous, before = i, here
    return top if any_inside and top - to > 2 else to


@kernel
def _clip(
    xy: Floats, rows: Ints, start: int, end: int, to: int, axis: int, cut: float, side: int
) -> int:
    """Clip the rings ``start:end`` into rows from ``to``, after every vertex in use."""
    vertex = rows[to - 1, _END]
    for row in range(start, end):
        stop = _clip_ring(xy, rows[row, _START], rows[row, _END], vertex, axis, cut, side)
        if stop > vertex:
            rows[to, _START], rows[to, _END] = vertex, stop
            rows[to, _FEATURE], rows[to, _SIGN] = rows[row, _FEATURE], rows[row, _SIGN]
            to, vertex = to + 1, stop
    return to


@helper
def _busyness(xy: Floats, rows: Ints, start: int, end: int, box: Box, most: int) -> tuple[int, int]:
    """The vertices strictly inside a box, and the edges that do not run along its border.

    It stops counting at ``most`` such vertices.
    """
    inner = live = 0
    for row in range(start, end):
        before = 0
        for place in range(rows[row, _START] - 1, rows[row, _END]):
            i = place if place >= rows[row, _START] else rows[row, _END] - 1
            x, y = xy[i, 0], xy[i, 1]
            borders = (x <= box[0]) + 2 * (y <= box[1]) + 4 * (x >= box[2]) + 8 * (y >= box[3])
            inner += borders == 0
            live += borders & before == 0
            before = borders
            if inner >= most:
                return inner, len(xy)
    return inner, live - (end - start)


@helper
def _load(rings: Rings, xy: Floats, rows: Ints) -> int:
    count = 0
    for i in range(len(rings.xy)):
        xy[i, 0], xy[i, 1] = rings.xy[i, 0], rings.xy[i, 1]
    for ring in range(len(rings.feature)):
        start, end = rings.starts[ring], rings.starts[ring + 1] - 1
        if end - start > 2:
            anticlockwise = _signed_area(xy, start, end) > 0
            rows[count, _START], rows[count, _END] = start, end
            rows[count, _FEATURE] = rings.feature[ring]
            rows[count, _SIGN] = 1 if anticlockwise != rings.hole[ring] else -1
            count += 1
    return count


@kernel
def overlay(rings: Rings, rank: Ints, group: Ints, bounds: Box, box: Box, keep: bool) -> Overlay:
    """Give each place inside ``box`` to the feature of lowest ``rank`` there.

    ``bounds`` are the rings' own. ``lost`` is a feature's area that went to another group;
    ``contested`` adds what it won from one, and ``rival`` is the feature on the other side of the
    largest such piece. Trapezoids are made only if ``keep`` is set.
    """
    tallies, rival = np.zeros((4, len(rank))), np.full(len(rank), -1)
    pieces, owner, piece_count = np.empty((0, 6)), np.empty(0, np.int64), 0
    xy, rows = np.empty((4 * len(rings.xy), 2)), np.empty((3 * len(rings.feature), 4), np.int64)
    start, end = 0, _load(rings, xy, rows)
    for border in range(4):
        side = 1 if border < 2 else -1
        if end > start and side * (box[border] - bounds[border]) > 0:
            xy = with_room(xy, 3 * rows[end - 1, _END] - 2 * rows[start, _START])
            rows = with_room(rows, 2 * end - start)
            start, end = end, _clip(xy, rows, start, end, end, border % 2, box[border], side)

    low_x, low_y = max(box[0], bounds[0]), max(box[1], bounds[1])
    stack = [((low_x, low_y, min(box[2], bounds[2]), min(box[3], bounds[3])), start, end, 0, 0, 0)]
    while stack:
        box, start, end, depth, parent_live, stalls = stack.pop()
        if start == end:
            continue
        if not keep and rows[start, _FEATURE] == rows[end - 1, _FEATURE]:
            for row in range(start, end):
                area = _signed_area(xy, rows[row, _START], rows[row, _END])
                tallies[0, rows[row, _FEATURE]] += rows[row, _SIGN] * area
            continue
        inner, live = _busyness(xy, rows, start, end, box, len(xy) if keep else _FEW_VERTICES + 1)
        # Stacked copies of an edge stay together however small the box, so give up on those.
        stalls = stalls + 1 if live > 0.9 * parent_live else 0
        if depth >= _DEEPEST or (inner <= _FEW_VERTICES and (live <= _FEW_EDGES or stalls > 2)):
            pieces, owner, piece_count = cut_slabs(
                xy, rows[start:end], rank, group, tallies, rival, keep, pieces, owner, piece_count
            )
            continue
        xy = with_room(xy, 5 * rows[end - 1, _END] - 4 * rows[start, _START])
        rows = with_room(rows, 3 * end - 2 * start)
        x0, y0, x1, y1 = box
        axis = 0 if x1 - x0 >= y1 - y0 else 1
        cut = (box[axis] + box[axis + 2]) / 2
        to = end
        for side in (-1, 1):
            stop = _clip(xy, rows, start, end, to, axis, cut, side)
            if side < 0:
                half = (x0, y0, cut, y1) if axis == 0 else (x0, y0, x1, cut)
            else:
                half = (cut, y0, x1, y1) if axis == 0 else (x0, cut, x1, y1)
            stack.append((half, to, stop, depth + 1, live, stalls))
            to = stop
    return Overlay(
        tallies[0], tallies[1], tallies[2], rival, pieces[:piece_count], owner[:piece_count]
    )
