"""A programme's field records: adding to them, and reading them back."""

from collections import Counter
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Table, select

from mastersample.core.text import TEXT
from mastersample.errors import TableError, listing
from mastersample.output.table import SiteTable
from mastersample_api.errors import Problem
from mastersample_api.register import years
from mastersample_api.register.access import Caller
from mastersample_api.register.labels import labels_of
from mastersample_api.register.monitoring import (
    NOT_EVALUATED,
    PLANNED,
    SURVEYED,
    Assignment,
    Entry,
    Record,
    SiteLog,
)
from mastersample_api.register.programmes import Programme, timetable_of
from mastersample_api.register.sites import (
    Logs,
    Site,
    append,
    logs_of,
    metres_apart,
    refresh,
    sites_of,
)
from mastersample_api.register.storage.schema import evaluations, now, replacements, sites, tokens
from mastersample_api.register.texts import printable
from mastersample_api.web.added_columns import beside

# Crews overwrite coordinates with their own fixes, which are nearer than this.
_ELSEWHERE_METRES = 500
_SHOWN = ("position", "site_id", "unit_id", "draw_order", "stratum", "site_use", "lon", "lat")


def check_year(programme: Programme, year: int) -> None:
    """Refuse a year that is probably mistyped. One between two occasions is a late visit."""
    known = years.parsed(programme.years)
    if not known[0] <= year <= known[-1]:
        raise TableError(
            f"{year} is outside the programme's years, {programme.years}. "
            "Correct the year, or revise the programme.",
            field="year",
        )


def unknown_sites(ids: list[str]) -> TableError:
    """The refusal of ids that are not a programme's."""
    return TableError(
        f"The programme has no site {listing((repr(each[:60]) for each in ids), 5)}, so nothing "
        "was recorded. Check the ids and the programme, or first revise it to add the sites.",
        field="site_id",
    )


def _checked_sites(
    connection: Connection, programme: Programme, entries: list[Entry]
) -> dict[str, Site]:
    for year in sorted({entry.record.year for entry in entries}):
        check_year(programme, year)
    ids = dict.fromkeys(filter(None, (i for e in entries for i in (e.site_id, e.replaces))))
    known = sites_of(connection, programme.id, list(filter(printable, ids)))
    if missing := [site_id for site_id in ids if site_id not in known]:
        raise unknown_sites(missing)
    placed = [(entry.place, known[entry.site_id]) for entry in entries if entry.place]
    gaps = metres_apart([at for at, _ in placed], [(site.lon, site.lat) for _, site in placed])
    if 2 * (gaps > _ELSEWHERE_METRES).sum() > len(placed):
        raise TableError(
            "By their lon and lat, most of these sites are not where the programme has them, so "
            "nothing was recorded. Check that the table is of this programme's sample.",
            field="table",
        )
    return known


def _adds_nothing(new: Record, old: Record | None) -> bool:
    if old is None:
        return new.status == NOT_EVALUATED
    respelled = new.reported.casefold() not in (old.reported.casefold(), old.status)
    return new.status == old.status and new.note in ("", old.note) and not respelled


def stamp(caller: Caller, site: Site) -> dict[str, Any]:
    """The columns that every row of a history has."""
    place = {"site_id": site.site_id, "lon": site.lon, "lat": site.lat}
    return place | {"token_id": caller.token_id, "recorded_at": now()}


def record(
    connection: Connection, caller: Caller, programme: Programme, entries: list[Entry]
) -> dict[str, int]:
    """Append what is news, and count the entries that are new, corrections or already known."""
    known = _checked_sites(connection, programme, entries)
    logs = logs_of(connection, programme.id, known)
    counts, rows = Counter(recorded=0, corrected=0, unchanged=0), []
    for site_id, new, _, _ in entries:
        log = logs.setdefault(site_id, SiteLog())
        if _adds_nothing(new, old := log.records.get(new.year)):
            counts["unchanged"] += 1
            continue
        counts["recorded" if old is None else "corrected"] += 1
        rows.append(new._asdict() | stamp(caller, known[site_id]))
        log.add(new)
    append(connection, evaluations, programme.id, rows)
    links = [
        link._asdict() | stamp(caller, known[link.site_id]) | {"crew": ""}
        for link in _new_assignments(entries, known, logs)
    ]
    append(connection, replacements, programme.id, links)
    refresh(connection, programme, known)
    return dict(counts)


