"""Reading a programme's histories: every record and replacement, in force or not."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, select

from mastersample_api.register.clashes import CLASH, unsettled
from mastersample_api.register.sites import ENDING, IN_FORCE, rows_for
from mastersample_api.register.storage.schema import endings, evaluations, replacements, tokens

#: A row of either history.
Past = Row[*tuple[Any, ...]]


def _query(table: Table, programme_id: str) -> Select[Any]:
    columns = [column for column in table.c if column.name != "programme_id"]
    query = select(*columns, tokens.c.label.label("token_label")).select_from(
        table.join(tokens, table.c.token_id == tokens.c.id)
    )
    if table is replacements:
        query = query.outerjoin(endings, ENDING)
        query = query.add_columns(endings.c.reason.label("ended"))
    return query.where(table.c.programme_id == programme_id).order_by(table.c.number)


def history(
    connection: Connection, table: Table, programme_id: str, after: int, limit: int, *, whole: bool
) -> list[dict[str, Any]]:
    """A page of evaluations or replacements, oldest first. Unless ``whole``, those in force."""
    query = _query(table, programme_id).where(table.c.number > after).limit(limit)
    return [row._asdict() for row in connection.execute(query if whole else query.where(IN_FORCE))]


def records_by_site(
    connection: Connection, programme_id: str, ids: Collection[str] | None
) -> dict[str, list[Past]]:
    """Every record of some sites, or of all, oldest first."""
    found = defaultdict(list)
    for row in rows_for(connection, _query(evaluations, programme_id), evaluations.c.site_id, ids):
        found[row.site_id].append(row)
    return found


def every_replacement(
    connection: Connection, programme_id: str, ids: Collection[str] | None = None
) -> list[Past]:
    """Every replacement that a crew was given or took, or those with a part for some sites."""
    query = _query(replacements, programme_id)
    if ids is not None:
        query = query.where(replacements.c.site_id.in_(ids) | replacements.c.replaces.in_(ids))
    return list(connection.execute(query))


def is_waiting(replacement: Past) -> bool:
    """Whether a replacement clashed, and no one has chosen yet."""
    return bool(replacement.outcome == CLASH and replacement.ended is None)


def open_clashes(connection: Connection, programme_id: str) -> list[dict[str, Any]]:
    """The records, and then the replacements, that wait for a person to choose."""
    query = select(evaluations.c.site_id).filter_by(programme_id=programme_id, outcome=CLASH)
    records = records_by_site(connection, programme_id, set(connection.scalars(query)))
    statuses = sorted((row for rows in records.values() for row in unsettled(rows)), key=_number)
    held = _query(replacements, programme_id).where(replacements.c.outcome == CLASH)
    taken = filter(is_waiting, connection.execute(held))
    return [
        {"kind": kind, **row._asdict()}
        for kind, rows in (("status", statuses), ("replacement", taken))
        for row in rows
    ]


def _number(row: Past) -> int:
    return int(row.number)


def who(row: Past) -> str:
    """The maker of a row, as people know them."""
    return str(row.crew or row.token_label or "an unnamed crew")
