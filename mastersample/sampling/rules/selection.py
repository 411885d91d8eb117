"""From a method's order to the sites of a sample: legacy first, kept apart, non-target removed."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Ints
from mastersample.core.progress import report
from mastersample.errors import DesignError, LimitError, listing, warn
from mastersample.kernels.spacing import space_out
from mastersample.limits import MAX_SITES, current_limits
from mastersample.methods.frame_population import Population
from mastersample.methods.method import Method
from mastersample.methods.sites import Sites
from mastersample.sampling.design import Design
from mastersample.sampling.rules.legacy import Legacy, master_numbers
from mastersample.sampling.rules.site_ids import SiteIds
from mastersample.sampling.rules.sizes import Sizes

#: A continuous stratum is full once this many sites in a row are too near a kept one.
PATIENCE = 2000
BENT_BY_SPACING = (
    "A minimum distance bends the inclusion probabilities, and the table's weights do not allow "
    "for that. The effect is small while few sites are skipped."
)


class Selection(NamedTuple):
    """Base sites and then reserves, by stratum.

    ``origin`` is a site's place in its stratum's order, from 1, or ``~row`` for a legacy site;
    None stands for 1, 2, 3 and so on. ``passed`` counts the excluded sites within the base sample.
    """

    sites: Sites
    origin: Ints | None
    passed: Ints
    excluded: Sites | None = None

    def passed_sites(self) -> Sites:
        """The excluded sites within the base sample."""
        out = self.sites.take(np.empty(0, np.int64)) if self.excluded is None else self.excluded
        return out.take(np.flatnonzero(out.place <= self.passed[out.stratum]))


@dataclass(frozen=True)
class Selector:
    """Everything that decides which of a method's sites are in the sample."""

    method: Method
    population: Population
    design: Design
    sizes: Sizes
    site_ids: SiteIds
    legacy: Legacy | None

    def select(self) -> Selection:
        """The sample's sites, or an error that says how many there can be."""
        wanted = self.sizes.total
        if self.legacy is None and self.design.min_distance is None and not self.design.exclude:
            sites = self.method.first(wanted)
            self._check_enough(sites.counts)
            return Selection(sites, None, 0 * wanted)

        asked = wanted + len(self.design.exclude)
        while True:
            drawn = self.method.first(asked)
            complete = drawn.counts < asked
            sites, origin = self._after_legacy(drawn)
            kept, starved = self._apart(sites, origin < 0, complete)
            if not starved.any():
                break
            asked = np.where(starved, 4 * asked, asked)
            report("Keeping sites apart")
            if asked.sum() > min(MAX_SITES, 50 * current_limits().sites):
                raise LimitError(
                    "Keeping so many sites so far apart takes too long. Lower `min_distance` or n.",
                    field="min_distance",
                )
        selection = self._without_excluded(sites.take(np.flatnonzero(kept)), origin[kept])
        if self.design.min_distance is not None:
            warn(BENT_BY_SPACING)
        return selection

    def _after_legacy(self, drawn: Sites) -> tuple[Sites, Ints]:
        if self.legacy is None:
            return drawn, drawn.place
        old, fresh = self.legacy.sites, np.arange(len(drawn))
        if self.site_ids.numbered and len(drawn) and not self.population.frame.shapes.is_finite:
            spacing = np.sqrt(self.population.extent / self.sizes.first)
            old = replace(old, master_seq=master_numbers(self.legacy, drawn, spacing))
            fresh = np.flatnonzero(~np.isin(drawn.master_seq, old.master_seq))
        sites, rows = old.then(drawn.take(fresh))
        return sites, np.concatenate([~self.legacy.rows, drawn.place[fresh]])[rows]

    def _apart(self, sites: Sites, is_legacy: Bools, complete: Bools) -> tuple[Bools, Ints]:
        """The sites that keep their distance, and the strata that need more to choose from."""
        sizes, distance = self.sizes, self.design.min_distance
        if distance is None:
            return np.ones(len(sites), np.bool_), 0 * sizes.first
        # The strata take turns: for the first draw, and then all alike for as long as any needs
        # more. So adding sites to one stratum later moves none in another.
        own = sizes.first - (0 if self.legacy is None else self.legacy.sites.counts)
        strata = np.arange(len(own)).repeat(own)
        place = np.arange(len(strata)) - (own.cumsum() - own)[strata]
        later = int((sizes.added + sizes.reserves).max()) + len(self.design.exclude)
        turns = np.concatenate(
            [
                strata[np.argsort(place / own[strata], kind="stable")],
                np.tile(np.arange(len(own)), later),
            ]
        )
        patience = MAX_SITES if self.population.frame.shapes.is_finite else PATIENCE
        return space_out(
            sites.x, sites.y, sites.counts, is_legacy, turns, complete, distance, patience
        )

    def _without_excluded(self, sites: Sites, origin: Ints) -> Selection:
        named = self.site_ids.find(self.design.exclude, sites, origin)
        out = named >= 0
        left = np.concatenate([[0], (~out).cumsum()])
        before = left[:-1] - left[sites.counts.cumsum() - sites.counts].repeat(sites.counts)
        reached = before < self.sizes.total[sites.stratum]
        if missed := sorted(set(range(len(self.design.exclude))) - set(named[reached].tolist())):
            warn(
                f"`exclude` names sites that are not in this sample: "
                f"{listing(self.design.exclude[i] for i in missed)}. They change nothing. "
                "Give each site's site_id, label or number, or in two stages its unit's."
            )
        in_base = out & (before < self.sizes.base[sites.stratum])
        rows = np.flatnonzero(reached & ~out)
        chosen = sites.take(rows)
        self._check_enough(chosen.counts)
        passed = np.bincount(sites.stratum[in_base], minlength=len(sites.counts))
        return Selection(chosen, origin[rows], passed, sites.take(np.flatnonzero(out)))

    def _check_enough(self, counts: Ints) -> None:
        wanted, distance = self.sizes.total, self.design.min_distance
        for code in np.flatnonzero(counts < wanted)[:1]:
            where = self.population.strata.named(code)
            asked = f"{wanted[code]:,} sites" + ", reserves included" * bool(
                self.sizes.reserves[code]
            )
            if distance is not None:
                raise DesignError(
                    f"Only {counts[code]:,} sites fit in {where} at a minimum distance of "
                    f"{distance:g}, and the design needs {asked}. Lower `min_distance` or n.",
                    field="min_distance",
                )
            raise DesignError(
                f"The design needs {asked}, and {where} has only {counts[code]:,}: "
                f"{self.method.why_no_more()}.",
                field="n",
            )
