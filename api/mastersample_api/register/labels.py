"""The labels of a programme's sites: those of its site table, its maps and its GPX file."""

import json
from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from mastersample.core.labels import Labels
from mastersample.core.text import TEXT
from mastersample.errors import listing, warn
from mastersample.estimation.results.ids import SiteIndex
from mastersample.output.formats.waypoints import waypoint_names
from mastersample.sampling.tables.labels import site_labels, unit_labels
from mastersample_api.register.programmes import Programme, design_of
from mastersample_api.register.sites import sites_of
from mastersample_api.register.storage.schema import sites
from mastersample_api.register.texts import printable
from mastersample_api.web.inputs import replayed


@lru_cache(maxsize=32)
def _remembered(digest: str) -> dict[str, str]:
    """A design's labels, once they have been worked out. They depend on nothing else."""
    return {}


def _labels(connection: Connection, programme: Programme) -> dict[str, str]:
    document = json.loads(design_of(connection, programme))
    if document["design"].get("prefix") is not None or "labels" in document:
        drawn = replayed(document).realised
        return dict(zip(drawn.roles.site_id.tolist(), site_labels(drawn).tolist(), strict=True))
    # With no prefix, the ids alone decide, and so the frame need not be read.
    query = select(*sites.c["site_id", "site_use"]).filter_by(programme_id=programme.id)
    ids, uses = zip(*connection.execute(query.order_by(sites.c.position)), strict=True)
    return dict(zip(ids, waypoint_names(ids, [use == "legacy" for use in uses]), strict=True))


def labels_of(connection: Connection, programme: Programme) -> Mapping[str, str]:
    """Each current site's label, by its id. It can be slow once, so never call it while writing."""
    if not (labels := _remembered(programme.digest)):
        labels |= _labels(connection, programme)
    return labels


def ids_of(connection: Connection, programme: Programme, names: Collection[str]) -> dict[str, str]:
    """The id that each name stands for. One that is no label of a site or a unit is its own."""
    found = {name: name for name in names}
    known = sites_of(connection, programme.id, list(filter(printable, found)))
    if not (others := [name for name in found if name not in known]):
        return found
    labels, every = labels_of(connection, programme), sites_of(connection, programme.id)
    units = {site.unit_id: labels[i] for i, site in every.items() if site.unit_id is not None}
    of_units = unit_labels(pd.Series(list(units.values()), dtype=TEXT)).tolist()
    pairs = [*labels.items(), *zip(units, of_units, strict=True), *zip(every, every, strict=True)]
    ids = list(dict.fromkeys(each for each, _ in pairs))
    places = {each: place for place, each in enumerate(ids)}
    index = SiteIndex((name, places[each]) for each, name in pairs)
    others = [name for name in others if name not in units]
    matches = index.sites_of(Labels(others, np.arange(len(others)))).tolist()
    return found | {name: ids[at] for name, at in zip(others, matches, strict=True) if at >= 0}


def warn_of_renaming(before: Mapping[str, str], after: Mapping[str, str]) -> None:
    """Warn if a revision gives a site another label, or a label to another site."""
    owners = {label: site_id for site_id, label in before.items()}
    changed = [
        label
        for site_id, label in after.items()
        if before.get(site_id, label) != label or owners.get(label, site_id) != site_id
    ]
    if changed:
        warn(
            f"The labels {listing(changed, 5)} do not name the sites that they did, so a record "
            "from an older GPX file, form or sheet would go to the wrong site. Replace all of "
            "those. Or revise again, with the earlier design after extend or a change of "
            "boundary, which keep labels."
        )
