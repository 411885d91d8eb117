"""The sites of several surveys, and their joint inclusion density.

Surveys from one master sample are nested, so together they have the highest of their densities,
and a shared site counts once. Independent ones have the sum (Grafstrom et al. 2019).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mastersample.core.arrays import Floats, Ints, divided
from mastersample.core.crs import unit_metres
from mastersample.core.labels import Labels
from mastersample.errors import EstimateError, listing
from mastersample.estimation.combining.densities import Located, new_density, part_extents
from mastersample.estimation.combining.programmes import Programme, shared_orders
from mastersample.frames.geometry.points import Points
from mastersample.limits import MAX_INDEX
from mastersample.sampling.rules.uses import LEGACY, OVER
from mastersample.sampling.tables.description import DesignDescription


def _covered(spans: Ints) -> int:
    """How many numbers lie in any of some runs."""
    start, end = spans[:, np.argsort(spans[0])]
    reached = np.maximum.accumulate(np.append(0, end[:-1]))
    return int(np.maximum(end - np.maximum(start, reached), 0).sum())


def _linked(first: Ints, second: Ints, count: int) -> Ints:
    """A number for each of so many things, which is equal for those that some pairs link."""
    pairs = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return np.asarray(connected_components(pairs, directed=False)[1])


class JointDesign(NamedTuple):
    """What the surveys together make of each of their rows."""

    stratum: Any
    weight: Floats
    description: DesignDescription
    #: `Dataset.spread_space`.
    spread_space: Floats


class Union:
    """Every survey's rows, one after another, and the sites that they are of."""

    def __init__(self, programmes: list[Programme]) -> None:
        self.programmes, self.orders = programmes, shared_orders(programmes)
        self.survey = np.arange(len(programmes)).repeat([len(p.xy) for p in programmes])
        self.xy, self.status, self.use, self.number, self.stratum = (
            np.concatenate([getattr(p, name) for p in programmes])
            for name in ("xy", "status", "use", "number", "stratum")
        )
        self.is_legacy = self.use == LEGACY
        self.located = [self._located(code) for code in range(len(programmes))]
        self.place = self._places()
        self.owner = self._owners()

    def _located(self, code: int) -> Located:
        """Every row in one survey's frame. Its own sites are there, however near the edge."""
        programme, own = self.programmes[code], self.survey == code
        feature, density = programme.coverage.locate(self.xy)
        feature[own] = programme.feature
        missed = own & (density == 0)
        density[missed] = programme.coverage.population.density[feature[missed]]
        return Located(feature, density)

    def _places(self) -> Ints:
        """A number for each row, which is equal for one plot, lake or master site."""
        coverage = self.programmes[0].coverage
        reach = Points.tolerance / unit_metres(coverage.crs)
        i, j = KDTree(self.xy).query_pairs(reach, output_type="ndarray").T
        order, ids = self.orders[self.survey], np.concatenate([p.ids for p in self.programmes])
        same = (order[i] == order[j]) & (self.number[i] == self.number[j]) & (self.number[i] >= 0)
        same |= self.is_legacy[i] | self.is_legacy[j] | coverage.frame.shapes.is_finite
        same = np.where(self.survey[i] == self.survey[j], ids[i] == ids[j], same)
        return _linked(i[same], j[same], len(ids))

    def _owners(self) -> Ints:
        """The row that stands for each row's draw. A legacy plot may be another survey's site.

        A lake that two independent surveys drew is two draws.
        """
        for code, programme in enumerate(self.programmes):
            own, last = self.survey == code, np.zeros(len(programme.coverage.population.mass))
            np.maximum.at(
                last, self.stratum[own & ~self.is_legacy], self.number[own & ~self.is_legacy]
            )
            # The master sample would have given these by now anyway.
            self.is_legacy[own] &= ~(
                (self.number[own] > 0)
                & (self.number[own] < last[self.stratum[own]])
                & (last[self.stratum[own]] <= MAX_INDEX)
            )
        extents = np.array([p.coverage.extents.sum() for p in self.programmes])
        first: dict[Any, int] = {}
        owner = np.empty(len(self.xy), np.int64)
        for row in np.lexsort((-extents[self.survey], self.is_legacy)).tolist():
            anywhere = first.setdefault(self.place[row], row)
            key = self.place[row], self.orders[self.survey[row]]
            owner[row] = anywhere if self.is_legacy[row] else first.setdefault(key, row)
        return owner

    def _nested(self, members: Ints, densities: Floats, strata: Ints) -> Floats:
        """The density of surveys from one list: the highest, and more if they used other runs."""
        found = densities.max(axis=0)
        shared = np.flatnonzero((densities > 0).sum(axis=0) > 1)
        parts, places = np.unique(
            np.where(densities > 0, strata, -1)[:, shared], axis=1, return_inverse=True
        )
        for place, part in enumerate(parts.T):
            present = [
                (self.programmes[m], code)
                for m, code in zip(members, part, strict=True)
                if code >= 0
            ]
            if thinned := [each.name for each, _ in present if each.is_thinned()]:
                raise EstimateError(
                    f"Survey {listing(thinned)} thinned its master sample, by unequal probability "
                    "or by spacing, so its sites and the other surveys' are not nested. Estimate "
                    "it on its own. Strata of equal probability can be combined.",
                    field="design",
                )
            rows = shared[places.ravel() == place]
            if any(each.order == "halving" for each, _ in present):
                # Points, lines and spread sites are ordered afresh in each frame, so they share
                # most, not all.
                own = rows[np.isin(self.survey[rows], members) & ~self.is_legacy[rows]]
                most = max(len(set(self.place[own[self.survey[own] == m]])) for m in members)
                found[rows] *= max(len(set(self.place[own])), 1) / max(most, 1)
                continue
            spans = [each.spans(code) for each, code in present]
            found[rows] *= _covered(np.hstack(spans)) / max(map(_covered, spans))
        return np.asarray(found)

    def _strata(self, densest: Ints, strata: Ints, densities: Floats) -> Any:
        """Each row's stratum in the densest survey of its list, with some strata joined.

        A survey that was balanced on its own stratum is not balanced on the piece of it that a
        denser one leaves. Neighbours across the cut show that error, so the pieces stay together.
        """
        rows, size = np.arange(len(densest)), strata.max() + 1
        cell, links = densest * size + strata[densest, rows], []
        for code, each in enumerate(self.programmes):
            own = code * size + strata[code]
            is_cut = (self.orders[densest] == self.orders[code]) & (densities[code] > 0)
            is_cut &= ~self.is_legacy & np.isin(own, cell[~self.is_legacy]) & (each.spread == 0)
            links.append(np.array([own, cell])[:, is_cut])
        cut, cutting = np.hstack(links)
        joined = _linked(cut, cutting, len(self.programmes) * size)
        cell = np.where(self.is_legacy, cell, np.unique(joined, return_index=True)[1][joined[cell]])
        names = zip(*np.divmod(cell, size), self.is_legacy.tolist(), strict=True)
        return np.array([self._stratum_name(*name) for name in names])

    def _spread_space(self, densest: Ints) -> Floats:
        """Where the densest survey has each site among its covariates. Any other site is at 0."""
        spaces = [each.spread_space() for each in self.programmes]
        found = np.zeros((len(spaces), self.place.max() + 1, max(s.shape[1] for s in spaces)))
        for code, space in enumerate(spaces):
            found[code, self.place[self.survey == code], : space.shape[1]] = space
        return np.asarray(found[densest, self.place])

    def design(self) -> JointDesign:
        programmes, rows = self.programmes, np.arange(len(self.xy))
        new, old = np.zeros((2, len(programmes), len(rows)))
        strata = np.zeros(new.shape, np.int64)
        for code, (each, at) in enumerate(zip(programmes, self.located, strict=True)):
            legacy, own = self.is_legacy[self.survey == code], self.survey == code
            base, reserves = (
                each.counts(~legacy & (each.use != OVER)),
                each.counts(each.use == OVER),
            )
            new[code] = new_density(each.sample, each.coverage, at, base, reserves)
            old[code] = each.coverage.legacy_density(
                at, each.counts(legacy & (self.owner == rows)[own])
            )
            strata[code] = each.coverage.population.strata.codes[at.feature]
        total = old.sum(axis=0)
        # Each site's variance is found among those of the densest survey of its list there.
        densest, own = self.survey.copy(), old[self.survey, rows]
        for order in np.unique(self.orders):
            members = np.flatnonzero(self.orders == order)
            total += (density := self._nested(members, new[members], strata[members]))
            here = (self.orders[self.survey] == order) & ~self.is_legacy
            densest[here], own[here] = members[new[members].argmax(axis=0)][here], density[here]
        is_added = np.concatenate([p.is_added for p in programmes])
        total[is_added] = own[is_added] = 1
        parts = np.column_stack(
            [p.coverage.class_at(at) for p, at in zip(programmes, self.located, strict=True)]
        )
        extents, keys = (
            part_extents([p.coverage for p in programmes]),
            list(map(tuple, parts.tolist())),
        )
        spread = np.array([p.spread for p in programmes])[densest] * ~self.is_legacy
        orders = np.where(self.is_legacy, "srs", np.array([p.order for p in programmes])[densest])
        pool_shares = np.array([p.pool_share for p in programmes])
        description = DesignDescription(
            order=Labels.of(orders),
            spacing=np.sqrt(divided(spread, own)),
            classes=Labels.of([self._part_name(key) for key in keys]),
            class_extent=np.array([extents.get(key, 0) for key in keys]) * total,
            pool_share=pool_shares[densest] if pool_shares.any() else None,
            probability=own if programmes[0].coverage.frame.shapes.is_finite else None,
        )
        names = self._strata(densest, strata, new)
        return JointDesign(names, 1 / total, description, self._spread_space(densest))

    def _stratum_name(self, code: int, stratum: int, is_legacy: bool) -> str:
        each = self.programmes[code]
        strata = each.coverage.population.strata
        name = f"survey {each.name}" + (f": {strata.labels[stratum]}" if strata.column else "")
        return name + ", legacy" * is_legacy

    def _part_name(self, part: tuple[int, ...]) -> str:
        present = [(p, code) for p, code in zip(self.programmes, part, strict=True) if code >= 0]
        return " & ".join(
            f"survey {p.name}: {p.coverage.names[c]}".rstrip(": ") for p, c in present
        )
