"""A programme's field records: adding to them, and a year's table of them."""

from collections import Counter
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from mastersample.core.text import TEXT
from mastersample.errors import TableError, listing, warn
from mastersample.output.table import SiteTable
from mastersample_api.errors import Problem
from mastersample_api.register import clashes, reserves, years
from mastersample_api.register.access import Caller
from mastersample_api.register.clashes import AGREES, APPLIED, CLASH, Origin
from mastersample_api.register.histories import Past, every_replacement, records_by_site, who
from mastersample_api.register.monitoring import (
    FAILED,
    NOT_EVALUATED,
    SURVEYED,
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
from mastersample_api.register.storage.schema import evaluations, now, replacements
from mastersample_api.register.taken_reserves import taken_reserves
from mastersample_api.register.texts import printable
from mastersample_api.web.added_columns import beside

# Crews overwrite coordinates with their own fixes, which are nearer than this.
_ELSEWHERE_METRES = 500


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


def stamp(caller: Caller, site: Site, origin: Origin) -> dict[str, Any]:
    """The columns that every row of a history has."""
    place = {"site_id": site.site_id, "lon": site.lon, "lat": site.lat}
    return place | origin._asdict() | {"token_id": caller.token_id, "recorded_at": now()}


def _written_before(new: Record, past: list[Past], origin: Origin, seen: int | None) -> Past | None:
    """The row that this same write made, if it is being sent again."""

    def is_same(row: Past) -> bool:
        return (row.year, row.status, row.reported) == new[:3]

    if origin.key is None:
        own = [r for r in past if r.outcome != APPLIED and (r.seen, r.crew) == (seen, origin.crew)]
        rows = [*clashes.unsettled(past), *own]
        return next((row for row in rows if is_same(row) and row.note == new.note), None)
    found = next((row for row in past if row.key == origin.key), None)
    if found is not None and not is_same(found):
        raise Problem(409, "That `key` named another record. Give each its own.", field="key")
    return found


def _outcome(
    entry: Entry, old: Record | None, past: list[Past], origin: Origin, seen: int | None
) -> tuple[str, bool]:
    """What becomes of an entry, given its site's rows of that year, and whether it adds a row."""
    new = entry.record
    is_stale = seen is not None and clashes.is_overtaken(past, seen, origin)
    if (is_stale or origin.key) and (before := _written_before(new, past, origin, seen)):
        return CLASH if before in clashes.unsettled(past) else AGREES, False
    if is_stale:
        outcome = clashes.outcome_when_overtaken(new, old)
    else:
        settles = any(row.number <= (seen or 0) for row in clashes.unsettled(past))
        settles |= (origin.key or "").startswith(clashes.CHOICE)
        clears = entry.clears_note and old is not None and old.note != new.note
        outcome = APPLIED if settles or clears or not clashes.adds_nothing(new, old) else AGREES
    # Without its row, a write that is sent again later could not be told from a new one.
    return outcome, outcome != AGREES or origin.key is not None or not clashes.adds_nothing(
        new, old
    )


def _warn_of_clashes(held: list[tuple[Entry, Past]]) -> None:
    texts = [
        f"{entry.site_id} as {row.status} by {who(row)} on {row.recorded_at[:10]}"
        for entry, row in held
    ]
    warn(
        f"Others have recorded these since: {listing(texts, 3)}. Their records hold, and yours "
        "are kept as clashes, until someone chooses."
    )


def record(
    connection: Connection,
    caller: Caller,
    programme: Programme,
    entries: list[Entry],
    origin: Origin,
    seen: int | None = None,
) -> dict[str, int]:
    """Append what is news, and count the entries that are new, corrections or already known.

    ``seen`` is the number of the last record that the writer knows of. With it, an entry that
    contradicts a later one is kept but does not take effect, and is counted as a clash.
    """
    known = _checked_sites(connection, programme, entries)
    logs = logs_of(connection, programme.id, known)
    is_checked = seen is not None or origin.key is not None
    pasts = records_by_site(connection, programme.id, known) if is_checked else {}
    counts, rows, held, changed = Counter(recorded=0, corrected=0, unchanged=0), [], [], []
    for entry in entries:
        site_id, new = entry.site_id, entry.record
        log = logs.setdefault(site_id, SiteLog())
        past = [row for row in pasts.get(site_id, ()) if row.year == new.year]
        outcome, is_kept = _outcome(entry, old := log.records.get(new.year), past, origin, seen)
        if outcome == APPLIED and old and old.status == new.status and not entry.clears_note:
            new = new._replace(note=new.note or old.note)
        if is_kept:
            how = {"outcome": outcome, "seen": seen}
            rows.append(new._asdict() | stamp(caller, known[site_id], origin) | how)
        if outcome == CLASH:
            held.append((entry, [row for row in past if row.outcome == APPLIED][-1]))
        elif outcome == AGREES:
            counts["unchanged"] += 1
        else:
            counts["recorded" if old is None else "corrected"] += 1
            changed.append((entry, log.used))
            log.add(new)
    append(connection, evaluations, programme.id, rows)
    waiting = {entry.site_id for entry, _ in held}
    taken = [entry for entry in entries if entry.replaces and entry.site_id not in waiting]
    earlier = every_replacement(connection, programme.id) if taken else []
    links = taken_reserves(taken, known, logs, earlier, may_clash=seen is not None)
    rows = [
        link._asdict() | stamp(caller, known[link.site_id], origin) | {"outcome": outcome}
        for link, outcome in links
    ]
    append(connection, replacements, programme.id, rows)
    refresh(connection, programme, known)
    if revived := _revived(connection, programme, [entry for entry, _ in changed], logs):
        reserves.reconsider(connection, caller, programme, revived, origin.crew)
    spare = [
        entry.site_id
        for entry, was_used in changed
        if known[entry.site_id].site_use == "over" and entry.record.status != NOT_EVALUATED
        if not was_used
    ]
    if spare:
        reserves.warn_of_spare_sites(
            connection, programme, spare, is_alone=len(entries) == 1 and not links
        )
    if held:
        _warn_of_clashes(held)
    waits = len(held) + sum(outcome == CLASH for _, outcome in links)
    return dict(counts) | ({} if seen is None else {"clashes": waits})


def _revived(
    connection: Connection, programme: Programme, entries: list[Entry], logs: Logs
) -> list[str]:
    """The replaced sites that some new records put back in use, or may."""
    found, unvisited = [], []
    for site_id, new, *_ in entries:
        log = logs[site_id]
        if log.replaced is not None and new.status not in FAILED:
            is_later = new.year > log.replaced.year and new.status == SURVEYED
            found += [site_id] * (is_later or not log.has_failed(log.replaced.year))
        if log.assigned is not None and not log.records:
            unvisited.append(log.assigned)
    theirs = logs_of(connection, programme.id, [link.replaces for link in unvisited])
    return found + [k.replaces for k in unvisited if not theirs[k.replaces].has_failed(k.year)]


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
