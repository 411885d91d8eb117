"""Find places on the GRTS line of lines or polygons, visiting only the cells that hold one."""

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.buffers import with_room
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.hashing import DIGITS, QUADRANTS, child, permutation, unit
from mastersample.kernels.pieces import (
    Piece,
    Pieces,
    bounds_of,
    extent_in,
    mass_in,
    meet,
    piece_at,
    sides_at,
    span_in,
)
from mastersample.kernels.raster import Raster, cell_box, window
from mastersample.kernels.rings import Box


@helper
def quadrant_box(box: Box, quadrant: int) -> Box:
    x0, y0, x1, y1 = box
    x, y = (x0 + x1) / 2, (y0 + y1) / 2
    x0, x1 = (x, x1) if quadrant >> 1 else (x0, x)
    y0, y1 = (y, y1) if quadrant & 1 else (y0, y)
    return x0, y0, x1, y1


@helper
def _along(piece: Piece, box: Box, share: float) -> tuple[float, float]:
    """The point at a share of the way along the part of a segment that is in a box."""
    enters, leaves = span_in(piece, box)
    share = enters + share * (leaves - enters)
    return piece[2] + share * (piece[3] - piece[2]), piece[0] + share * (piece[1] - piece[0])


@helper
def _centre(piece: Piece, box: Box) -> tuple[float, float]:
    """A point of a trapezoid in a box: the box's centre, if the trapezoid covers the box."""
    _, y0, _, y1 = meet(bounds_of(piece), box)
    left, right = sides_at(piece, (y0 + y1) / 2)
    return min(max((box[0] + box[2]) / 2, left), right), (y0 + y1) / 2


@helper
def _is_plain(piece: Piece, areal: bool, raster: Raster, box: Box) -> bool:
    """Whether the density is even along a segment in a box, or all over the box."""
    if raster.values.size:
        row, _, column, _ = window(raster, box)
        if meet(cell_box(raster, row, column), box) != box:
            return False
    if not areal:
        return True
    if box[1] < piece[0] or box[3] > piece[1]:
        return False
    (left0, right0), (left1, right1) = sides_at(piece, box[1]), sides_at(piece, box[3])
    return max(left0, left1) <= box[0] and min(right0, right1) >= box[2]


@helper
def choose(masses: Floats, count: int, position: float) -> tuple[int, float]:
    """The segment of a line that holds a position, and the position within it."""
    chosen, before, passed = -1, 0.0, 0.0
    for i in range(count):
        if masses[i] > 0 and (chosen < 0 or passed <= position):
            chosen, before = i, passed
        passed += masses[i]
    return chosen, position - before


@helper
def _weigh(
    piece: Piece, areal: bool, raster: Raster, box: Box, weight: float, whole: float, masses: Floats
) -> int:
    """Add a piece's mass to each quadrant of a box. Returns a bit for each one that it is in."""
    x0, y0, x1, y1 = bounds_of(piece)
    x, y = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    first, last = 2 * (x0 >= x) + (y0 >= y), 2 * (x1 >= x) + (y1 >= y)
    if first == last and x0 >= box[0] and y0 >= box[1] and x1 < box[2] and y1 < box[3]:
        masses[first] += whole
        return 1 << first
    bits = 0
    for quadrant in range(first, last + 1):
        if quadrant & first == first and quadrant | last == last:
            mass = weight * mass_in(piece, areal, raster, quadrant_box(box, quadrant))
            masses[quadrant] += mass
            bits |= (mass > 0) << quadrant
    return bits


@kernel
def descend(
    pieces: Pieces,
    members: Ints,
    density: Floats,
    raster: Raster,
    square: Box,
    levels: int,
    key: int,
    shares: Floats,
    grain: Floats,
) -> tuple[Floats, Floats, Ints]:
    """The places at given shares of the way along the line of some pieces, and their features.

    Once a target's cell holds under ``grain`` of the line, its own hash chooses the way down, by
    mass, so rounding in a sum cannot nudge it. In an area it ends at the centre of a cell that is
    ``levels`` deep, however the area was cut into pieces.
    """
    count, rows, areal = len(shares), pieces.rows[members], pieces.areal
    owner, weight, whole = pieces.owner[members], np.empty(len(members)), np.empty(len(members))
    inside, bits, end = np.empty(3 * len(rows), np.int64), np.empty(len(rows), np.int64), 0
    for i in range(len(rows)):
        weight[i] = density[owner[i]]
        whole[i] = weight[i] * mass_in(piece_at(rows, i), areal, raster, square)
        inside[end] = i
        end += whole[i] > 0
    x, y, feature = np.empty(count), np.empty(count), np.empty(count, np.int64)
    targets, waiting, digit = np.arange(count), np.arange(count), np.empty(count, np.int64)
    position, masses, in_order, total = np.empty(count), np.zeros(4), np.zeros(4), 0.0
    private = child(key, 4)
    stack = [(square, key, 0, 0, end, 0, count)]
    while stack:
        box, state, level, start, end, first, stop = stack.pop()
        masses[:] = 0.0
        for i in range(start, end):
            row = inside[i]
            bits[i - start] = _weigh(
                piece_at(rows, row), areal, raster, box, weight[row], whole[row], masses
            )
        here = masses[0] + masses[1] + masses[2] + masses[3]
        if level == 0:
            total = here
            for target in range(count):
                position[target] = shares[target] * total
        if level == levels or here <= 0:
            extents = np.empty(end - start)
            for i in range(start, end):
                piece = piece_at(rows, inside[i])
                extents[i - start] = weight[inside[i]] * extent_in(piece, areal, box)
            for target in targets[first:stop]:
                chance = unit(child(child(private, target), level)) * extents.sum()
                row = inside[start + max(0, choose(extents, end - start, chance)[0])]
                piece, feature[target] = piece_at(rows, row), owner[row]
                x[target], y[target] = _centre(piece, box) if areal else _along(piece, box, 0.5)
            continue

        order, piece = permutation(state), piece_at(rows, inside[start])
        plain = end - start == 1 and _is_plain(piece, areal, raster, box)
        for place in range(4):
            in_order[place] = masses[QUADRANTS[order, place]]
        for i in range(first, stop):
            target = waiting[i] = targets[i]
            own = child(private, target)
            if here > grain[target] * total:
                digit[i], position[target] = choose(in_order, 4, position[target])
            elif not plain:
                digit[i] = DIGITS[order, choose(masses, 4, unit(child(own, level)) * here)[0]]
            elif areal:
                digit[i], feature[target], cell = -1, owner[inside[start]], box
                for deeper in range(level, levels):
                    cell = quadrant_box(cell, int(4 * unit(child(own, deeper))))
                x[target], y[target] = _centre(piece, cell)
            else:
                digit[i], feature[target] = -1, owner[inside[start]]
                x[target], y[target] = _along(piece, box, unit(child(own, level)))

        if end + 4 * (end - start) >= len(inside):
            inside = with_room(inside, end + 4 * (end - start) + 1)
        to, taken = end, first
        for place in range(4):
            taken_before, to_before = taken, to
            for i in range(first, stop):
                if digit[i] == place:
                    targets[taken] = waiting[i]
                    taken += 1
            if taken > taken_before:
                quadrant = QUADRANTS[order, place]
                for i in range(start, end):
                    inside[to] = inside[i]
                    to += bits[i - start] >> quadrant & 1
                part, below = quadrant_box(box, quadrant), child(state, quadrant)
                stack.append((part, below, level + 1, to_before, to, taken_before, taken))
    return x, y, feature
