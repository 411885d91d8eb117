"""Candidates in halving order. Low priorities come early in any frame, so frames share sites."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.candidates import SLOT, values
from mastersample.kernels.earth import on_a_globe
from mastersample.kernels.pairing import mates
from mastersample.masters.definitions import Region
from mastersample.methods.space import Values, covariate_space

_FIRST_TIER, _GROWTH = 16_384, 4


def key_of(master: Region) -> int:
    """What all of a master sample's hashes start from: its seed, and not its name."""
    digest = hashlib.sha256(",".join(map(str, master.sequence[4:7])).encode()).digest()
    return int.from_bytes(digest[:8], "big", signed=True)


def tiers(count: int, first: int = _FIRST_TIER) -> Iterator[tuple[int, int]]:
    """The ranks, by priority, at which each tier starts and ends, until there are so many.

    >>> list(tiers(20_000))
    [(0, 16384), (16384, 81920)]
    """
    start, size = 0, first
    while start < count:
        yield start, start + size
        start, size = start + size, size * _GROWTH


def pool_share(pools: Iterable[int], size: int) -> float:
    """`Method.pool_shares`, for a sample that uses up some pools in turn.

    >>> pool_share([100], 10), pool_share([10, 40], 20)
    (0.1, 0.625)
    """
    left, loose = size, 0.0
    for pool in pools:
        taken = min(left, pool)
        left, loose = left - taken, loose + taken**2 / max(pool, 1)
    return loose / size


def lowest(priorities: Floats, numbers: Ints, count: int) -> Ints:
    """The positions of the lowest priorities, lowest first."""
    rows = np.arange(len(numbers))
    if count < len(rows):
        rows = np.flatnonzero(priorities <= np.partition(priorities, count - 1)[count - 1])
    return np.asarray(rows[np.lexsort((numbers[rows], priorities[rows]))][:count])


def halving_order(
    key: int, xy: Floats, numbers: Ints, covariates: Values | None = None, *, is_world: bool
) -> Ints:
    """The order of one tier, whose candidates are given from the lowest priority up.

    Each is paired with a near one, and the lower priority wins. The winners are ordered in the same
    way, and the losers follow in their winners' order. An odd one out goes in at its own slot.
    """
    xyz = on_a_globe(xy) if is_world else np.column_stack([xy, np.zeros(len(xy))])
    if covariates is not None:
        xyz = np.hstack([xyz, covariate_space(xyz, covariates)])
    slots, partner = values(key, numbers, SLOT), np.empty(len(numbers), np.int64)

    def ordered(members: Ints) -> Ints:
        if len(members) < 2:
            return members
        if len(members) % 2:
            last = members[-1]
            return np.insert(ordered(members[:-1]), int(slots[last] * len(members)), last)
        others = members[mates(xyz[members], numbers[members])]
        winners = ordered(members[members < others])
        partner[members] = others
        return np.concatenate([winners, partner[winners]])

    return ordered(np.arange(len(numbers)))
