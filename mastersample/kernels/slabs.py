"""Cut a few rings into level trapezoids, each owned by one feature."""

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.buffers import with_room
from mastersample.kernels.compiling import helper, kernel

# An edge is a row: its lower y, its upper y, and its x at each.


@helper
def _x_at(edges: Floats, edge: int, y: float) -> float:
    if y >= edges[edge, 1]:
        return float(edges[edge, 3])
    share = (y - edges[edge, 0]) / (edges[edge, 1] - edges[edge, 0])
    return float(edges[edge, 2] + share * (edges[edge, 3] - edges[edge, 2]))


@helper
def _sloping_edges(xy: Floats, rows: Ints, edges: Floats, feature: Ints) -> int:
    count = 0
    for row in range(len(rows)):
        previous = rows[row, 1] - 1
        for i in range(rows[row, 0], rows[row, 1]):
            low, high = (previous, i) if xy[previous, 1] < xy[i, 1] else (i, previous)
            if xy[low, 1] < xy[high, 1]:
                edges[count, 0], edges[count, 1] = xy[low, 1], xy[high, 1]
                edges[count, 2], edges[count, 3] = xy[low, 0], xy[high, 0]
                feature[count] = rows[row, 2]
                count += 1
            previous = i
    return count


@helper
def _next_level(edges: Floats, count: int, y: float) -> float:
    """The lowest end of an edge above ``y``."""
    level = np.inf
    for edge in range(count):
        end = edges[edge, 0] if edges[edge, 0] > y else edges[edge, 1]
        if y < end < level:
            level = end
    return level


@helper
def _order_slab(edges: Floats, count: int, y0: float, y1: float, active: Ints, xs: Floats) -> int:
    """List the edges that span a slab, left to right, with their x at both ends."""
    size = 0
    for edge in range(count):
        if edges[edge, 0] <= y0 < edges[edge, 1]:
            bottom, top = _x_at(edges, edge, y0), _x_at(edges, edge, y1)
            xs[edge, 0], xs[edge, 1] = bottom, top
            place = size
            while place and xs[active[place - 1], 0] + xs[active[place - 1], 1] > bottom + top:
                active[place] = active[place - 1]
                place -= 1
            active[place] = edge
            size += 1
    return size


@helper
def _crossing(active: Ints, size: int, xs: Floats, y0: float, y1: float) -> float:
    """A level inside the slab where two neighbouring edges cross, or the slab's top."""
    level = y1
    for place in range(1, size):
        bottom = xs[active[place], 0] - xs[active[place - 1], 0]
        top = xs[active[place], 1] - xs[active[place - 1], 1]
        if bottom * top < 0 and min(abs(bottom), abs(top)) > 1e-15 * abs(xs[active[place], 0]):
            y = y0 + (y1 - y0) * (bottom / (bottom - top))
            if y0 < y < level:
                level = y
    return level


@helper
def _toggle(within: Ints, depth: int, feature: int) -> int:
    for i in range(depth):
        if within[i] == feature:
            within[i] = within[depth - 1]
            return depth - 1
    within[depth] = feature
    return depth + 1


@helper
def _award(
    within: Ints, depth: int, area: float, rank: Ints, group: Ints, tallies: Floats, rival: Ints
) -> int:
    """Credit a trapezoid to the first of the features that it lies within, and return that one."""
    winner = within[0]
    for i in range(1, depth):
        if rank[within[i]] < rank[winner]:
            winner = within[i]
    tallies[0, winner] += area
    for i in range(depth):
        loser = within[i]
        if group[loser] != group[winner]:
            tallies[1, loser] += area
            for one, other in ((winner, loser), (loser, winner)):
                tallies[2, one] += area
                if area > tallies[3, one]:
                    tallies[3, one], rival[one] = area, other
    return int(winner)


@kernel
def cut_slabs(
    xy: Floats,
    rows: Ints,
    rank: Ints,
    group: Ints,
    tallies: Floats,
    rival: Ints,
    keep: bool,
    pieces: Floats,
    owner: Ints,
    piece_count: int,
) -> tuple[Floats, Ints, int]:
    """Tally the rings' areas and, if ``keep`` is set, append their trapezoids (see `pieces`)."""
    most = rows[-1, 1] - rows[0, 0]
    edges, xs = np.empty((most, 4)), np.empty((most, 2))
    work = np.full((5, most), -1)
    feature, active, within, last_piece, last_right = work[0], work[1], work[2], work[3], work[4]
    count = _sloping_edges(xy, rows, edges, feature)
    y0 = _next_level(edges, count, -np.inf)
    y1 = _next_level(edges, count, y0)
    while y1 < np.inf:
        size = _order_slab(edges, count, y0, y1, active, xs)
        level = _crossing(active, size, xs, y0, y1)
        if level < y1:
            y1 = level
            continue
        if keep and piece_count + size > len(owner):
            pieces = with_room(pieces, piece_count + size)
            owner = with_room(owner, piece_count + size)
        depth = 0
        for place in range(size - 1):
            left, right = active[place], active[place + 1]
            depth = _toggle(within, depth, feature[left])
            area = (y1 - y0) * ((xs[right, 0] - xs[left, 0]) + (xs[right, 1] - xs[left, 1])) / 2
            if depth == 0 or area <= 0:
                continue
            winner = _award(within, depth, area, rank, group, tallies, rival)
            if not keep:
                continue
            piece = last_piece[left]
            if not (
                last_right[left] == right and pieces[piece, 1] == y0 and owner[piece] == winner
            ):
                piece, piece_count = piece_count, piece_count + 1
                pieces[piece, 0], pieces[piece, 2], pieces[piece, 4] = y0, xs[left, 0], xs[right, 0]
                owner[piece], last_piece[left], last_right[left] = winner, piece, right
            pieces[piece, 1], pieces[piece, 3], pieces[piece, 5] = y1, xs[left, 1], xs[right, 1]
        y0, y1 = y1, _next_level(edges, count, y1)
    return pieces, owner, piece_count
