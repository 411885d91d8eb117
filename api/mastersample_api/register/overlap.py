"""Who monitors a master sample's sites."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd
from sqlalchemy import Connection, and_, bindparam, select

from mastersample.output.table import SiteTable, free_name
from mastersample_api.register.access import Caller, open_to, viewer
from mastersample_api.register.storage.schema import agencies, programmes, revisions, sites

#: What a draw's table gains. None is over a shapefile's ten letters.
COLUMNS = ("shared", "shared_by", "shared_for", "shared_in", "shared_ids")

_AT_ONCE = 10_000

_SITES = select(*sites.c["master_seq", "programme_id", "years"]).where(
    sites.c.fingerprint == bindparam("fingerprint"),
    sites.c.master_seq.in_(bindparam("values", expanding=True)),
    sites.c.years != "",
)
_PROGRAMMES = (
    select(programmes.c.id, revisions.c.name, agencies.c.name, *revisions.c["contact", "measures"])
    .join_from(programmes, agencies)
    .join(
        revisions,
        and_(
            revisions.c.programme_id == programmes.c.id, revisions.c.number == programmes.c.revision
        ),
    )
    .where(programmes.c.id.in_(bindparam("values", expanding=True)))
    .where(open_to(programmes.c.visibility))
)


class Monitor(NamedTuple):
    """A programme, as an overlap names it."""

    id: str
    name: str
    agency: str
    contact: str
    measures: list[str]


class Shared(NamedTuple):
    """Programmes by name, and for each site number the years of each, by its place among them."""

    programmes: list[Monitor]
    sites: dict[int, list[tuple[int, str]]]


def _rows(connection: Connection, query: Any, values: list[Any], **others: Any) -> list[Any]:
    rows: list[Any] = []
    for start in range(0, len(values), _AT_ONCE):
        rows += connection.execute(
            query, {"values": values[start : start + _AT_ONCE], **others}
        ).all()
    return rows


def shared_sites(
    connection: Connection,
    caller: Caller | None,
    fingerprint: str,
    master_seq: Iterable[int],
    ignore: str | None = None,
) -> Shared:
    """Which of some sites are monitored by the programmes that a caller may see."""
    found = _rows(connection, _SITES, sorted(set(master_seq)), fingerprint=fingerprint)
    ids = list({row[1] for row in found} - {ignore})
    rows = _rows(connection, _PROGRAMMES, ids, **viewer(caller))
    monitors = [
        Monitor(programme_id, name, agency, contact, json.loads(measures))
        for programme_id, name, agency, contact, measures in rows
    ]
    monitors.sort(key=lambda each: (each.name.casefold(), each.agency, each.id))
    places = {each.id: place for place, each in enumerate(monitors)}
    shared = defaultdict(list)
    for number, programme_id, years in found:
        if programme_id in places:
            shared[number].append((places[programme_id], years))
    return Shared(monitors, {number: sorted(each) for number, each in shared.items()})


def numbers_in(table: SiteTable) -> list[int]:
    """The ``master_seq`` of each row, or 0 where it has none."""
    return [0 if number is pd.NA else number for number in table.rows["master_seq"].tolist()]


def with_overlap(table: SiteTable, numbers: list[int], shared: Shared) -> SiteTable:
    """A site table with `COLUMNS`. Each text has one part a programme, parted by semicolons."""
    names = [f"{each.name} ({each.agency})".replace(";", ",") for each in shared.programmes]
    measures = [", ".join(each.measures) for each in shared.programmes]
    ids = [each.id for each in shared.programmes]
    found = [shared.sites.get(number, []) for number in numbers]

    def joined(texts: list[str]) -> list[str | None]:
        return ["; ".join([texts[place] for place, _ in site]) or None for site in found]

    years = ["; ".join([text for _, text in site]) or None for site in found]
    texts = (
        pd.array(each, "str") for each in (joined(names), joined(measures), years, joined(ids))
    )
    added = pd.DataFrame(
        dict(zip(COLUMNS, (list(map(len, found)), *texts), strict=True)), table.rows.index
    )
    return table._replace(rows=beside(table.rows, added))


def beside(rows: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Two tables side by side. An attribute whose name the second takes gets a number after it."""
    names = [str(name) for name in rows.columns.tolist()]
    new = set(added.columns.tolist())
    if clashes := [name for name in names if name.casefold() in new]:
        taken = new | {name.casefold() for name in names}
        rows = rows.rename(columns={name: free_name(name, taken) for name in clashes})
    return pd.concat([rows, added], axis=1)
