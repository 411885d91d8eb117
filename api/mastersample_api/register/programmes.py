"""Finding a programme as one caller may see it. Every route to a programme comes through here."""

import json
from typing import Any

from sqlalchemy import Connection, Row, and_, bindparam, select

from mastersample_api.errors import Problem
from mastersample_api.register import years
from mastersample_api.register.access import Caller, open_to, viewer
from mastersample_api.register.monitoring import Timetable
from mastersample_api.register.storage.schema import agencies, designs, programmes, revisions
from mastersample_api.register.texts import PROGRAMME_ID

#: A row of `EVERY_REVISION`.
Programme = Row[*tuple[Any, ...]]

#: Run it with the values of `viewer`. A revision is never more open than it was published as, so
#: sites that were taken out before a programme was opened up stay hidden.
EVERY_REVISION = (
    select(
        *programmes.c["id", "agency_id"],
        agencies.c.name.label("agency"),
        revisions.c.number.label("revision"),
        *revisions.c["digest", "name", "contact", "measures", "years", "visibility"],
        *revisions.c["note", "published_at"],
        *designs.c["region", "fingerprint", "title", "crs", "revisit", "panels", "site_count"],
        *designs.c["west", "south", "east", "north"],
    )
    .select_from(programmes.join(agencies).join(revisions))
    .join(
        designs,
        and_(designs.c.programme_id == programmes.c.id, designs.c.digest == revisions.c.digest),
    )
    .where(open_to(programmes.c.visibility), open_to(revisions.c.visibility))
)
CURRENT = EVERY_REVISION.where(revisions.c.number == programmes.c.revision)
_ONE = CURRENT.where(programmes.c.id == bindparam("id"))


def visible(connection: Connection, caller: Caller | None, programme: str) -> Programme:
    """A programme's current revision. A hidden one is refused just as one that does not exist."""
    found = None
    if PROGRAMME_ID.fullmatch(programme):
        found = connection.execute(_ONE, {"id": programme, **viewer(caller)}).first()
    if found is None:
        raise Problem(
            404,
            "There is no such programme, or it is not open to you. Check its id, and your `token`.",
            field="programme",
        )
    return found


def owned(connection: Connection, caller: Caller, programme: str) -> Programme:
    """The current revision of one of the caller's own programmes."""
    found = visible(connection, caller, programme)
    if found.agency_id != caller.agency_id:
        raise Problem(
            403,
            f"Only {found.agency} changes this programme or reads its field records. "
            f"Contact: {found.contact}",
            field="programme",
        )
    return found


def revisions_of(
    connection: Connection, caller: Caller | None, programme: Programme, after: int, limit: int
) -> list[Programme]:
    """The revisions that a caller may see, oldest first."""
    query = EVERY_REVISION.where(programmes.c.id == programme.id, revisions.c.number > after)
    return list(connection.execute(query.order_by(revisions.c.number).limit(limit), viewer(caller)))


def revision_of(
    connection: Connection, caller: Caller | None, programme: Programme, number: int | None
) -> Programme:
    """One revision, or with no number the current one."""
    if number is None:
        return programme
    found = revisions_of(connection, caller, programme, number - 1, 1)
    if not found or found[0].revision != number:
        raise Problem(
            404,
            "There is no such `revision`, or it is not open to you. List the revisions.",
            field="revision",
        )
    return found[0]


def design_of(connection: Connection, programme: Programme) -> str:
    """The text of a revision's design file."""
    query = select(designs.c.document).filter_by(programme_id=programme.id, digest=programme.digest)
    return str(connection.scalar(query))


def timetable_of(programme: Programme) -> Timetable:
    """A revision's years and revisit plan."""
    return Timetable(years.parsed(programme.years), programme.revisit, programme.panels)


def details_of(programme: Programme) -> dict[str, Any]:
    """What its owner says of a programme."""
    return {
        "name": programme.name,
        "contact": programme.contact,
        "measures": json.loads(programme.measures),
        "years": list(years.parsed(programme.years)),
        "visibility": programme.visibility,
    }


def described(programme: Programme) -> dict[str, Any]:
    """A revision, as JSON values."""
    return {
        "id": programme.id,
        "agency": programme.agency,
        **details_of(programme),
        "revision": programme.revision,
        "note": programme.note,
        "published_at": programme.published_at,
        "title": programme.title,
        "region": programme.region,
        "revisit": programme.revisit,
        "site_count": programme.site_count,
        "lon_lat_bbox": [programme.west, programme.south, programme.east, programme.north],
    }
