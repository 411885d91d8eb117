"""The halving order of points, and of polygons or lines as units.

With unequal probability a point is in round 0 if its hashed value is under its relative density,
and else in the first round ``r`` in which it is under ``2 ** r`` times that. Rounds follow one
another, so the order is the same for every size, and never runs out.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import tracked
from mastersample.kernels.candidates import PRIORITY, THINNING, values
from mastersample.masters.definitions import Region
from mastersample.methods.halving.numbers import numbers_of, places_of
from mastersample.methods.halving.order import halving_order, key_of, lowest, pool_share, tiers
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import Sites


def _in_round(density: Floats, turn: int) -> Floats:
    """The chance that points of some relative densities are in a round."""
    before = np.minimum(np.ldexp(density, turn - 1), 1) if turn else 0
    return np.asarray(np.minimum(np.ldexp(density, turn), 1) - before)


class PointHalving(Method):
    """An order of all points. Legacy ones take part in it, and are then left out."""

    name, source = "halving", "region"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assert request.master is not None
        self.key, self.frame = key_of(request.master), self.population.frame
        self.numbers = self._numbers(request.master)

    def _numbers(self, master: Region) -> Ints:
        request = self.request
        return numbers_of(request.units or self.frame, master, request.key, request.legacy)

    @cached_property
    def _rounds(self) -> Ints:
        """Each point's round."""
        if self.population.is_even:
            return np.zeros(len(self.numbers), np.int64)
        density = np.maximum(self.population.density, 1e-300)
        return np.maximum(np.frexp(values(self.key, self.numbers, THINNING) / density)[1], 0)

    def _tiers(self, stratum: int) -> Iterator[Ints]:
        """A stratum's rows in order, a tier at a time."""
        drawable, is_world = (
            self.population.drawable_points(stratum),
            self.frame.on_world is not None,
        )
        rounds, xy = self._rounds[drawable], places_of(self.request.units or self.frame)
        for turn in np.flatnonzero(np.bincount(rounds)):
            rows = drawable[rounds == turn]
            numbers = self.numbers[rows]
            priorities = values(self.key, numbers, PRIORITY)
            for start, end in tiers(len(rows)):
                tier = rows[lowest(priorities, numbers, end)[start:]]
                own = self.numbers[tier], self.covariates_at(self._sites([tier]))
                yield tier[halving_order(self.key, xy[tier], *own, is_world=is_world)]

    def first(self, counts: Ints) -> Sites:
        parts = []
        for stratum in tracked("Drawing strata", range(len(counts))):
            rows, later = np.empty(0, np.int64), self._tiers(stratum)
            while len(rows) < counts[stratum] and (tier := next(later, None)) is not None:
                rows = np.concatenate([rows, tier[~np.isin(tier, self.request.legacy)]])
            parts.append(rows[: counts[stratum]])
        return self._sites(parts)

    def _sites(self, parts: list[Ints]) -> Sites:
        """The points in some rows of each stratum."""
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

    def _chances(self, rows: Ints, size: int, rivals_in: Callable[[int], Floats]) -> Floats:
        """The chance of some points to be among the first so many, against rivals in each round."""
        density = self.population.density[rows]
        chances, before = np.zeros((2, len(rows)))
        for turn in range(int(1 - np.frexp(density.min(initial=1))[1]) + 1):
            rivals = rivals_in(turn)
            chances += _in_round(density, turn) * np.clip((size - before) / (rivals + 1), 0, 1)
            if ((before := before + rivals) >= size).all():
                break
        return np.asarray(chances)

    def _weights(self, stratum: int, rows: Ints, size: int) -> Floats:
        """One over the chance given the other points' rounds, which is exactly unbiased.

        While round 0 is enough, that is its count over size * density.
        """
        rounds, own = self._rounds[self.population.drawable_points(stratum)], self._rounds[rows]
        return 1 / self._chances(
            rows, size, lambda turn: (rounds == turn).sum() - 1.0 * (own == turn)
        )

    def weights(self, sites: Sites, sizes: Ints) -> Floats:
        if self.population.is_even:
            return super().weights(sites, sizes)
        features = np.split(sites.feature.astype(np.int64), sites.counts.cumsum()[:-1])
        return np.concatenate(list(map(self._weights, range(len(sizes)), features, sizes)))

    def rounds(self, stratum: int) -> Iterator[tuple[int, Floats]] | None:
        """Chances against the expected rivals. Estimates from them are free of the rounds' luck."""
        if self.population.is_even:
            return None
        rows = self.population.drawable_points(stratum)
        density, is_free = self.population.density[rows], ~np.isin(rows, self.request.legacy)

        def rivals_in(turn: int) -> Floats:
            each = _in_round(density, turn) * is_free
            return np.asarray(each.sum() - each)

        def scaled(count: int) -> Floats:
            chances = self._chances(rows, count, rivals_in)
            for _ in range(4):
                chances = np.minimum(chances * count / max(chances[is_free].sum(), 1e-300), 1)
            return chances

        turns = range(int(1 - np.frexp(density.min())[1]) + 1)
        ends = [round(np.minimum(np.ldexp(density[is_free], turn), 1).sum()) for turn in turns]
        counts = np.union1d([0, self.request.sizes[stratum] - (~is_free).sum()], ends).tolist()
        return ((count, scaled(count)) for count in counts)

    def pool_shares(self, sizes: Ints) -> Floats | None:
        strata = map(self.population.drawable_points, range(len(sizes)))
        pools = [
            [
                min(end, m) - start
                for m in np.bincount(self._rounds[rows])
                for start, end in tiers(m)
            ]
            for rows in strata
        ]
        if self.population.is_even and max(map(len, pools)) == 1:
            return None
        return np.array(list(map(pool_share, pools, sizes)))

    def legacy_numbers(self) -> Ints:
        return np.asarray(self.numbers[self.request.legacy])

    def pool(self, counts: Ints) -> Sites:
        sites = self.numbered(self.population.all_points())
        return sites.take(np.lexsort((sites.master_seq, sites.stratum)))

    def why_no_more(self) -> str:
        return "it has no more points or units that can be drawn. Ask for fewer"