def _new_assignments(entries: list[Entry], known: dict[str, Site], logs: Logs) -> list[Assignment]:
    """The reserves that crews took for themselves, and wrote down in ``replaces``."""
    links = []
    for entry in sorted(entries, key=lambda e: (e.record.year, known[e.site_id].position)):
        site, log = known[entry.site_id], logs[entry.site_id]
        if entry.replaces is None or site.site_use != "over":
            continue
        failed, old = known[entry.replaces], logs.setdefault(entry.replaces, SiteLog())
        if log.assigned and log.assigned.replaces == failed.site_id:
            continue
        if rival := log.assigned or old.replaced:
            raise Problem(
                409,
                f"The table has {site.site_id} replace {failed.site_id}, but {rival.site_id} "
                f"already replaces {rival.replaces}. Correct its replaces column.",
                field="table",
            )
        if failed.stratum != site.stratum or failed is site:
            raise TableError(
                f"{site.site_id} cannot replace {failed.site_id}: a reserve stands in for another "
                "site of its own stratum. Correct the table's replaces column.",
                field="table",
            )
        link = Assignment(site.site_id, failed.site_id, entry.record.year, old.panel(failed.panel))
        links.append(link)
        log.assigned = old.replaced = link
    return links


def history(
    connection: Connection, table: Table, programme: Programme, after: int, limit: int
) -> list[dict[str, Any]]:
    """A page of a programme's evaluations or replacements, oldest first."""
    columns = [column for column in table.c if column.name != "programme_id"]
    query = (
        select(*columns, tokens.c.label.label("token_label"))
        .join_from(table, tokens)
        .where(table.c.programme_id == programme.id, table.c.number > after)
        .order_by(table.c.number)
        .limit(limit)
    )
    return [dict(row) for row in connection.execute(query).mappings()]


def _progress(site: Site, log: SiteLog, year: int) -> dict[str, Any]:
    record, assigned, replaced = log.standing(year), log.assigned, log.replaced
    begins = assigned is not None and assigned.year == year
    return {
        "panel": log.panel(site.panel),
        "due": year in years.parsed(site.years) or year in log.records or begins,
        "in_use": site.site_use in PLANNED or log.used,
        "record": record and record._asdict(),
        "replaces": assigned and assigned.replaces,
        "replaced_by": replaced and replaced.site_id,
    }


def progress(
    connection: Connection,
    programme: Programme,
    year: int,
    ids: list[str] | None,
    after: int,
    limit: int,
) -> list[dict[str, Any]]:
    """A page of a programme's sites, or of some, with how each stands in a year."""
    check_year(programme, year)
    query = select(sites).filter_by(programme_id=programme.id).where(sites.c.position > after)
    if ids is not None:
        ids = list(filter(printable, ids))
        query = query.where(sites.c.site_id.in_(ids))
    found = connection.execute(query.order_by(sites.c.position).limit(limit)).all()
    labels, logs = labels_of(connection, programme), logs_of(connection, programme.id, ids)
    return [
        {name: getattr(site, name) for name in _SHOWN}
        | {"label": labels[site.site_id]}
        | _progress(site, logs.get(site.site_id) or SiteLog(), year)
        for site in found
    ]


def latest_year(programme: Programme, logs: Logs) -> int:
    """The last year in which a site was surveyed or, failing that, evaluated."""
    records = [record for log in logs.values() for record in log.records.values()]
    last = max(records, key=lambda each: (each.status == SURVEYED, each.year), default=None)
    return years.parsed(programme.years)[0] if last is None else last.year


def year_table(table: SiteTable, programme: Programme, logs: Logs, year: int) -> SiteTable:
    """The whole site table, with each site's status in one year.

    Every row stays, as the weights are adjusted by the ratio of planned to evaluated sites. A
    site that failed earlier counts again whenever its panel is due, and only then: otherwise the
    failures of every panel would be set against the successes of a few.
    """
    rows, due = table.rows, timetable_of(programme).due
    own = [logs.get(site_id) or SiteLog() for site_id in rows["site_id"].tolist()]
    drawn = rows["panel"].fillna(0).tolist()
    panels = [log.panel(panel or None) for log, panel in zip(own, drawn, strict=True)]
    scheduled = {panel for panel in set(panels) if year in due(panel)}
    found = [
        log.standing(year) if panel in scheduled else log.records.get(year)
        for log, panel in zip(own, panels, strict=True)
    ]
    # A panel that is not due counts only if a crew did go to it, and not for checks at a desk.
    worked = scheduled | {
        panel for panel, each in zip(panels, found, strict=True) if each and each.status == SURVEYED
    }
    found = [
        each if panel in worked or panel is None or programme.revisit is None else None
        for each, panel in zip(found, panels, strict=True)
    ]

    def texts(values: Any) -> pd.Series:
        return pd.Series([value or None for value in values], rows.index, TEXT)

    filled = rows.assign(
        panel=pd.array(panels, "Int64"),
        replaces=rows["replaces"].fillna(
            texts(log.assigned and log.assigned.replaces for log in own)
        ),
        status=texts(each and each.status for each in found),
    )
    added = {
        "year": year,
        "reported": texts(each and each.reported for each in found),
        "note": texts(each and each.note for each in found),
    }
    return table._replace(rows=beside(filled, pd.DataFrame(added)))
