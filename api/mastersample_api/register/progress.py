"""A programme's sites as a crew needs them: which are due, and what became of each."""

from collections import defaultdict
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from mastersample.output.table import SiteTable
from mastersample_api.register import years
from mastersample_api.register.clashes import unsettled
from mastersample_api.register.fieldwork import check_year
from mastersample_api.register.histories import (
    Past,
    every_replacement,
    is_waiting,
    records_by_site,
    who,
)
from mastersample_api.register.labels import labels_of
from mastersample_api.register.monitoring import PLANNED, SiteLog
from mastersample_api.register.programmes import Programme, timetable_of
from mastersample_api.register.sites import Logs, Site, logs_of
from mastersample_api.register.storage.schema import sites
from mastersample_api.register.texts import printable

_SHOWN = ("position", "site_id", "unit_id", "draw_order", "stratum", "site_use", "lon", "lat")
_OF_ANY_EVENT = ("number", "year", "outcome", "key", "made_at", "recorded_at")


def _is_due(monitored: str, log: SiteLog, year: int) -> bool:
    """Whether a site is on a year's list, visited yet or not."""
    begins = log.assigned is not None and log.assigned.year == year
    return year in years.parsed(monitored) or year in log.records or begins


def due_and_spare(table: SiteTable, programme: Programme, logs: Logs, year: int) -> SiteTable:
    """A year's table cut to the sites that are due, all as base sites, and the unused spares."""
    rows, timetable, due, spare = table.rows, timetable_of(programme), [], []
    panels = rows["panel"].fillna(0)
    for site_id, use, panel in zip(rows["site_id"], rows["site_use"], panels, strict=True):
        log = logs.get(site_id) or SiteLog()
        due.append(_is_due(timetable.monitored(use, panel or None, log), log, year))
        spare.append(use not in PLANNED and not log.used)
    rows = rows.assign(site_use=rows["site_use"].mask(due, "base"))
    return table._replace(rows=rows[np.logical_or(due, spare)])


def _standing(site: Site, log: SiteLog, year: int) -> dict[str, Any]:
    record, assigned, replaced = log.standing(year), log.assigned, log.replaced
    return {
        "panel": log.panel(site.panel),
        "near_to": site.replaces,
        "due": _is_due(site.years, log, year),
        "in_use": site.site_use in PLANNED or log.used,
        "record": record and record._asdict(),
        "replaces": assigned and assigned.replaces,
        "replaced_by": replaced and replaced.site_id,
    }


def _event(kind: str, row: Past, waiting: bool, *own: str) -> dict[str, Any]:
    shared = {"kind": kind, "by": who(row), "waiting": waiting}
    return shared | {name: getattr(row, name) for name in (*_OF_ANY_EVENT, *own)}


def _events(records: list[Past], replacements: list[Past]) -> list[dict[str, Any]]:
    waiting = unsettled(records)
    events = [
        *(_event("status", row, row in waiting, "status", "reported", "note") for row in records),
        *(
            _event("replacement", row, is_waiting(row), "site_id", "replaces", "ended")
            for row in replacements
        ),
    ]
    return sorted(events, key=lambda event: event["recorded_at"])


def progress(
    connection: Connection,
    programme: Programme,
    year: int,
    ids: list[str] | None,
    after: int,
    limit: int,
    *,
    with_history: bool = False,
) -> list[dict[str, Any]]:
    """A page of a programme's sites, or of some, with how each stands in a year."""
    check_year(programme, year)
    query = select(sites).filter_by(programme_id=programme.id).where(sites.c.position > after)
    if ids is not None:
        ids = list(filter(printable, ids))
        query = query.where(sites.c.site_id.in_(ids))
    found = connection.execute(query.order_by(sites.c.position).limit(limit)).all()
    labels, logs = labels_of(connection, programme), logs_of(connection, programme.id, ids)
    records, replacements = records_by_site(connection, programme.id, ids), defaultdict(list)
    for row in every_replacement(connection, programme.id, ids) if with_history else ():
        replacements[row.site_id].append(row)
        replacements[row.replaces].append(row)

    def past(site_id: str) -> dict[str, Any]:
        own = records.get(site_id, [])
        events = {"history": _events(own, replacements[site_id])} if with_history else {}
        return {"version": own[-1].number if own else 0} | events

    return [
        {name: getattr(site, name) for name in _SHOWN}
        | {"label": labels[site.site_id]}
        | _standing(site, logs.get(site.site_id) or SiteLog(), year)
        | past(site.site_id)
        for site in found
    ]
