"""The programmes that a caller may see, as an overlap names them."""

import json
import threading
from typing import Any, NamedTuple

import pyarrow as pa
from sqlalchemy import Connection, func, select

from mastersample_api.register.access import Caller, open_to, viewer
from mastersample_api.register.storage.schema import agencies, programmes, revisions

TEXT = pa.large_string()

_MOST_LISTINGS = 64

# Every change to a programme is a revision, and none is ever removed, so this only grows.
_REVISIONS = select(func.sum(programmes.c.revision))
_DETAILS = (
    select(programmes.c.id, revisions.c.name, agencies.c.name, *revisions.c["contact", "measures"])
    .select_from(programmes.join(agencies).join(revisions))
    .where(revisions.c.number == programmes.c.revision, open_to(programmes.c.visibility))
)


class Listing(NamedTuple):
    """Programmes by name: as JSON values, and as the parts of a table's cells."""

    programmes: list[dict[str, Any]]
    ids: pa.Array
    names: pa.Array
    measures: pa.Array


def _listing(connection: Connection, caller: Caller | None) -> Listing:
    rows = connection.execute(_DETAILS, viewer(caller)).all()
    found = [
        {
            "programme": id,
            "name": name,
            "agency": agency,
            "contact": contact,
            "measures": json.loads(text),
        }
        for id, name, agency, contact, text in sorted(rows, key=lambda r: (r[1].casefold(), r[2]))
    ]
    return Listing(
        found,
        pa.array([each["programme"] for each in found], TEXT),
        pa.array([f"{each['name']} ({each['agency']})".replace(";", ",") for each in found], TEXT),
        pa.array([", ".join(each["measures"]) for each in found], TEXT),
    )


class Directory:
    """Remembers each agency's listing until any programme is published or revised.

    That is checked every time, so no listing is stale on any server.
    """

    def __init__(self) -> None:
        self._listings: dict[str | None, Listing] = {}
        self._revisions: int | None = None
        self._lock = threading.Lock()

    def open_to(self, connection: Connection, caller: Caller | None) -> Listing:
        """The listing for a caller, within a transaction that sees one moment."""
        count, agency = connection.scalar(_REVISIONS), caller and caller.agency_id
        with self._lock:
            if count != self._revisions or len(self._listings) >= _MOST_LISTINGS:
                self._revisions, self._listings = count, {}
            listings = self._listings
        if agency not in listings:
            listings[agency] = _listing(connection, caller)
        return listings[agency]
