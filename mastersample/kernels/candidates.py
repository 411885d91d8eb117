"""The permanent numbers of points and of stretches of line, and the random values that follow."""

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.hashing import child, unit

#: Numbers start where those of the Halton sequence end, and end where JSON would round them.
FIRST_NUMBER, _NUMBERS = 2 * 10**15 + 1, 7 * 10**15 - 1
#: Grids are moved by this many metres, so that round coordinates lie on no cell's edge.
SHIFT = 0.318309886

#: What a number's hashes are for.
PRIORITY, SLOT, THINNING, ALONG, BRANCH = range(5)
#: What a master sample's hashes are for.
PLACES, NAMES, STRETCHES, VALUES = range(4)


@helper
def number_of(state: int) -> int:
    """A hash as a site's number."""
    return FIRST_NUMBER + (state & (2**63 - 1)) % _NUMBERS


@helper
def value_of(key: int, number: int, purpose: int) -> float:
    """A candidate's random value from 0 to 1."""
    return unit(child(child(child(key, VALUES), number), purpose))


@kernel
def values(key: int, numbers: Ints, purpose: int) -> Floats:
    """`value_of` some candidates."""
    found = np.empty(len(numbers))
    for i in range(len(numbers)):
        found[i] = value_of(key, numbers[i], purpose)
    return found


@kernel
def numbers_of_places(key: int, xy: Floats, metres: float) -> Ints:
    """The number of each point's square metre. A unit of ``xy`` is so many ``metres``."""
    found, key = np.empty(len(xy), np.int64), child(key, PLACES)
    for i in range(len(xy)):
        column, row = np.floor(xy[i, 0] * metres + SHIFT), np.floor(xy[i, 1] * metres + SHIFT)
        found[i] = number_of(child(child(key, int(column)), int(row)))
    return found


@kernel
def numbers_of_names(key: int, text: NDArray[np.uint8], ends: Ints) -> Ints:
    """The number of each of some names, whose bytes follow one another."""
    found, start = np.empty(len(ends), np.int64), 0
    for i in range(len(ends)):
        state = child(key, NAMES)
        for place in range(start, ends[i]):
            state = child(state, text[place])
        found[i], start = number_of(state), ends[i]
    return found


@kernel
def renumbered(numbers: Ints, ranks: Ints) -> Ints:
    """Other numbers for the points that come after the first with one number."""
    found = numbers.copy()
    for i in range(len(numbers)):
        if ranks[i]:
            found[i] = number_of(child(numbers[i], ranks[i]))
    return found


@helper
def exponential(value: float) -> float:
    """``-log(1 - value)``, by arithmetic alone, as libraries' logarithms differ in the last bit."""
    rest, halvings = 1 - value, 0
    while rest < 0.7:
        rest, halvings = rest * 2, halvings + 1
    z, series = (1 - rest) / (1 + rest), 0.0
    for k in range(10, -1, -1):
        series = series * z * z + 1 / (2 * k + 1)
    return 2 * z * series + halvings * 0.6931471805599453
