"""An adopted design's sites, in the form that a drawn design's have."""

import numpy as np
import pandas as pd

from mastersample.core.text import TEXT
from mastersample.errors import DesignError
from mastersample.methods.given import GIVEN
from mastersample.methods.method import Request
from mastersample.methods.sites import NO_NUMBER, Sites
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import Inputs
from mastersample.sampling.rules.extent_units import unit_scale
from mastersample.sampling.rules.panels import Panels
from mastersample.sampling.rules.revisits import RevisitPlan
from mastersample.sampling.rules.roles import Roles
from mastersample.sampling.rules.selection import Selection, Selector
from mastersample.sampling.rules.site_ids import SiteIds
from mastersample.sampling.rules.sizes import Sizes, by_stratum
from mastersample.sampling.rules.uses import BASE, NEAR, OVER
from mastersample.sampling.site_list import SiteList, population_for

NO_MORE_SITES = (
    "This sample was drawn elsewhere, so it has no sites but its own. For more, draw a second "
    "sample from a master sample, and combine their surveys."
)


class AdoptedList(SiteList):
    """Nothing is drawn. The design's options describe the sites that its inputs list."""

    def __init__(self, inputs: Inputs, design: Design) -> None:
        assert inputs.adopted is not None
        self.inputs, self.design, own = inputs, design, inputs.adopted
        self.population = population_for(inputs, design)[0]
        self.unit_scale = unit_scale(inputs.frame, design)
        self.skipped_within = None
        strata = self.population.strata
        stratum, count = strata.codes[own.feature], len(strata.labels)
        base, reserves = (
            np.bincount(stratum[rows], minlength=count)
            for rows in (own.use <= BASE, own.use == OVER)
        )
        self.sizes = Sizes(base, 0 * base, reserves)
        asked = by_stratum(design.oversample, strata, "oversample", base)
        if design.added or design.exclude or (asked != reserves).any():
            raise DesignError(NO_MORE_SITES)
        is_own_parent = own.parent == np.arange(len(stratum))
        if (
            not base.all()
            or (np.diff(stratum) < 0).any()
            or (is_own_parent == (own.use == NEAR)).any()
        ):
            raise DesignError("Its sites do not fit its strata.")

        x, y = own.points.xy.T.copy()
        numbers, features = np.full(len(x), NO_NUMBER), own.feature.astype(np.int32)
        self.sites = Sites(np.bincount(stratum, minlength=count), numbers, x, y, features)
        selected = np.flatnonzero(own.use != NEAR)
        self.selection = Selection(self.sites.take(selected), None, 0 * base)
        method = GIVEN[own.drawn_by](Request(self.population, base))
        site_ids = SiteIds(method.prefix, False, strata, own.ids)
        self._selector = Selector(method, self.population, design, self.sizes, site_ids, None)

        self.panels = None
        if own.panel.any():
            sizes = np.zeros((count, own.panel.max() + 1), np.int64)
            np.add.at(sizes, (stratum, own.panel), own.use <= BASE)
            plan = design.revisit and RevisitPlan.parse(design.revisit, int(own.panel.max()))
            self.panels = Panels(sizes[:, 1:], plan or None)
        ids, places = pd.Series(own.ids, dtype=TEXT), np.searchsorted(selected, own.parent)
        self.roles = Roles(
            site_id=ids,
            draw_order=self.selection.sites.place[places],
            panel=own.panel,
            use=own.use,
            weight=own.weight,
            legacy_row=np.arange(len(x)),
            selected=places,
            replaces=ids.iloc[own.parent].reset_index(drop=True).where(own.use == NEAR),
        )


def site_list(inputs: Inputs, design: Design) -> SiteList:
    """The sites of a design, whether it is drawn here or was adopted."""
    return (SiteList if inputs.adopted is None else AdoptedList)(inputs, design)
