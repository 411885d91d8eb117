"""A site's label: its one short name on maps, in tables and in a GPS."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mastersample.core.text import TEXT
from mastersample.errors import listing, warn
from mastersample.output.formats.waypoints import (
    distinct,
    numbered_waypoints,
    stratum_tags,
    waypoints,
)
from mastersample.sampling.rules.site_ids import free_prefix
from mastersample.sampling.rules.uses import LEGACY
from mastersample.sampling.site_list import SiteList


def _own_names(drawn: SiteList, prefix: str) -> pa.Array:
    """The programme's prefix, the stratum's tag and the site's place in its stratum's order."""
    roles, selection, strata = drawn.roles, drawn.selection, drawn.population.strata
    origin = selection.sites.place if selection.origin is None else selection.origin
    tags = [""] if strata.column is None else stratum_tags(strata.labels)
    prefix = free_prefix(prefix, drawn.site_ids.legacy_ids)
    parents = drawn.site_ids.ids(selection.sites, origin).iloc[roles.selected].tolist()
    # A near site, or one within a unit, keeps the end of its id.
    ends = map(str.removeprefix, roles.site_id.tolist(), parents)
    places = zip(drawn.sites.stratum.tolist(), origin[roles.selected].tolist(), ends, strict=True)
    return pa.array(
        [
            f"{prefix}-{tags[code]}{place}{end}" if place > 0 else None
            for code, place, end in places
        ],
        pa.string(),
    )


def site_labels(drawn: SiteList) -> pd.Series:
    """Each site's waypoint name in the whole sample or, with a `prefix`, the programme's own."""
    design, roles, site_ids = drawn.design, drawn.roles, drawn.site_ids
    if site_ids.numbered and not (site_ids.legacy_ids or design.near or design.per_unit):
        names = numbered_waypoints(site_ids.prefix, drawn.sites.master_seq)
    else:
        ids = pa.chunked_array(pa.array(roles.site_id)).combine_chunks().cast(pa.string())
        names = waypoints(ids, np.asarray(roles.use == LEGACY))
    if design.prefix is not None:
        names = distinct(pc.coalesce(_own_names(drawn, design.prefix), names))
    return pd.Series(pd.array(names, dtype=TEXT))


def unit_labels(labels: pd.Series) -> pd.Series:
    """What the labels of a unit's sites have in common."""
    return labels.str.replace(r"[-.]\d+$", "", regex=True)


def warn_of_new_labels(earlier: SiteList, later: SiteList) -> None:
    """Name the labels that stood for one site, and now stand for another."""
    old, new = (each.roles.site_id.set_axis(site_labels(each)) for each in (earlier, later))
    now = new.reindex(old.index)
    if len(moved := old.index[now.notna() & (now != old)]):
        warn(
            f"These labels now name other sites: {listing(moved, 5)}. Every site_id is as it was. "
            "Replace the crews' maps and GPS files, all at once."
        )
