"""A site's label: its one short name on maps, in tables and in a GPS."""

from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mastersample.core.text import TEXT
from mastersample.output.formats.waypoints import (
    distinct,
    numbered_waypoints,
    stratum_tags,
    waypoints,
)
from mastersample.sampling.rules.site_ids import free_prefix
from mastersample.sampling.site_list import SiteList


class OwnName(NamedTuple):
    """The parts of a label with a prefix, and the id of the selected site or unit that it is of."""

    start: str
    place: int
    end: str
    parent: str


def own_names(drawn: SiteList, prefix: str) -> list[OwnName]:
    """The programme's prefix, the stratum's tag and the site's place in its stratum's order.

    A legacy site has no place in that order, and so one under 1.
    """
    roles, selection, strata = drawn.roles, drawn.selection, drawn.population.strata
    origin = selection.sites.place if selection.origin is None else selection.origin
    tags = [""] if strata.column is None else stratum_tags(strata.labels)
    prefix = free_prefix(prefix, drawn.site_ids.legacy_ids)
    parents = drawn.site_ids.ids(selection.sites, origin).iloc[roles.selected].tolist()
    # A near site, or one within a unit, keeps the end of its id.
    ends = map(str.removeprefix, roles.site_id.tolist(), parents)
    starts = (f"{prefix}-{tags[code]}" for code in drawn.sites.stratum.tolist())
    return list(map(OwnName, starts, origin[roles.selected].tolist(), ends, parents))


def first_labels(drawn: SiteList) -> pa.Array:
    """Each site's waypoint name in the whole sample or, with a `prefix`, the programme's own."""
    design, roles, site_ids = drawn.design, drawn.roles, drawn.site_ids
    if site_ids.numbered and not (site_ids.legacy_ids or design.near or design.per_unit):
        names = numbered_waypoints(site_ids.prefix, drawn.sites.master_seq)
    else:
        ids = pa.chunked_array(pa.array(roles.site_id)).combine_chunks().cast(pa.string())
        names = waypoints(ids, roles.legacy_row >= 0)
    if design.prefix is None:
        return names
    own = [
        f"{start}{place}{end}" if place > 0 else None
        for start, place, end, _ in own_names(drawn, design.prefix)
    ]
    return distinct(pc.coalesce(pa.array(own, pa.string()), names))


def site_labels(drawn: SiteList) -> pd.Series:
    """Each site's label: the one that it was given before, or else that of a first draw."""
    names = first_labels(drawn)
    if (given := drawn.inputs.labels) is not None:
        kept = pa.array(map(given.get, drawn.roles.site_id.tolist()), pa.string())
        names = distinct(pc.coalesce(kept, names))
    return pd.Series(pd.array(names, dtype=TEXT))


def unit_labels(labels: pd.Series) -> pd.Series:
    """What the labels of a unit's sites have in common."""
    return labels.str.replace(r"[-.]\d+$", "", regex=True)


def with_ids(names: list[str], drawn: SiteList) -> list[str]:
    """Some names, with an id in place of each that is the label of a site or a unit."""
    roles, labels = drawn.roles, site_labels(drawn)
    ids = roles.site_id if roles.unit_id is None else roles.unit_id
    labels = labels if roles.unit_id is None else unit_labels(labels)
    known = dict(zip(labels.str.casefold().tolist(), ids.tolist(), strict=True))
    own = set(known.values())
    return [name if name in own else known.get(name.casefold(), name) for name in names]
