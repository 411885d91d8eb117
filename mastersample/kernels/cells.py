"""Measure the cells of a raster frame, and find places on their GRTS line.

Places are in the raster's own terms: x is a column and y a row, and a cell has an area of 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.descent import choose, quadrant_box
from mastersample.kernels.hashing import QUADRANTS, child, permutation, unit
from mastersample.kernels.pieces import (
    Piece,
    Pieces,
    bounds_of,
    extent_in,
    meet,
    piece_at,
    sides_at,
)
from mastersample.kernels.rings import Box

_LANES = 4


class Mosaic(NamedTuple):
    """The cells that lie in some pieces of zones. A cell's feature is ``features[zone, code]``."""

    codes: NDArray[Any]
    pieces: Pieces
    features: NDArray[np.int32]
    #: The codes that have a feature in any zone.
    used: Ints
    #: The true area of a cell, in each row and in each of some equal runs of columns.
    scale: Floats


class Tiles(NamedTuple):
    """The mass in each square of ``side`` cells, with a ``weight`` for each feature."""

    masses: Floats
    side: int
    weight: Floats


class _Tally(NamedTuple):
    """An area for each code, and a list of the codes that have any. Its first item counts them."""

    areas: Floats
    found: Ints


@helper
def _note(tally: _Tally, code: int, area: float) -> None:
    if tally.areas[code] == 0 and area > 0:
        tally.found[0] += 1
        tally.found[tally.found[0]] = code
    tally.areas[code] += area


@helper
def _note_runs(tally: _Tally, line: Any, start: int, end: int, area: float) -> None:
    code, since = line[start], start
    for column in range(start + 1, end):
        if line[np.uint64(column)] != code:
            _note(tally, code, area * (column - since))
            code, since = line[np.uint64(column)], column
    _note(tally, code, area * (end - since))


@helper
def _spans(piece: Piece, low: float, high: float) -> tuple[float, float, float, float]:
    """Between two heights, where a piece starts, fills them from and to, and ends."""
    (left0, right0), (left1, right1) = sides_at(piece, low), sides_at(piece, high)
    return min(left0, left1), max(left0, left1), min(right0, right1), max(right0, right1)


@helper
def _covers(piece: Piece, box: Box) -> bool:
    if box[1] < piece[0] or box[3] > piece[1]:
        return False
    _, left, right, _ = _spans(piece, box[1], box[3])
    return left <= box[0] and right >= box[2]


@helper
def _run_of(mosaic: Mosaic, box: Box) -> int:
    """The column of `Mosaic.scale` that a box is in."""
    runs = mosaic.scale.shape[1]
    return int(min((box[0] + box[2]) / 2 / mosaic.codes.shape[1] * runs, runs - 1))


@helper
def _measure(mosaic: Mosaic, piece: Piece, box: Box, tally: _Tally) -> None:
    """Add the true areas of the cells of a piece that lie in a box."""
    rows, columns = mosaic.codes.shape
    x0, y0, x1, y1 = box = meet(meet(bounds_of(piece), box), (0.0, 0.0, 1.0 * columns, 1.0 * rows))
    if x0 >= x1 or y0 >= y1:
        return
    is_covered, run = _covers(piece, box), _run_of(mosaic, box)
    for row in range(int(y0), int(np.ceil(y1))):
        low, high, line = max(y0, row), min(y1, row + 1), mosaic.codes[row]
        start, left, right, end = (x0, x0, x1, x1) if is_covered else _spans(piece, low, high)
        first, last = int(max(start, x0)), int(np.ceil(min(end, x1)))
        whole, after = int(np.ceil(max(left, x0))), int(min(right, x1))
        if whole < after:
            _note_runs(tally, line, whole, after, (high - low) * mosaic.scale[row, run])
        else:
            whole = after = last
        for ends in ((first, whole), (after, last)):
            for column in range(ends[0], ends[1]):
                cell = (max(x0, column), low, min(x1, column + 1), high)
                area = (cell[2] - cell[0]) * (high - low)
                area = area if is_covered else extent_in(piece, True, cell)
                _note(tally, line[column], area * mosaic.scale[row, run])


