"""What a new status means for the reserves. The caller has taken its turn to write."""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection

from mastersample.errors import listing, warn
from mastersample_api.register.access import Caller
from mastersample_api.register.clashes import APPLIED, TAKEN_BACK
from mastersample_api.register.histories import Past, every_replacement
from mastersample_api.register.monitoring import FAILED, SiteLog
from mastersample_api.register.programmes import Programme
from mastersample_api.register.sites import Site, logs_of, refresh, sites_of, unit_of
from mastersample_api.register.storage.schema import endings, now


def in_force(rows: Iterable[Past]) -> list[Past]:
    """The replacements that hold."""
    return [row for row in rows if row.outcome == APPLIED and row.ended is None]


def end(
    connection: Connection,
    caller: Caller,
    programme: Programme,
    rows: Collection[Past],
    reason: str,
    crew: str,
) -> None:
    """Put an end to some replacements, or to their wait for a choice. They stay in the history."""
    shared = {"programme_id": programme.id, "token_id": caller.token_id, "recorded_at": now()}
    for row in rows:
        connection.execute(
            endings.insert(), shared | {"number": row.number, "reason": reason, "crew": crew}
        )
    refresh(connection, programme, {each for row in rows for each in (row.site_id, row.replaces)})


def with_their_units(rows: list[Past], some: list[Past], known: dict[str, Site]) -> list[Past]:
    """Some replacements, and those among ``rows`` of the other sites of the same units."""

    def units(row: Past) -> tuple[str, ...]:
        return tuple(unit_of(known[i]) if i in known else i for i in (row.site_id, row.replaces))

    wanted = set(map(units, some))
    return [row for row in rows if units(row) in wanted]


def reconsider(
    connection: Connection, caller: Caller, programme: Programme, ids: list[str], crew: str
) -> None:
    """Leave one site due for each of some replaced sites, whose failure is no longer the last word.

    A reserve that no crew has been to is set free. One that has a record of its own stays.
    """
    known, logs = sites_of(connection, programme.id), logs_of(connection, programme.id)
    holding = in_force(every_replacement(connection, programme.id))
    for site_id in ids:
        if not (own := [row for row in holding if row.replaces == site_id]):
            continue
        rows, reserve = with_their_units(holding, own, known), own[0].site_id
        holding = [row for row in holding if row not in rows]
        is_used = any(logs[row.site_id].records or logs[row.site_id].replaced for row in rows)
        if is_used or logs[site_id].has_failed(own[0].year):
            warn(
                f"{site_id} was replaced by {reserve} in {own[0].year}, and that stands: {reserve} "
                f"is due from then on, and {site_id} is not. To undo it, take back the failure "
                f"of {site_id} in {own[0].year}, and every status of {reserve}."
            )
        else:
            end(connection, caller, programme, rows, TAKEN_BACK, crew)
            warn(
                f"{site_id} is due again, so its replacement is taken back, and {reserve} is a "
                "reserve again. Tell any crew that was sent there."
            )


def warn_of_spare_sites(
    connection: Connection, programme: Programme, ids: list[str], *, is_alone: bool
) -> None:
    """Warn of reserves that were given a status without being handed out, if that may be a slip."""
    known, logs = sites_of(connection, programme.id), logs_of(connection, programme.id)
    used = {unit_of(known[i]) for i, log in logs.items() if i in known and log.used}
    first_free: dict[str | None, Site] = {}
    lacking = set()
    for site in sorted(known.values(), key=lambda each: each.position):
        log = logs.get(site.site_id) or SiteLog()
        if site.site_use == "over" and unit_of(site) not in used:
            first_free.setdefault(site.stratum, site)
        if log.replaced is None and any(each.status in FAILED for each in log.records.values()):
            lacking.add(site.stratum)
    taken = [known[site_id] for site_id in ids]
    if early := [s for s in taken if first_free.get(s.stratum, s).position < s.position]:
        warn(
            f"Reserves are out of order: {listing((s.site_id for s in early), 5)} before "
            f"{first_free[early[0].stratum].site_id}, which is unused. That can bias the "
            "estimates, and a surveyed reserve is due from then on. If it is a slip, take the "
            "status back."
        )
    elif is_alone and taken[0].stratum not in lacking:
        warn(
            f"{ids[0]} is a reserve, and no site is waiting for one. Once surveyed, it is due as "
            "an extra site. If it is a slip, take the status back."
        )
