"""When a write clashes with what is on record. Nothing here does I/O.

Every write is kept. Its outcome says whether it took effect, said what was known already, or waits
for a person to choose.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from mastersample_api.register.monitoring import NOT_EVALUATED, Record

# These are stored, so they are spelled out here.
APPLIED, AGREES, CLASH = "applied", "agrees", "clash"
TAKEN_BACK, ACCEPTED, DECLINED = "taken back", "accepted", "declined"
#: The key of a choice on one clash is this and its number. No client's key has a space.
CHOICE = "settles "


class Origin(NamedTuple):
    """Where a write comes from.

    ``key`` names the write, so that it counts once however often it is sent. Writes from one
    ``device`` follow each other, by ``made_at`` on its own clock, and so clash only out of order.
    """

    crew: str = ""
    key: str | None = None
    device: str | None = None
    made_at: str | None = None


def adds_nothing(new: Record, old: Record | None) -> bool:
    """Whether a record says no more than the one that holds. A blank note says nothing."""
    if old is None:
        return new.status == NOT_EVALUATED
    respelled = new.reported.casefold() not in (old.reported.casefold(), old.status)
    return new.status == old.status and new.note in ("", old.note) and not respelled


def is_overtaken(rows: Sequence[Any], seen: int, origin: Origin) -> bool:
    """Whether a site's record for a year has changed since a writer saw it.

    Of the writer's own device, only a record that was made later counts.
    """

    def is_unknown(row: Any) -> bool:
        if origin.device is None or row.device != origin.device:
            return True
        times = [datetime.fromisoformat(at) for at in (row.made_at, origin.made_at) if at]
        return len(times) == 2 and times[0] > times[1]

    return any(row.outcome == APPLIED and row.number > seen and is_unknown(row) for row in rows)


def outcome_when_overtaken(new: Record, old: Record | None) -> str:
    """The outcome of a record whose writer has not seen the one that holds.

    >>> gate = Record(2026, "not surveyed", "not surveyed", "Gate locked")
    >>> outcome_when_overtaken(gate._replace(note=""), gate)
    'agrees'
    >>> outcome_when_overtaken(gate._replace(note="Flooded"), gate)
    'clash'
    """
    if old is None or new.status != old.status:
        return AGREES if adds_nothing(new, old) else CLASH
    return AGREES if new.note in ("", old.note) else CLASH if old.note else APPLIED


def _settles(later: Any, clash: Any) -> bool:
    """Whether a record's writer has seen a clash, or has chosen on it or for one just like it."""
    if later.year != clash.year:
        return False
    is_choice = (later.key or "").startswith(CHOICE) and later.number > clash.number
    is_alike = (later.status, later.note) == (clash.status, clash.note)
    has_seen = later.outcome == APPLIED and (later.seen or 0) >= clash.number
    return bool(has_seen or (is_choice and (is_alike or later.key == f"{CHOICE}{clash.number}")))


def unsettled(rows: Sequence[Any]) -> list[Any]:
    """The clashes among a site's records that wait for a choice."""
    held = (row for row in rows if row.outcome == CLASH)
    return [row for row in held if not any(_settles(later, row) for later in rows)]
