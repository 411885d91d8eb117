"""The halving order of points, and of polygons or lines as units.

With unequal probability a point is in round 0 if its hashed value is under its relative density,
and else in the first round ``r`` in which it is under ``2 ** r`` times that. Rounds follow one
another, so the order is the same for every size, and never runs out.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mastersample.arrays import Floats, Ints
from mastersample.kernels.candidates import PRIORITY, THINNING, values
from mastersample.methods.halving.numbers import numbers_of
from mastersample.methods.halving.order import halving_order, key_of, lowest, tiers
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import Sites
from mastersample.progress import tracked


class PointHalving(Method):
    """An order of all points. Legacy ones take part in it, and are then left out."""

    name, source = "halving", "region"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assert request.master is not None
        self.key, self.frame = key_of(request.master), self.population.frame
        self.numbers = numbers_of(self.frame, self.key, request.key, request.legacy)

    @cached_property
    def _rounds(self) -> Ints:
        """Each point's round."""
        if self.population.is_even:
            return np.zeros(len(self.numbers), np.int64)
        density = np.maximum(self.population.density, 1e-300)
        return np.maximum(np.frexp(values(self.key, self.numbers, THINNING) / density)[1], 0)

    def _tiers(self, stratum: int) -> Iterator[Ints]:
        """A stratum's rows in order, a tier at a time."""
        drawable, chosen_in = self.population.drawable_points(stratum), self.frame.on_world
        rounds, xy = self._rounds[drawable], (chosen_in or self.frame).xy
        for turn in np.flatnonzero(np.bincount(rounds)):
            rows = drawable[rounds == turn]
            numbers = self.numbers[rows]
            priorities = values(self.key, numbers, PRIORITY)
            for start, end in tiers(len(rows)):
                tier = rows[lowest(priorities, numbers, end)[start:]]
                is_world = chosen_in is not None
                yield tier[halving_order(self.key, xy[tier], self.numbers[tier], is_world=is_world)]

    def first(self, counts: Ints) -> Sites:
        parts = []
        for stratum in tracked("Drawing strata", range(len(counts))):
            rows, later = np.empty(0, np.int64), self._tiers(stratum)
            while len(rows) < counts[stratum] and (tier := next(later, None)) is not None:
                rows = np.concatenate([rows, tier[~np.isin(tier, self.request.legacy)]])
            parts.append(rows[: counts[stratum]])
        rows = np.concatenate(parts)
        x, y = self.frame.xy[rows].T.copy()
        found = np.array([len(part) for part in parts])
        return self.numbered(Sites(found, rows, x, y, rows.astype(np.int32)))

    def numbered(self, sites: Sites) -> Sites:
        """Some of the points, with their permanent numbers."""
        world = self.frame.on_world
        return replace(
            sites,
            master_seq=self.numbers[sites.feature],
            on_world=None if world is None else world.xy[sites.feature],
        )

    def _chances(self, rows: Ints, others: Ints, size: int) -> Floats:
        """The chance of some points to be among the first so many, given the ``others``' rounds.

        One over that is an unbiased weight. While round 0 is enough, it is density * size / count.
        """
        density, own = self.population.density[rows], self._rounds[rows]
        is_counted, counts = np.isin(rows, others), np.bincount(self._rounds[others])
        chances, before, reached = np.zeros((3, len(rows)))
        for turn in range(int(1 - np.frexp(density.min(initial=1))[1]) + 1):
            rivals = (counts[turn] if turn < len(counts) else 0) - (is_counted & (own == turn))
            by_now = np.minimum(np.ldexp(density, turn), 1)
            chances += (by_now - reached) * np.clip((size - before) / (rivals + 1), 0, 1)
            before, reached = before + rivals, by_now
            if (before >= size).all():
                break
        return np.asarray(chances)

    def weights(self, sites: Sites, sizes: Ints) -> Floats:
        if self.population.is_even:
            return super().weights(sites, sizes)
        features = np.split(sites.feature.astype(np.int64), sites.counts.cumsum()[:-1])
        chances = [
            self._chances(rows, self.population.drawable_points(stratum), sizes[stratum])
            for stratum, rows in enumerate(features)
        ]
        return 1 / np.concatenate(chances)

    def rounds(self, stratum: int) -> Iterator[tuple[int, Floats]] | None:
        if self.population.is_even:
            return None
        rows = self.population.drawable_points(stratum)
        free = np.setdiff1d(rows, self.request.legacy)
        base = self.request.sizes[stratum] - (len(rows) - len(free))
        counts = np.union1d([0, base], np.bincount(self._rounds[free]).cumsum()).tolist()
        return ((count, self._chances(rows, free, count)) for count in counts)

    def legacy_numbers(self) -> Ints:
        return np.asarray(self.numbers[self.request.legacy])

    def pool(self, counts: Ints) -> Sites:
        sites = self.numbered(self.population.all_points())
        return sites.take(np.lexsort((sites.master_seq, sites.stratum)))

    def why_no_more(self) -> str:
        return "it has no more points or units that can be drawn. Ask for fewer"
