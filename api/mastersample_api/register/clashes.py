"""When a write clashes with what is on record. Nothing here does I/O.

Every write is kept. Its outcome says whether it took effect, said what was known already, or waits
for a person to choose.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mastersample_api.register.monitoring import NOT_EVALUATED, Record

# These are stored, so they are spelled out here.
APPLIED, AGREES, CLASH = "applied", "agrees", "clash"
TAKEN_BACK, ACCEPTED, DECLINED = "taken back", "accepted", "declined"


class Origin(NamedTuple):
    """Where a write comes from.

    ``key`` names the write, so that it counts once however often it is sent. Writes from one
    ``device`` follow each other, and so never clash. ``made_at`` is by that device's clock.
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


def is_overtaken(rows: Sequence[Any], seen: int, device: str | None) -> bool:
    """Whether another has changed a site's record for a year, since a writer saw it."""
    return any(
        row.outcome == APPLIED and row.number > seen and (device is None or row.device != device)
        for row in rows
    )


def outcome_when_overtaken(new: Record, old: Record | None) -> str:
    """The outcome of a record whose writer has not seen the one that holds.

    >>> gate = Record(2026, "not surveyed", "not surveyed", "Gate locked")
    >>> outcome_when_overtaken(gate._replace(note=""), gate)
    'agrees'
    >>> outcome_when_overtaken(gate._replace(note="Flooded"), gate)
    'clash'
    """
    if adds_nothing(new, old):
        return AGREES
    return APPLIED if old is not None and adds_nothing(old, new) else CLASH


def unsettled(rows: Sequence[Any]) -> list[Any]:
    """The clashes among a site's records that no one has both seen and then written over."""
    return [
        row
        for row in rows
        if row.outcome == CLASH
        and not any(
            later.outcome == APPLIED and later.year == row.year and (later.seen or 0) >= row.number
            for later in rows
        )
    ]
