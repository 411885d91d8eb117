"""Count a raster's codes in each of its squares, and find the squares on a GRTS line."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.buffers import with_room
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.descent import choose
from mastersample.kernels.hashing import QUADRANTS, child, permutation, unit

#: One integer holds a code's cells in a square, the sum of their rows and the
#: sum of their columns, from these bits up. So their centre costs no more than their count.
ROW_BIT, COLUMN_BIT = 17, 40
#: A square has 8 by 8 patches of this side. Bit ``8 * row + column`` says that a code is in one.
PATCH = 32
_LANES, _FEW_CODES = 8, 512
#: The side of a square, in cells.
SIDE = PATCH * _LANES
_BITS = np.int64(1) << np.arange(64)


@helper
def _add_cells(line: Any, row: int, sums: Ints) -> None:
    """Each patch has its own lane, and they take turns, so that no sum waits for the one before."""
    term = 1 + (row << ROW_BIT)
    if len(line) < SIDE:
        for at in range(len(line)):
            sums[line[at], at // PATCH] += term + (at << COLUMN_BIT)
        return
    for at in range(PATCH):
        for lane in range(_LANES):
            sums[line[np.uint64(lane * PATCH + at)], lane] += term + (lane * PATCH << COLUMN_BIT)
        term += 1 << COLUMN_BIT


@helper
def _add_runs(line: Any, row: int, sums: Ints, met: Ints, count: int) -> int:
    """The same among many codes, of which each new one joins the ``count`` that have been met.

    The last column of ``sums`` marks those.
    """
    since = 0
    for at in range(1, len(line) + 1):
        if at == len(line) or at % PATCH == 0 or line[np.uint64(at)] != line[np.uint64(since)]:
            code, cells = line[np.uint64(since)], at - since
            if sums[code, _LANES] == 0:
                met[count], sums[code, _LANES] = code, 1
                count += 1
            columns = cells * (since + at - 1) // 2
            sums[code, since // PATCH] += cells + (cells * row << ROW_BIT) + (columns << COLUMN_BIT)
            since = at
    return count


@helper
def _gather(sums: Ints, codes: Ints, first_bit: int, totals: Ints) -> None:
    """Move a row of patches' sums into each code's total, and note the patches that have any."""
    for code in codes:
        total = 0
        for lane in range(_LANES):
            total += sums[code, lane]
        if total:
            totals[code, 0] += total
            for lane in range(_LANES):
                if sums[code, lane]:
                    totals[code, 1] |= _BITS[first_bit + lane]
                sums[code, lane] = 0


@kernel
def census(codes: NDArray[Any], kinds: int) -> Ints:
    """A row for each code in each square: its row and column, the code, its sums and patches."""
    has_few = kinds <= _FEW_CODES
    sums = np.zeros((kinds, _LANES if has_few else _LANES + 1), np.int64)
    totals, met = np.zeros((kinds, 2), np.int64), np.arange(kinds)
    found, size = np.empty((1024, 5), np.int64), 0
    for top in range(0, codes.shape[0], SIDE):
        for left in range(0, codes.shape[1], SIDE):
            count, rows = kinds if has_few else 0, min(SIDE, codes.shape[0] - top)
            for row in range(rows):
                line = codes[top + row, left : left + SIDE]
                if has_few:
                    _add_cells(line, row, sums)
                else:
                    count = _add_runs(line, row, sums, met, count)
                if (row + 1) % PATCH == 0 or row + 1 == rows:
                    _gather(sums, met[:count], row // PATCH * _LANES, totals)
            found = with_room(found, size + count)
            for code in met[:count]:
                if totals[code, 0]:
                    found[size, 0], found[size, 1], found[size, 2] = top // SIDE, left // SIDE, code
                    found[size, 3], found[size, 4] = totals[code, 0], totals[code, 1]
                    totals[code, 0], totals[code, 1], sums[code, -1], size = 0, 0, 0, size + 1
    return found[:size]


@helper
def _mass_in(masses: Floats, column: int, row: int, side: int) -> float:
    total = 0.0
    for v in range(max(row, 0), min(row + side, masses.shape[0])):
        for u in range(max(column, 0), min(column + side, masses.shape[1])):
            total += masses[v, u]
    return total


@kernel
def descend_squares(
    masses: Floats,
    corner: tuple[int, int],
    levels: int,
    key: int,
    shares: Floats,
    grain: Floats,
    turns: Ints,
) -> tuple[Ints, Floats, Floats]:
    """The first ``levels`` of `descend_cells`, from a column and a row down to single squares.

    Returns each target's column, row and key, and its share and grain within that square.
    """
    found, within = np.empty((len(shares), 3), np.int64), np.empty(len(shares))
    grains, in_order, known = np.empty(len(shares)), np.zeros(4), 0
    quadrants, way = np.zeros((levels, 4)), np.full(levels, -1)
    for target in turns:
        (column, row), state, own = corner, key, child(child(key, 4), target)
        position = total = mass = 0.0
        for level in range(levels):
            half = 1 << (levels - level - 1)
            if level >= known:
                for q in range(4):
                    u, v = column + half * (q >> 1), row + half * (1 - (q & 1))
                    quadrants[level, q] = _mass_in(masses, u, v, half)
                known = level + 1
            here, total, order = quadrants[level].sum(), quadrants[0].sum(), permutation(state)
            position = position if level else shares[target] * total
            if here > grain[target] * total:
                for place in range(4):
                    in_order[place] = quadrants[level, QUADRANTS[order, place]]
                place, position = choose(in_order, 4, position)
                quadrant = QUADRANTS[order, place]
            else:
                quadrant = choose(quadrants[level], 4, unit(child(own, level)) * here)[0]
            if quadrant != way[level]:
                way[level], known = quadrant, level + 1
            column, row = column + half * (quadrant >> 1), row + half * (1 - (quadrant & 1))
            state, mass = child(state, quadrant), quadrants[level, quadrant]
        found[target, 0], found[target, 1], found[target, 2] = column, row, state
        within[target], grains[target] = min(position / mass, 1.0), grain[target] * total / mass
    return found, within, grains
