"""The GRTS line (Olsen et al. 2012): a quadtree whose every cell permutes its own quadrants."""

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.compiling import kernel
from mastersample.kernels.hashing import DIGITS, child, permutation, unit
from mastersample.kernels.rings import Box

#: The levels that an address has room for.
POINT_LEVELS = 31
_LANES = 8


@kernel
def point_addresses(
    xy: Floats, rows: Ints, square: Box, key: int, levels: int, addresses: Ints
) -> None:
    """Write each point's place on the line: its first permuted digits, coarsest first."""
    scale = 2.0**POINT_LEVELS / (square[2] - square[0])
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
        for shift in range(POINT_LEVELS - 1, POINT_LEVELS - 1 - levels, -1):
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
