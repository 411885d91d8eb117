"""Walk a cover's progressions in order of ``k``, testing points only where an edge is near."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.cover import INSIDE, Items
from mastersample.kernels.predicates import crosses, edge_at, touches
from mastersample.kernels.raster import Raster, highest
from mastersample.kernels.sequence import Sequence, phi5, site

_NEVER = 2**62


class Cover(NamedTuple):
    """Entries sorted into *runs*: those of one stratum and one step, by their first ``k``.

    A run's sites come in order with no sorting: its entries, then each plus the step, and so on.
    """

    first: Ints
    target: Items
    run_starts: Ints
    run_steps: Ints
    stratum_runs: Ints
    corners: Floats
    ranges: Ints
    items: Items
    xy: Floats
    stratum: Ints
    density: Floats


@helper
def _owner(cover: Cover, box: int, x: float, y: float) -> int:
    """The first feature that holds a point, boundary included, or -1."""
    x0, y0 = cover.corners[box, 0], cover.corners[box, 1]
    odd = on_edge = False
    for i in range(cover.ranges[box, 0], cover.ranges[box, 1]):
        item = cover.items[i]
        if item >= 0:
            edge = edge_at(cover.xy, item)
            if min(edge[1], edge[3]) <= y:
                odd ^= crosses(edge, x0, y0, x, y)
                on_edge |= touches(edge, (x, y, x, y))
        elif on_edge or odd != (~item & INSIDE != 0):
            return int(~item >> 2)
        else:
            odd = False
    return -1


@helper
def _accept(
    sequence: Sequence, cover: Cover, raster: Raster, stratum: int, k: int, target: int
) -> int:
    """The feature in which site ``k`` is drawn for a stratum, or -1."""
    feature, peak = ~target, 1.0
    if target >= 0 or raster.values.size:
        x, y = site(sequence, k)
        peak = highest(raster, (x, y, x, y))
        if target >= 0:
            feature = _owner(cover, target, x, y)
    if feature < 0 or cover.stratum[feature] != stratum:
        return -1
    density = cover.density[feature] * peak
    return feature if density >= 1 or phi5(sequence.u3 + k - 1) < density else -1


@helper
def _seek(cover: Cover, run: int, after: int) -> tuple[int, int]:
    """The entry, and the multiple of the step, of a run's first site past ``after``."""
    base = after // cover.run_steps[run] * cover.run_steps[run]
    low, high = cover.run_starts[run], cover.run_starts[run + 1]
    while low < high:
        middle = (low + high) // 2
        if base + cover.first[middle] > after:
            high = middle
        else:
            low = middle + 1
    if low == cover.run_starts[run + 1]:
        return cover.run_starts[run], base + cover.run_steps[run]
    return low, base


@helper
def _two_lowest(heads: Ints, start: int, end: int) -> tuple[int, int]:
    """The run with the lowest head, and the next lowest head."""
    best, lowest, second = start, heads[start], _NEVER
    for run in range(start + 1, end):
        second = min(second, max(lowest, heads[run]))
        best = run if heads[run] < lowest else best
        lowest = min(lowest, heads[run])
    return best, second


@kernel
def walk(
    sequence: Sequence,
    cover: Cover,
    raster: Raster,
    plain: bool,
    after: Ints,
    last: Ints,
    wanted: Ints,
    k_out: Ints,
    feature_out: Items,
) -> Ints:
    """Write each stratum's first ``wanted`` sites with ``after < k <= last``; return their counts.

    ``plain`` promises that every density is 0 or 1 and that there is no raster.
    """
    runs = len(cover.run_steps)
    places, bases, heads = (
        np.empty(runs, np.int64),
        np.empty(runs, np.int64),
        np.empty(runs, np.int64),
    )
    counts = np.zeros(len(wanted), np.int64)
    first, targets = cover.first, cover.target
    out = 0
    for stratum in range(len(wanted)):
        run0, run1 = cover.stratum_runs[stratum], cover.stratum_runs[stratum + 1]
        for run in range(run0, run1):
            places[run], bases[run] = _seek(cover, run, after[stratum])
            heads[run] = bases[run] + first[places[run]]
        full = out + wanted[stratum]
        while run1 > run0 and out < full:
            run, until = _two_lowest(heads, run0, run1)
            k, place, base = heads[run], places[run], bases[run]
            if k > last[stratum]:
                break
            until, end = min(until, last[stratum]), cover.run_starts[run + 1]
            while k <= until and out < full:
                # An unsigned index saves Numba's test for one that counts from the end.
                target = targets[np.uint64(place)]
                if plain and target < 0:
                    feature = ~target
                else:
                    feature = _accept(sequence, cover, raster, stratum, k, target)
                k_out[np.uint64(out)], feature_out[np.uint64(out)] = k, feature
                out += feature >= 0
                place += 1
                if place == end:
                    place, base = cover.run_starts[run], base + cover.run_steps[run]
                k = base + first[np.uint64(place)]
            heads[run], places[run], bases[run] = k, place, base
        counts[stratum] = wanted[stratum] - (full - out)
    return counts