@helper
def _count(mosaic: Mosaic, box: Box, lanes: Floats, tally: _Tally) -> None:
    """`_measure`, for a box of whole cells that have few codes.

    Neighbours go to different lanes, so that no sum waits for the one before.
    """
    start, end, run = int(box[0]), int(box[2]), _run_of(mosaic, box)
    for row in range(int(box[1]), int(box[3])):
        line, area = mosaic.codes[row, start:end], mosaic.scale[row, run]
        for at in range(len(line) // _LANES):
            for lane in range(_LANES):
                lanes[line[np.uint64(at * _LANES + lane)], lane] += area
        for at in range(len(line) // _LANES * _LANES, len(line)):
            lanes[line[at], 0] += area
    for code in mosaic.used:
        area = 0.0
        for lane in range(_LANES):
            area, lanes[code, lane] = area + lanes[code, lane], 0
        _note(tally, code, area)


@kernel
def _new_tally(mosaic: Mosaic) -> _Tally:
    codes = mosaic.features.shape[1]
    return _Tally(np.zeros(codes), np.zeros(codes + 1, np.int64))


@helper
def _next_found(mosaic: Mosaic, zone: int, tally: _Tally) -> tuple[int, float]:
    """Take a code off the tally, and give its feature and its area."""
    code = tally.found[tally.found[0]]
    area, tally.areas[code] = tally.areas[code], 0
    tally.found[0] -= 1
    return mosaic.features[zone, code], area


@helper
def _tile_box(side: int, row: int, column: int) -> Box:
    return 1.0 * column * side, 1.0 * row * side, 1.0 * (column + 1) * side, 1.0 * (row + 1) * side


@kernel
def survey(mosaic: Mosaic, first: int, end: int, layer: Ints, tiles: Tiles, areas: Floats) -> None:
    """Fill some rows of tiles, and add to the area of each feature.

    Here the tiles have layers, and each feature's mass goes to its own.
    """
    tally, side = _new_tally(mosaic), tiles.side
    has_few = len(mosaic.used) * _LANES < side * side
    lanes = np.zeros((len(tally.areas) * has_few, _LANES))
    for i, zone in enumerate(mosaic.pieces.owner):
        piece = piece_at(mosaic.pieces.rows, i)
        for row in range(max(first, int(piece[0] / side)), min(end, int(piece[1] / side) + 1)):
            _, low, _, high = _tile_box(side, row, 0)
            left, _, _, right = _spans(piece, max(low, piece[0]), min(high, piece[1]))
            last = min(int(right / side) + 1, tiles.masses.shape[2])
            for column in range(max(int(left / side), 0), last):
                box = _tile_box(side, row, column)
                if has_few and _covers(piece, box):
                    _count(mosaic, box, lanes, tally)
                else:
                    _measure(mosaic, piece, box, tally)
                while tally.found[0]:
                    feature, area = _next_found(mosaic, zone, tally)
                    if feature >= 0:
                        areas[feature] += area
                        tiles.masses[layer[feature], row, column] += area * tiles.weight[feature]


@kernel
def reach(mosaic: Mosaic, weight: Floats, box: Box, sliver: float) -> Box:
    """The bounds of the features with a weight, in a box of whole cells. Slivers do not count."""
    x0 = y0 = np.inf
    x1 = y1 = -np.inf
    for i, zone in enumerate(mosaic.pieces.owner):
        piece = piece_at(mosaic.pieces.rows, i)
        part = meet(bounds_of(piece), box)
        for row in range(int(part[1]), int(np.ceil(part[3])) if part[0] < part[2] else 0):
            low, high = max(part[1], row), min(part[3], row + 1)
            left, _, _, right = _spans(piece, low, high)
            left, right = max(left, part[0]), min(right, part[2])
            for column in range(int(left), int(np.ceil(right))):
                feature = mosaic.features[zone, mosaic.codes[row, column]]
                if feature < 0 or weight[feature] <= 0:
                    continue
                cell = (max(left, column), low, min(right, column + 1), high)
                if x0 <= cell[0] and y0 <= low and x1 >= cell[2] and y1 >= high:
                    continue
                if extent_in(piece, True, cell) > sliver:
                    bottom, top = _heights(piece, cell)
                    x0, y0 = min(x0, cell[0]), min(y0, bottom)
                    x1, y1 = max(x1, cell[2]), max(y1, top)
    return x0, y0, x1, y1


@helper
def _heights(piece: Piece, box: Box) -> tuple[float, float]:
    """The lowest and the highest place of a piece in a box that it meets."""
    (left0, right0), (left1, right1) = sides_at(piece, box[1]), sides_at(piece, box[3])
    enters, leaves = 0.0, 1.0
    for start, end in ((box[2] - left0, box[2] - left1), (right0 - box[0], right1 - box[0])):
        enters = max(enters, start / (start - end)) if start < 0 else enters
        leaves = min(leaves, start / (start - end)) if end < 0 else leaves
    return box[1] + enters * (box[3] - box[1]), box[3] - (1 - leaves) * (box[3] - box[1])


@helper
def _mass(mosaic: Mosaic, tiles: Tiles, near: Ints, box: Box, tally: _Tally) -> tuple[float, int]:
    """The mass in a box, from whole tiles and the cells around them, and a feature there."""
    side, (_, rows, columns) = tiles.side, tiles.masses.shape
    box = meet(box, (0.0, 0.0, 1.0 * columns * side, 1.0 * rows * side))
    left, low = int(np.ceil(box[0] / side)), int(np.ceil(box[1] / side))
    right, high = int(box[2] / side), int(box[3] / side)
    mass, some = 0.0, -1
    for row in range(low, high):
        for column in range(left, right):
            mass += tiles.masses[0, np.uint64(row), np.uint64(column)]
    for i in near:
        piece = piece_at(mosaic.pieces.rows, i)
        x0, y0, x1, y1 = meet(bounds_of(piece), box)
        for row in range(int(y0 / side), int(np.ceil(y1 / side))):
            column, end = int(x0 / side), int(np.ceil(x1 / side))
            while column < end:
                if low <= row < high and left <= column < right:
                    column = right
                    continue
                if tiles.masses[0, row, column] > 0:
                    _measure(mosaic, piece, meet(_tile_box(side, row, column), box), tally)
                column += 1
        while tally.found[0]:
            feature, area = _next_found(mosaic, mosaic.pieces.owner[i], tally)
            if feature >= 0 and tiles.weight[feature] > 0:
                mass, some = mass + area * tiles.weight[feature], feature
    return mass, some


@helper
def _in_cells(box: Box, plane: Box) -> Box:
    west, north, width, height = plane
    return (
        (box[0] - west) / width,
        (north - box[3]) / height,
        (box[2] - west) / width,
        (north - box[1]) / height,
    )


@helper
def _bring_forward(rows: Floats, near: Ints, count: int, box: Box) -> int:
    """Move the pieces that meet a box to the front of the first ``count``, and count them."""
    kept = 0
    for i in range(count):
        x0, y0, x1, y1 = meet(bounds_of(piece_at(rows, near[i])), box)
        if x0 < x1 and y0 < y1:
            near[i], near[kept] = near[kept], near[i]
            kept += 1
    return kept


@kernel
def descend_cells(
    mosaic: Mosaic,
    tiles: Tiles,
    plane: Box,
    square: Box,
    levels: int,
    key: int,
    shares: Floats,
    grain: Floats,
    turns: Ints,
) -> tuple[Floats, Floats, Ints]:
    """The places that `descend` finds in the same cells as polygons.

    ``plane`` is the raster's west and north edges, and a cell's width and height. The targets
    take ``turns``, best in the order of their shares.
    """
    count, rows, tally = len(shares), mosaic.pieces.rows, _new_tally(mosaic)
    x, y, feature = np.empty(count), np.empty(count), np.empty(count, np.int64)
    # Targets in the line's order share the start of their way down, so each level keeps its masses.
    masses, way = np.zeros((levels, 4)), np.full(levels, -1)
    near, held = np.arange(len(rows)), np.full(levels + 1, len(rows))
    private, in_order, known = child(key, 4), np.zeros(4), 0
    for target in turns:
        box, state, own, position, level = square, key, child(private, target), 0.0, 0
        while level < levels:
            cells = _in_cells(box, plane)
            if level >= known:
                held[level + 1] = _bring_forward(rows, near, held[level], cells)
                for quadrant in range(4):
                    part = _in_cells(quadrant_box(box, quadrant), plane)
                    some = near[: held[level + 1]]
                    masses[level, quadrant] = _mass(mosaic, tiles, some, part, tally)[0]
                known = level + 1
            here, total, order = masses[level].sum(), masses[0].sum(), permutation(state)
            position = position if level else shares[target] * total
            if here > grain[target] * total:
                for place in range(4):
                    in_order[place] = masses[level, QUADRANTS[order, place]]
                place, position = choose(in_order, 4, position)
                quadrant = QUADRANTS[order, place]
            elif here <= 0 or (
                np.floor(cells[0]) + 1 >= cells[2]
                and np.floor(cells[1]) + 1 >= cells[3]
                and _covers(piece_at(rows, near[0]), cells)
            ):
                break
            else:
                quadrant = choose(masses[level], 4, unit(child(own, level)) * here)[0]
            if quadrant != way[level]:
                way[level], known = quadrant, level + 1
            box, state, level = quadrant_box(box, quadrant), child(state, quadrant), level + 1
        feature[target] = _mass(mosaic, tiles, near[: held[level]], _in_cells(box, plane), tally)[1]
        for deeper in range(level, levels):
            box = quadrant_box(box, int(4 * unit(child(own, deeper))))
        x[target], y[target] = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    return x, y, feature
