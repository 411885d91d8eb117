"""Keeping sites apart: a minimum distance, and a lower density around legacy sites."""

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.hashing import child


@kernel
def legacy_factor(x: Floats, y: Floats, legacy_x: Floats, legacy_y: Floats, sigma: float) -> Floats:
    """The product over legacy sites of ``1 - exp(-d^2 / (2 sigma^2))`` (Foster et al. 2017)."""
    factor = np.ones(len(x))
    for i in range(len(x)):
        for j in range(len(legacy_x)):
            exponent = ((x[i] - legacy_x[j]) ** 2 + (y[i] - legacy_y[j]) ** 2) / (2 * sigma**2)
            if exponent < 40:  # Beyond this the factor rounds to 1.
                factor[i] *= -np.expm1(-exponent)
    return factor


@helper
def _bucket(x: float, y: float, cell: float, dx: int, dy: int, size: int) -> int:
    return child(int(np.floor(x / cell)) + dx, (int(np.floor(y / cell)) + dy) * 3) & (size - 1)


@helper
def _has_room(x: Floats, y: Floats, i: int, distance: float, heads: Ints, links: Ints) -> bool:
    for dx in range(-1, 2):
        for dy in range(-1, 2):
            j = heads[_bucket(x[i], y[i], max(distance, 1e-6), dx, dy, len(heads))]
            while j >= 0:
                if (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < distance * distance:
                    return False
                j = links[j]
    return True


@kernel
def space_out(
    x: Floats,
    y: Floats,
    counts: Ints,
    fixed: Bools,
    turns: Ints,
    complete: Bools,
    distance: float,
    patience: int,
) -> tuple[Bools, Ints]:
    """Let strata take ``turns`` to keep their next site that is far enough from all kept so far.

    ``fixed`` sites are kept first. A stratum is full after ``patience`` misses in a row, or when
    its sites run out and are ``complete``. Returns the sites kept, and for each stratum whether it
    ran out of sites that are not complete.
    """
    size = 16
    while size < 2 * min(len(x), len(turns) + fixed.sum()):
        size *= 2
    heads, links = np.full(size, -1), np.empty(len(x), np.int64)
    kept, starved = np.zeros(len(x), np.bool_), np.zeros(len(counts), np.int64)
    ends = counts.cumsum()
    cursor, misses = ends - counts, np.zeros(len(counts), np.int64)
    for turn in range(-len(x), len(turns)):
        if turn < 0:
            i = turn + len(x)
            if not fixed[i]:
                continue
        else:
            stratum, i = turns[turn], -1
            while i < 0 and cursor[stratum] < ends[stratum] and misses[stratum] < patience:
                candidate = cursor[stratum]
                cursor[stratum] += 1
                if not fixed[candidate]:
                    fits = _has_room(x, y, candidate, distance, heads, links)
                    i, misses[stratum] = (candidate, 0) if fits else (-1, misses[stratum] + 1)
            if i < 0:
                starved[stratum] = misses[stratum] < patience and not complete[stratum]
                continue
        bucket = _bucket(x[i], y[i], max(distance, 1e-6), 0, 0, size)
        kept[i], links[i], heads[bucket] = True, heads[bucket], i
    return kept, starved
