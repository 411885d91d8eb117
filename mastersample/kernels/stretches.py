"""Lines cut by a grid, and the candidates that arrive in each cell: a Poisson process.

A *stretch* is the part of one segment in one cell. Lengths are whole micrometres, so that their
sums do not depend on the order of the rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.buffers import with_room
from mastersample.kernels.candidates import (
    ALONG,
    BRANCH,
    PRIORITY,
    STRETCHES,
    exponential,
    number_of,
    value_of,
)
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.earth import true_length
from mastersample.kernels.hashing import child
from mastersample.kernels.pieces import piece_at, span_in

CELL_METRES, MICROMETRE = 100.0, 1e-6
# A cell is swept along y + _SKEW * x, as drawn lines are often level but seldom at this slant.
_SKEW, _THINNEST = 0.381966011, 1e-6
_HALF = 2**31


class Grid(NamedTuple):
    """A corner, and the metres in a unit. On the world's map, lengths are not what they seem."""

    x0: float
    y0: float
    metres: float
    is_world: bool


@helper
def _ends(rows: Floats, segment: int, grid: Grid, cell: int) -> tuple[float, ...]:
    """A stretch's first x and y, its dx and dy, and its true length, in metres in its cell."""
    side, piece = CELL_METRES / grid.metres, piece_at(rows, segment)
    column, row = cell >> 32, (cell & (2 * _HALF - 1)) - _HALF
    x0, y0 = grid.x0 + column * side, grid.y0 + row * side
    enters, leaves = span_in(
        piece, (x0, y0, grid.x0 + (column + 1) * side, grid.y0 + (row + 1) * side)
    )
    share = max(leaves - enters, 0.0)
    dx, dy = (piece[3] - piece[2]) * grid.metres, (piece[1] - piece[0]) * grid.metres
    x, y = (piece[2] - x0) * grid.metres + enters * dx, (piece[0] - y0) * grid.metres + enters * dy
    dx, dy = share * dx, share * dy
    length = true_length(dx, dy, y0 + y + dy / 2) if grid.is_world else np.sqrt(dx * dx + dy * dy)
    return x, y, dx, dy, length


@kernel
def cut(rows: Floats, grid: Grid, room: int) -> tuple[Ints, NDArray[np.int32], NDArray[np.int32]]:
    """Each stretch's cell, segment and length. ``room`` is a guess at their number."""
    cells, segments = np.empty(room, np.int64), np.empty(room, np.int32)
    lengths, count, side = np.empty(room, np.int32), 0, CELL_METRES / grid.metres
    for segment in range(len(rows)):
        y0, y1 = (rows[segment, 0] - grid.y0) / side, (rows[segment, 1] - grid.y0) / side
        x0, x1 = (rows[segment, 2] - grid.x0) / side, (rows[segment, 3] - grid.x0) / side
        for row in range(int(np.floor(y0)), int(np.floor(y1)) + 1):
            a, b = x0, x1
            if y1 > y0:
                a = x0 + (x1 - x0) * (max(y0, row) - y0) / (y1 - y0)
                b = x0 + (x1 - x0) * (min(y1, row + 1) - y0) / (y1 - y0)
            for column in range(int(np.floor(min(a, b))), int(np.floor(max(a, b))) + 1):
                cell = (column << 32) + row + _HALF
                length = int(min(_ends(rows, segment, grid, cell)[4] / MICROMETRE + 0.5, _HALF - 1))
                if not length:
                    continue
                if count == len(cells):
                    cells, segments = with_room(cells, count + 1), with_room(segments, count + 1)
                    lengths = with_room(lengths, count + 1)
                cells[count], segments[count], lengths[count] = cell, segment, length
                count += 1
    return cells[:count], segments[:count], lengths[:count]


@kernel
def arrivals(key: int, cells: Ints, rates: Floats, until: float) -> tuple[Ints, Ints, Floats]:
    """The cell's position, the number and the priority of each candidate up to a priority."""
    found, priorities, count = np.empty((1024, 2), np.int64), np.empty(1024), 0
    for place in range(len(cells)):
        state, total, j = child(child(key, STRETCHES), cells[place]), 0.0, 0
        while True:
            number = number_of(child(state, j))
            value = value_of(key, number, PRIORITY)
            # The exponential is no less than its value, which settles most cells.
            if value > 2 * until * rates[place]:
                break
            total, j = total + exponential(value), j + 1
            if total / rates[place] > until:
                break
            found, priorities = with_room(found, count + 1), with_room(priorities, count + 1)
            found[count, 0], found[count, 1], priorities[count] = (
                place,
                number,
                total / rates[place],
            )
            count += 1
    return found[:count, 0].copy(), found[:count, 1].copy(), priorities[:count]


