"""A programme's current sites, with what has become of each."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import Connection, Row, Table, and_, bindparam, exists, func, select

from mastersample.core.arrays import Floats
from mastersample_api.register.clashes import APPLIED
from mastersample_api.register.monitoring import Assignment, Record, SiteLog
from mastersample_api.register.programmes import Programme, timetable_of
from mastersample_api.register.storage.schema import endings, evaluations, replacements, sites

#: A row of the table of sites.
Site = Row[*tuple[Any, ...]]
Logs = dict[str, SiteLog]

#: A replacement's ending, and the replacements that hold.
ENDING = and_(*(endings.c[name] == replacements.c[name] for name in ("programme_id", "number")))
IN_FORCE = and_(replacements.c.outcome == APPLIED, ~exists().where(ENDING).correlate(replacements))

_AT_ONCE = 900
_METRES_A_DEGREE = 111_320


def rows_for(
    connection: Connection, query: Any, column: Any, ids: Collection[str] | None
) -> Iterator[Any]:
    """A query's rows for some ids, or for all.

    Many ids are picked out here. Until PostgreSQL has statistics of a new programme, it would
    read all the rows again for each batch of them.
    """
    if ids is None:
        return iter(connection.execute(query))
    if len(wanted := set(ids)) <= _AT_ONCE:
        return iter(connection.execute(query.where(column.in_(wanted))))
    place = list(query.selected_columns.keys()).index(column.name)
    return (row for row in connection.execute(query) if row[place] in wanted)


def unit_of(site: Site) -> str:
    """The id of what is replaced as one: a site, or its first-stage unit."""
    return str(site.unit_id or site.site_id)


def sites_of(
    connection: Connection, programme_id: str, ids: Collection[str] | None = None
) -> dict[str, Site]:
    """Some of a programme's sites by id, or all."""
    query = select(sites).filter_by(programme_id=programme_id)
    return {site.site_id: site for site in rows_for(connection, query, sites.c.site_id, ids)}


def logs_of(connection: Connection, programme_id: str, ids: Collection[str] | None = None) -> Logs:
    """The logs of some of a programme's sites, or of all. A site with no history has none."""
    logs: Logs = defaultdict(SiteLog)
    query = select(*evaluations.c["site_id", *Record._fields]).filter_by(programme_id=programme_id)
    in_order = query.filter_by(outcome=APPLIED).order_by(evaluations.c.number)
    for site_id, *record in rows_for(connection, in_order, evaluations.c.site_id, ids):
        logs[site_id].add(Record(*record))
    query = select(*replacements.c[Assignment._fields]).filter_by(programme_id=programme_id)
    query = query.where(IN_FORCE)
    for row in rows_for(connection, query, replacements.c.site_id, ids):
        logs[row.site_id].assigned = Assignment(*row)
    for row in rows_for(connection, query, replacements.c.replaces, ids):
        logs[row.replaces].replaced = Assignment(*row)
    return dict(logs)


def append(
    connection: Connection, table: Table, programme_id: str, rows: list[dict[str, Any]]
) -> None:
    """Add rows to a programme's history, numbered on from its last."""
    last = connection.scalar(select(func.max(table.c.number)).filter_by(programme_id=programme_id))
    numbered = enumerate(rows, (last or 0) + 1)
    if values := [row | {"programme_id": programme_id, "number": n} for n, row in numbered]:
        connection.execute(table.insert(), values)


def refresh(
    connection: Connection, programme: Programme, ids: Collection[str] | None = None
) -> None:
    """Work out again when some sites, or all, are monitored."""
    timetable, logs = timetable_of(programme), logs_of(connection, programme.id, ids)
    changes = [
        {"at": site.position, "years": years}
        for site_id, site in sites_of(connection, programme.id, ids).items()
        if (years := timetable.monitored(site.site_use, site.panel, logs.get(site_id)))
        != site.years
    ]
    if changes:
        change = sites.update().filter_by(programme_id=programme.id, position=bindparam("at"))
        connection.execute(change, changes)


def places_used(
    connection: Connection, programme_id: str, logs: Mapping[str, SiteLog]
) -> dict[str, tuple[float, float]]:
    """The lon and lat of each site that has been evaluated or handed out, in any revision."""
    places = {}
    for table in (replacements, evaluations):
        query = select(*table.c["site_id", "lon", "lat"]).filter_by(programme_id=programme_id)
        for site_id, lon, lat in connection.execute(query.order_by(table.c.number)):
            if site_id in logs and logs[site_id].used:
                places[site_id] = lon, lat
    return places


def metres_apart(one: ArrayLike, other: ArrayLike) -> Floats:
    """Roughly the distances between pairs of (lon, lat).

    >>> metres_apart([(179.9995, 0)], [(-179.9995, 0)]).round().tolist()
    [111.0]
    """
    a, b = (np.asarray(points, float).reshape(-1, 2).T for points in (one, other))
    east = ((a[0] - b[0] + 180) % 360 - 180) * np.cos(np.radians(a[1]))
    return np.asarray(_METRES_A_DEGREE * np.hypot(east, a[1] - b[1]))
