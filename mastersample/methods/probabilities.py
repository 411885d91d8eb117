"""Inclusion probabilities of a finite population, and systematic selection along a line."""

import numpy as np

from mastersample.kernels.rings import Floats, Ints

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