@kernel
def _swept(rows: Floats, segments: NDArray[np.int32], grid: Grid, cell: int) -> Floats:
    """A cell's stretches: x, y, dx and dy from the end that the sweep meets first, where it meets
    and leaves each, and the length that each adds for a unit of sweep.
    """
    table = np.empty((len(segments), 7))
    for i in range(len(segments)):
        x, y, dx, dy, length = _ends(rows, segments[i], grid, cell)
        if dy + _SKEW * dx < 0:
            x, y, dx, dy = x + dx, y + dy, -dx, -dy
        start = y + _SKEW * x
        end = start + max(dy + _SKEW * dx, _THINNEST * length, 1e-12)
        table[i, 0], table[i, 1], table[i, 2], table[i, 3] = x, y, dx, dy
        table[i, 4], table[i, 5], table[i, 6] = start, end, length / (end - start)
    return table


@kernel
def _passed(table: Floats) -> tuple[Floats, Ints]:
    """The sweep's stops, at the ends of stretches, and the micrometres passed at each."""
    stops = np.empty(2 * len(table))
    for i in range(len(table)):
        stops[2 * i], stops[2 * i + 1] = table[i, 4], table[i, 5]
    stops.sort()
    passed = np.zeros(len(stops), np.int64)
    for i in range(len(table)):
        k, before = np.searchsorted(stops, table[i, 4]) + 1, 0
        while k < len(stops) and stops[k - 1] < table[i, 5]:
            so_far = int((stops[k] - table[i, 4]) * table[i, 6] / MICROMETRE + 0.5)
            passed[k], before, k = passed[k] + so_far - before, so_far, k + 1
    return stops, passed.cumsum()


@kernel
def places(
    key: int,
    numbers: Ints,
    cells: Ints,
    spans: Ints,
    rows: Floats,
    segments: NDArray[np.int32],
    grid: Grid,
    ranks: Ints,
) -> tuple[Floats, Ints]:
    """Each candidate's place and segment. ``spans`` are those of its cell within ``segments``.

    It lies where the sweep has passed a hashed share of the cell's length, on a hashed one of the
    lines there. So rows, directions and the vertices along a straight line change nothing. Lines
    that coincide are in the order of their segments' ``ranks``.
    """
    xy, found = np.empty((len(numbers), 2)), np.empty(len(numbers), np.int64)
    table, stops, passed = np.empty((0, 7)), np.empty(0), np.empty(0, np.int64)
    met, across = np.empty(0, np.int64), np.empty(0)
    for i, number in enumerate(numbers):
        own, cell = segments[spans[i, 0] : spans[i, 1]], cells[i]
        if i == 0 or cell != cells[i - 1]:
            table = _swept(rows, own, grid, cell)
            stops, passed = _passed(table)
            met, across = np.empty(len(own), np.int64), np.empty(len(own))
        wanted = value_of(key, number, ALONG) * passed[-1]
        k = min(int(np.searchsorted(passed, int(wanted) + 1)), len(stops) - 1)
        share = (wanted - passed[k - 1]) / max(passed[k] - passed[k - 1], 1)
        sweep, count = stops[k - 1] + share * (stops[k] - stops[k - 1]), 0
        for j in range(len(own)):
            if table[j, 4] <= stops[k - 1] and stops[k] <= table[j, 5]:
                x = table[j, 0] + table[j, 2] * (sweep - table[j, 4]) / (table[j, 5] - table[j, 4])
                at, count = count, count + 1
                while at and (x, ranks[own[j]]) < (across[at - 1], ranks[own[met[at - 1]]]):
                    met[at], across[at], at = met[at - 1], across[at - 1], at - 1
                met[at], across[at] = j, x
        total = 0.0
        for at in range(count):
            total += table[met[at], 6]
        left, at = value_of(key, number, BRANCH) * total, 0
        while at < count - 1 and left >= table[met[at], 6]:
            left, at = left - table[met[at], 6], at + 1
        j = met[at]
        along = (sweep - table[j, 4]) / (table[j, 5] - table[j, 4])
        column, row = cell >> 32, (cell & (2 * _HALF - 1)) - _HALF
        xy[i, 0] = (
            grid.x0 + (column * CELL_METRES + table[j, 0] + along * table[j, 2]) / grid.metres
        )
        xy[i, 1] = grid.y0 + (row * CELL_METRES + table[j, 1] + along * table[j, 3]) / grid.metres
        found[i] = own[j]
    return xy, found
