"""More sites for a sample, or fewer where some proved to be non-target."""

from typing import Any

import pandas as pd

from mastersample.core.arrays import Ints
from mastersample.errors import DesignError, listing, warn
from mastersample.sampling.design import Design
from mastersample.sampling.rules.sizes import by_stratum
from mastersample.sampling.site_list import SiteList
from mastersample.sampling.tables.labels import with_ids


def extended(drawn: SiteList, n: Any, oversample: Any, exclude: Any) -> Design:
    """The design of `Sample.extend`."""
    strata, sizes = drawn.population.strata, drawn.sizes
    try:
        more = drawn.design.changed(added=n, oversample=oversample, exclude=exclude)
    except DesignError as error:
        raise DesignError(str(error).replace("`added`", "`n`"), field=error.field) from None

    def totals(old: Ints, new: Any, option: str) -> int | dict[str, int]:
        counts = (old + by_stratum(new, strata, option, sizes.first)).tolist()
        return counts[0] if len(set(counts)) == 1 else dict(zip(strata.labels, counts, strict=True))

    excluded = more.exclude and with_ids(more.exclude, drawn)
    return drawn.design.changed(
        added=totals(sizes.added, more.added, "n"),
        oversample=totals(sizes.reserves, more.oversample, "oversample"),
        exclude=list(dict.fromkeys(drawn.design.exclude + excluded)),
    )


def with_revisit(drawn: SiteList, design: Design, revisit: str) -> Design:
    """A design with a revisit plan for the panels that it has, so that no site changes panel."""
    if drawn.panels is None:
        raise DesignError(
            "The sample has no panels to revisit, so all its sites are due each time. For panels, "
            "draw again with `revisit`.",
            field="revisit",
        )
    return design.changed(revisit=revisit, panels=design.panels or drawn.panels.sizes.shape[1])


def warn_of_moves(earlier: SiteList, later: SiteList) -> None:
    """Name the sites that an exclusion has taken into another panel, or that have moved."""
    if earlier.design.per_unit and earlier.design.min_distance:
        old, new = (
            pd.Series(e.sites.x + 1j * e.sites.y, e.roles.site_id) for e in (earlier, later)
        )
        if len(shifted := (gaps := (old - new).abs()).index[gaps > 1e-3]):
            warn(
                f"To keep their distance from other units' sites, {listing(shifted)} have moved. "
                "If visits have begun, keep the old design instead."
            )
    if earlier.panels is None or earlier.design.exclude == later.design.exclude:
        return
    was = dict(zip(earlier.roles.site_id.tolist(), earlier.roles.panel.tolist(), strict=True))
    now = zip(later.roles.site_id.tolist(), later.roles.panel.tolist(), strict=True)
    if moved := [f"{id_} ({was[id_]} to {to})" for id_, to in now if 0 != was.get(id_, 0) != to]:
        warn(
            f"Excluding moves later sites up, and these into another panel: {listing(moved)}. "
            "If visits have begun, keep the old design instead: give the site a status of "
            "Non-target, and use a reserve."
        )
