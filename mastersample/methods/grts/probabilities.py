"""Inclusion probabilities of a finite population, and systematic selection along a line."""

from collections.abc import Iterator

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints

# A probability this near 1 is 1, so that rounding can never put two marks in one unit.
CERTAIN = 1 - 1e-9


def capped(density: Floats, size: int) -> Floats:
    """Probabilities in proportion to a density that sum to ``size``, none above 1.

    >>> capped(np.array([10.0, 1, 1, 2]), 2).tolist()
    [1.0, 0.25, 0.25, 0.5]
    """
    chance: Floats = density * (size / density.sum())
    certain = 0
    while np.count_nonzero(sure := chance >= CERTAIN) > certain:
        certain = int(np.count_nonzero(sure))
        chance = np.where(sure, 0.0, density)
        chance *= (size - certain) / (chance.sum() or 1.0)
        chance[sure] = 1
    return chance


def marked(lengths: Floats, count: int, start: float) -> Ints:
    """The segments that hold the marks ``start, start + 1, ...`` (Olsen et al. 2012, fig. 6.2).

    >>> marked(np.array([0.5, 1.0, 0.25, 0.25]), 2, 0.6).tolist()
    [1, 2]
    """
    # A segment of length 1 holds one mark wherever it lies, and shifts no other's.
    sure = lengths >= CERTAIN
    ends = np.where(sure, 0.0, lengths).cumsum()
    rest = count - int(np.count_nonzero(sure))
    marks = np.minimum(
        (start + np.arange(rest)) * (ends[-1] / max(rest, 1)), np.nextafter(ends[-1], 0)
    )
    return np.sort(np.concatenate([np.flatnonzero(sure), np.searchsorted(ends, marks, "right")]))


def given_not_drawn(chance: Floats, before: Floats | None) -> Floats:
    """Relative chances in one round, such that they add up over the rounds to ``chance``."""
    given = chance.copy()
    if before is not None:
        given = np.maximum(chance - before, 1e-12 * chance) / np.maximum(1 - before, 1e-12)
    given[chance >= CERTAIN] = 1e15
    return given


def chances_by_round(density: Floats, free: Bools, size: int) -> Iterator[tuple[int, Floats]]:
    """The number of new sites at the end of each round, and each point's chance of being one.

    A point that is not ``free`` is a legacy site, and gets the chance that it would have had.

    >>> rounds = chances_by_round(np.array([4.0, 2, 1, 1]), np.ones(4, bool), 1)
    >>> [(count, chance.tolist()) for count, chance in rounds][:2]
    [(1, [0.5, 0.25, 0.125, 0.125]), (2, [1.0, 0.5, 0.25, 0.25])]
    """
    legacy, before, so_far = len(free) - int(free.sum()), None, np.zeros(len(free))
    while True:
        chance = capped(density, size := min(size, len(free)))
        if legacy:
            so_far = _topped_up(so_far, given_not_drawn(chance, before), free, size - legacy)
        yield size - legacy, so_far if legacy else chance
        if size == len(free):
            return
        size, before = 2 * size, chance


def _topped_up(so_far: Floats, given: Floats, free: Bools, count: int) -> Floats:
    """Chances raised by a round in proportion to ``given``, until the free ones add up."""
    low, high = -60.0, 60.0
    for _ in range(40):
        middle = (low + high) / 2
        raised: Floats = so_far + (1 - so_far) * np.minimum(np.exp(middle) * given, 1)
        low, high = (middle, high) if raised @ free < count else (low, middle)
    return raised
