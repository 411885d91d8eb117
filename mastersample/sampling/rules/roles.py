"""The part that each site plays: its id, place, panel, use and weight."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.core.text import TEXT
from mastersample.sampling.rules.panels import Panels
from mastersample.sampling.rules.selection import Selection, Selector
from mastersample.sampling.rules.uses import BASE, LEGACY, OVER


class Roles(NamedTuple):
    """One value a site. ``panel`` is 0 for none, and ``legacy_row`` negative for a new site.

    ``selected`` is the place in the selection of the site, or of the one that it belongs to.
    """

    site_id: pd.Series
    draw_order: Ints
    panel: Ints
    use: Ints
    weight: Floats
    legacy_row: Ints
    selected: Ints
    replaces: pd.Series | None = None
    unit_id: pd.Series | None = None
    unit_weight: Floats | None = None

    def take(self, rows: Ints) -> "Roles":
        """The roles at some positions."""
        return Roles._make(
            v.iloc[rows].reset_index(drop=True)
            if isinstance(v, pd.Series)
            else v
            if v is None
            else v[rows]
            for v in self
        )


def roles_of(selector: Selector, selection: Selection, panels: Panels | None) -> Roles:
    """The roles of the base sites and reserves."""
    sites, sizes = selection.sites, selector.sizes
    place = sites.place
    origin = place if selection.origin is None else selection.origin
    use = np.where(place > sizes.base.repeat(sites.counts), OVER, BASE)
    use[origin < 0] = LEGACY
    # An excluded site was drawn like any other, and stands for its share of non-target ground.
    weight = selector.method.weights(sites, sizes.base + selection.passed)
    panel = 0 * place if panels is None else panels.of_sites(sizes)
    ids = selector.site_ids.ids(sites, origin)
    return Roles(ids, place, panel, use, weight, ~origin, np.arange(len(sites)))


def numbered_within(ids: pd.Series, separator: str, numbers: Ints) -> pd.Series:
    """Ids made from a parent's id and a number."""
    return ids + separator + pd.Series(numbers).astype(TEXT)
