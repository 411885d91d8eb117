"""The GRTS line (Olsen et al. 2012): a quadtree whose every cell permutes its own quadrants."""

import numpy as np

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
from mastersample.kernels.raster import Raster
from mastersample.kernels.rings import Box, Floats, Ints

_POINT_LEVELS = 31
_LANES = 8


@kernel
def point_addresses(xy: Floats, rows: Ints, square: Box, key: int, addresses: Ints) -> None:
    """Write each point's place on the line: its permuted digits, coarsest first."""
    scale = 2.0**_POINT_LEVELS / (square[2] - square[0])
    column, row, state = (
        np.zeros(_LANES, np.int64),
        np.zeros(_LANES, np.int64),
        np.zeros(_LANES, np.int64),
    )
    # Each level's hash needs the last one's, so several points advance together.
    for start in range(0, len(rows), _LANES):
        lanes = min(_LANES, len(rows) - start)
        for i in range(lanes):
            column[i] = int((xy[rows[start + i], 0] - square[0]) * scale)
            row[i] = int((xy[rows[start + i], 1] - square[1]) * scale)
            state[i], addresses[start + i] = key, 0
        for shift in range(_POINT_LEVELS - 1, -1, -1):
            for i in range(lanes):
                quadrant = 2 * (column[i] >> shift & 1) + (row[i] >> shift & 1)
                addresses[start + i] |= DIGITS[permutation(state[i]), quadrant] << 2 * shift
                state[i] = child(state[i], quadrant)


@kernel
def scramble(addresses: Ints, key: int) -> None:
    """Replace sorted addresses by hashes. Equal ones get different hashes."""
    previous, repeat = -1, 0
    for i in range(len(addresses)):
        repeat = repeat + 1 if addresses[i] == previous else 0
        previous = addresses[i]
        addresses[i] = child(child(key, previous), repeat)


@kernel
def reverse_hierarchical(size: int, count: int) -> Ints:
    """The first ``count`` of ``range(size)``, ordered by their base-4 digits read backwards."""
    digits = 0
    while 4**digits < size:
        digits += 1
    order, found, number = np.empty(count, np.int64), 0, 0
    while found < count:
        mirrored = 0
        for digit in range(digits):
            mirrored = 4 * mirrored + (number >> 2 * digit & 3)
        if mirrored < size:
            order[found] = mirrored
            found += 1
        number += 1
    return order


@kernel
def uniforms(key: int, count: int) -> Floats:
    """Independent numbers in [0, 1)."""
    values = np.empty(count)
    for i in range(count):
        values[i] = unit(child(key, i))
    return values


@helper
def _quadrant_box(box: Box, quadrant: int) -> Box:
    x0, y0, x1, y1 = box
    x, y = (x0 + x1) / 2, (y0 + y1) / 2
    x0, x1 = (x, x1) if quadrant >> 1 else (x0, x)
    y0, y1 = (y, y1) if quadrant & 1 else (y0, y)
    return x0, y0, x1, y1


@helper
def _point_of(piece: Piece, areal: bool, box: Box) -> tuple[float, float]:
    """A point of the piece in a box: the box's centre, if the piece covers the box."""
    if areal:
        _, y0, _, y1 = meet(bounds_of(piece), box)
        left, right = sides_at(piece, (y0 + y1) / 2)
        return min(max((box[0] + box[2]) / 2, left), right), (y0 + y1) / 2
    enters, leaves = span_in(piece, box)
    share = (enters + leaves) / 2
    return piece[2] + share * (piece[3] - piece[2]), piece[0] + share * (piece[1] - piece[0])


@helper
def _choose(masses: Floats, count: int, position: float) -> tuple[int, float]:
    """The segment of a line that holds a position, and the position within it."""
    chosen, before, passed = -1, 0.0, 0.0
    for i in range(count):
        if masses[i] > 0 and (chosen < 0 or passed <= position):
            chosen, before = i, passed
        passed += masses[i]
    return chosen, position - before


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
    mass. The result is the centre of a cell ``levels`` deep, so rounding in a sum cannot nudge it.
    """
    count, rows, areal = len(shares), pieces.rows, pieces.areal
    x, y, feature = np.empty(count), np.empty(count), np.empty(count, np.int64)
    targets, sorted_targets, digit = np.arange(count), np.arange(count), np.empty(count, np.int64)
    position, masses, total = np.empty(count), np.zeros(4), 0.0
    inside = with_room(members.copy(), 3 * len(members))
    private = child(key, 4)
    stack = [(square, key, 0, 0, len(members), 0, count)]
    while stack:
        box, state, level, start, end, first, stop = stack.pop()
        order = permutation(state)
        for place in range(4):
            part, mass = _quadrant_box(box, QUADRANTS[order, place]), 0.0
            for i in range(start, end):
                weight = density[pieces.owner[inside[i]]]
                mass += weight * mass_in(piece_at(rows, inside[i]), areal, raster, part)
            masses[place] = mass
        here = masses[0] + masses[1] + masses[2] + masses[3]
        if level == 0:
            total = here
            for target in range(count):
                position[target] = shares[target] * total
        if level == levels or here <= 0:
            weights = np.empty(end - start)
            for i in range(start, end):
                extent = extent_in(piece_at(rows, inside[i]), areal, box)
                weights[i - start] = density[pieces.owner[inside[i]]] * extent
            for target in targets[first:stop]:
                chance = unit(child(child(private, target), level)) * weights.sum()
                piece = inside[start + max(0, _choose(weights, end - start, chance)[0])]
                x[target], y[target] = _point_of(piece_at(rows, piece), areal, box)
                feature[target] = pieces.owner[piece]
            continue
        for i in range(first, stop):
            target = sorted_targets[i] = targets[i]
            if here <= grain[target] * total:
                position[target] = unit(child(child(private, target), level)) * here
            digit[i], position[target] = _choose(masses, 4, position[target])
        if end + 4 * (end - start) > len(inside):
            inside = with_room(inside, end + 4 * (end - start))
        to, taken = end, first
        for place in range(4):
            taken_before, to_before = taken, to
            for i in range(first, stop):
                if digit[i] == place:
                    targets[taken] = sorted_targets[i]
                    taken += 1
            if taken > taken_before:
                quadrant = QUADRANTS[order, place]
                part = _quadrant_box(box, quadrant)
                for i in range(start, end):
                    inside[to] = inside[i]
                    to += extent_in(piece_at(rows, inside[i]), areal, part) > 0
                if to == to_before:  # Rounding left the cell a trace of mass but no piece.
                    inside[to], to = inside[start], to + 1
                below = child(state, quadrant)
                stack.append((part, below, level + 1, to_before, to, taken_before, taken))
    return x, y, feature
