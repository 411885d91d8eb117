"""Counter-based random choices. A value depends on the seed and an address, and on nothing else."""

import itertools
from typing import Any

import numpy as np

from mastersample.kernels.compiling import helper, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)

#: Row ``p`` lists a cell's quadrants in line order. A quadrant is ``2 * column + row``.
QUADRANTS = np.array(list(itertools.permutations(range(4))), dtype=np.int64)
#: Row ``p`` gives each quadrant's place in that order.
DIGITS = np.argsort(QUADRANTS, axis=1)


@helper
def child(state: Any, counter: Any) -> int:
    """Output number ``counter`` of SplitMix64 (Steele et al. 2014) from ``state``, as an int64."""
    z: Any = np.uint64(state) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@helper
def unit(state: int) -> float:
    """A hash as a number in [0, 1)."""
    return ((state >> 11) & (2**53 - 1)) / 2.0**53


@helper
def permutation(state: int) -> int:
    """A hash as a row of `QUADRANTS`."""
    return (((state >> 32) & 0xFFFFFFFF) * 24) >> 32


@kernel
def derive(state: int, counter: int) -> int:
    """`child`, for Python callers."""
    return child(state, counter)


@kernel
def uniform(state: int, counter: int) -> float:
    """A number in [0, 1), for Python callers."""
    return unit(child(state, counter))
