"""The random grid that GRTS lays over a stratum."""

import hashlib

import numpy as np

from mastersample.core.arrays import Bools
from mastersample.kernels.hashing import derive, uniform
from mastersample.kernels.rings import Box

# The counters that split a stratum's key into independent choices.
SHIFT_X, SHIFT_Y, PERMUTATIONS, START, SHUFFLE = range(5)


def key_of(seed: int, name: str) -> int:
    """The hash that a stratum's choices start from. Other strata have no say in it."""
    digest = hashlib.sha256(name.encode(errors="replace")).digest()
    return derive(seed, int.from_bytes(digest[:7], "little"))


def random_square(bounds: Box, key: int) -> Box:
    """A square of twice the bounds' size that holds them, shifted at random."""
    x0, y0, x1, y1 = bounds
    size = max(x1 - x0, y1 - y0, 1e-3) * 1.001
    x0 -= size * uniform(key, SHIFT_X)
    y0 -= size * uniform(key, SHIFT_Y)
    return x0, y0, x0 + 2 * size, y0 + 2 * size


def random_whole_square(filled: Bools, key: int) -> tuple[tuple[int, int], int]:
    """`random_square` around some cells of a grid: its first column and row, and its levels."""
    columns, rows = (np.flatnonzero(filled.any(axis=axis)) for axis in (0, 1))
    levels = int(max(np.ptp(columns), np.ptp(rows))).bit_length()
    column = int(columns[0]) - int(2**levels * uniform(key, SHIFT_X))
    row = int(rows[0]) - int(2**levels * uniform(key, SHIFT_Y))
    return (column, row), levels + 1
