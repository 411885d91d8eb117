"""Handing out the next replacement. The caller has taken its turn to write.

A site is replaced once, so the site names the request: sent again, it uses no second reserve.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, zip_longest
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from mastersample.errors import DesignError, LimitError, TableError, warn
from mastersample.sampling.sample import Sample
from mastersample_api.errors import Problem
from mastersample_api.register import fieldwork
from mastersample_api.register.access import Caller
from mastersample_api.register.clashes import AGREES, APPLIED, CLASH, Origin
from mastersample_api.register.designs import Prepared
from mastersample_api.register.histories import Past, every_replacement, is_waiting, who
from mastersample_api.register.monitoring import FAILED, PLANNED, SURVEYED, Entry, Record, SiteLog
from mastersample_api.register.programmes import Programme
from mastersample_api.register.publishing import revise
from mastersample_api.register.reserves import in_force
from mastersample_api.register.sites import Logs, Site, append, logs_of, refresh, sites_of, unit_of
from mastersample_api.register.storage.schema import replacements, sites
from mastersample_api.register.texts import printable

# Each addition is a revision, so several reserves are added at a time.
_MORE_RESERVES = 20
_EXTENDED = "The register added reserves."

#: What is replaced as one: a site, or the sites of a first-stage unit.
Unit = list[Site]


class Wanted(NamedTuple):
    """A request. ``record`` says why the site failed, if that is not on record yet.

    ``reserve`` is the one that a crew took for itself, as it had no signal.
    """

    site_id: str
    year: int
    origin: Origin
    record: Record | None = None
    reserve: str | None = None
    #: As in `fieldwork.record`.
    seen: int | None = None


class OutOfReserves(Exception):
    """Every reserve of a stratum is used."""

    def __init__(self, stratum: str | None) -> None:
        self.stratum = stratum


def _units(connection: Connection, programme: Programme, **equal: Any) -> Iterator[Unit]:
    query = select(sites).filter_by(programme_id=programme.id, **equal).order_by(sites.c.position)
    return (list(unit) for _, unit in groupby(connection.execute(query).all(), unit_of))


def _unit_named(connection: Connection, programme: Programme, site_id: str) -> Unit:
    if not printable(site_id):
        raise fieldwork.unknown_sites([site_id])
    if (site := sites_of(connection, programme.id, [site_id]).get(site_id)) is None:
        if (unit := next(_units(connection, programme, unit_id=site_id), None)) is None:
            raise fieldwork.unknown_sites([site_id])
        return unit
    if site.unit_id is not None:
        raise TableError(
            "The reserves of a two-stage sample are whole units. Record this site's status, "
            f"or replace all of its unit: {site.unit_id}.",
            field="site_id",
        )
    return [site]


def _check_failed(unit: Unit, logs: Logs, wanted: Wanted) -> None:
    """Replacing a site with no reason on record would leave the weights wrong."""
    for site in unit:
        log = logs.get(site.site_id) or SiteLog()
        if site.site_use not in PLANNED and not log.used:
            raise Problem(
                409,
                f"{site.site_id} is a spare site that is not in use. Give the site that failed.",
                field="site_id",
            )
        known = log.standing(wanted.year)
        if known is not None and known.status == SURVEYED:
            raise Problem(
                409,
                f"{site.site_id} was surveyed in {wanted.year}, so it needs no replacement. "
                "If that record is wrong, correct it first.",
                field="site_id",
            )
        if (reason := wanted.record or known) is None:
            raise TableError(
                f"{site.site_id} has no record for {wanted.year}. Say why it is replaced with "
                "`status`: non-target, or not surveyed.",
                field="status",
            )
        if reason.status not in FAILED:
            raise TableError(
                f"Only a site that failed is replaced, and {reason.reported!r} means "
                f"{reason.status}. Give a `status` of non-target, or not surveyed.",
                field="status",
            )


def _next_unit(connection: Connection, programme: Programme, failed: Site) -> Unit:
    """The failed site's own near sites, nearest first, and then its stratum's reserves."""
    used = {site_id for site_id, log in logs_of(connection, programme.id).items() if log.used}
    near = list(_units(connection, programme, stratum=failed.stratum, site_use="near"))
    reserves = list(_units(connection, programme, stratum=failed.stratum, site_use="over"))
    own = [unit for unit in near if unit[0].replaces == (failed.replaces or failed.site_id)]
    # One place can be a near site of several base sites, under as many ids.
    taken = {(s.x, s.y) for unit in near for s in unit if s.site_id in used}
    for unit in own + reserves:
        if not any(site.site_id in used or (site.x, site.y) in taken for site in unit):
            return unit
    if near:
        raise Problem(
            409,
            f"The near sites of {unit_of(failed)} are all used, and so are any reserves. Record "
            "its status with no replacement, which the weights allow for, or revise the design.",
            field="site_id",
        )
    raise OutOfReserves(failed.stratum)


def _taken_already(row: Past) -> Problem:
    return Problem(
        409,
        f"{row.replaces} was already replaced by {row.site_id}, for {row.year}, at the request of "
        f"{who(row)} on {row.recorded_at[:10]}. If that site has failed too, ask for its "
        "replacement.",
        field="site_id",
    )


def _of(rows: list[Past], failed: Unit) -> list[Past]:
    ids = {site.site_id for site in failed}
    return [row for row in rows if row.replaces in ids]


def _sent_before(rows: list[Past], failed: Unit, origin: Origin) -> list[Past]:
    return [row for row in _of(rows, failed) if origin.key is not None and row.key == origin.key]


def _record_failure(
    connection: Connection, caller: Caller, programme: Programme, failed: Unit, wanted: Wanted
) -> None:
    ids = [site.site_id for site in failed]
    _check_failed(failed, logs_of(connection, programme.id, ids), wanted)
    if wanted.record is not None:
        entries = [Entry(site_id, wanted.record) for site_id in ids]
        fieldwork.record(connection, caller, programme, entries, wanted.origin, wanted.seen)


def _assign(
    connection: Connection,
    caller: Caller,
    programme: Programme,
    wanted: Wanted,
    pairs: list[tuple[Site, Site]],
    outcome: str = APPLIED,
) -> dict[str, Any]:
    ids = [site.site_id for pair in pairs for site in pair]
    log = logs_of(connection, programme.id, ids).get(ids[0]) or SiteLog()
    shared = {"year": wanted.year, "panel": log.panel(pairs[0][0].panel), "outcome": outcome}
    rows = [
        fieldwork.stamp(caller, new, wanted.origin) | shared | {"replaces": old.site_id}
        for old, new in pairs
    ]
    append(connection, replacements, programme.id, rows)
    refresh(connection, programme, ids)
    given = every_replacement(connection, programme.id, ids)[-len(rows) :]
    return _answer(connection, programme, wanted, given)


def replace(
    connection: Connection,
    caller: Caller,
    programme: Programme,
    wanted: Wanted,
    extension: Prepared | None = None,
) -> tuple[dict[str, Any], bool]:
    """The replacement for a site, and whether it is new.

    Raises `OutOfReserves`, unless there is an ``extension`` of the design to revise it with.
    """
    fieldwork.check_year(programme, wanted.year)
    if wanted.reserve is not None:
        return take(connection, caller, programme, wanted)
    failed = _unit_named(connection, programme, wanted.site_id)
    rows = every_replacement(connection, programme.id, [site.site_id for site in failed])
    if given := _sent_before(rows, failed, wanted.origin):
        return _answer(connection, programme, wanted, given), False
    if given := _of(in_force(rows), failed):
        first, asker = given[0], (caller.token_id, wanted.origin.crew, wanted.year)
        is_other_device = wanted.origin.device not in (None, first.device)
        if (first.token_id, first.crew, first.year) != asker or is_other_device:
            raise _taken_already(first)
        return _answer(connection, programme, wanted, given), False

    _record_failure(connection, caller, programme, failed, wanted)
    try:
        unit = _next_unit(connection, programme, failed[0])
    except OutOfReserves:
        if extension is None:
            raise
        programme, _ = revise(connection, caller, programme, {}, extension, _EXTENDED)
        unit = _next_unit(connection, programme, failed[0])
    return _assign(connection, caller, programme, wanted, _paired(failed, unit)), True


def _paired(failed: Unit, unit: Unit) -> list[tuple[Site, Site]]:
    """Two units' sites in pairs. Of units of points, the smaller one's last is in several."""
    return [(old or failed[-1], new or unit[-1]) for old, new in zip_longest(failed, unit)]


def _check_spare(failed: Unit, unit: Unit) -> None:
    old, new = failed[0], unit[0]
    is_own = new.site_use == "near" and new.replaces == (old.replaces or old.site_id)
    is_reserve = new.site_use == "over" and new.stratum == old.stratum
    if not (is_own or is_reserve) or new.site_id == old.site_id:
        raise TableError(
            f"{unit_of(new)} cannot replace {unit_of(old)}. Give as `reserve` one of its near "
            "sites, or a reserve of its own stratum.",
            field="reserve",
        )


def take(
    connection: Connection,
    caller: Caller,
    programme: Programme,
    wanted: Wanted,
    *,
    may_clash: bool = True,
) -> tuple[dict[str, Any], bool]:
    """Record the reserve that a crew took. If that contradicts the register, it is a clash."""
    failed = _unit_named(connection, programme, wanted.site_id)
    unit = _unit_named(connection, programme, str(wanted.reserve))
    _check_spare(failed, unit)
    rows = every_replacement(connection, programme.id, [site.site_id for site in failed + unit])
    reserve = unit[0].site_id
    rivals = [r for r in in_force(rows) if r.site_id == reserve or r.replaces == failed[0].site_id]
    alike = [row for row in _of(rows, failed) if row.site_id in {site.site_id for site in unit}]
    given = _sent_before(rows, failed, wanted.origin)
    if wanted.origin.key is None:
        given = in_force(alike) or list(filter(is_waiting, alike))
    if given:
        return _answer(connection, programme, wanted, given), False
    outcome, cause = AGREES if in_force(alike) else APPLIED, ""
    if rivals and outcome == APPLIED:
        cause = f"{rivals[0].site_id} already replaces {rivals[0].replaces}, for {who(rivals[0])}"
    try:
        _record_failure(connection, caller, programme, failed, wanted)
    except (Problem, TableError) as error:
        if not may_clash:
            raise
        cause = cause or str(error).partition(". ")[0]
    if cause:
        outcome = CLASH
        warn(f"{cause}. Your replacement is kept as a clash, until someone chooses.")
    elif outcome == APPLIED:
        _warn_if_out_of_order(connection, programme, failed[0], unit[0])
    return _assign(connection, caller, programme, wanted, _paired(failed, unit), outcome), True


def _warn_if_out_of_order(
    connection: Connection, programme: Programme, failed: Site, taken: Site
) -> None:
    with suppress(OutOfReserves, Problem):
        first = _next_unit(connection, programme, failed)[0]
        if first.site_use == taken.site_use and first.position < taken.position:
            warn(f"{taken.site_id} is out of order, as {first.site_id} is unused. Use that next.")


def _answer(
    connection: Connection, programme: Programme, wanted: Wanted, given: list[Past]
) -> dict[str, Any]:
    given = list({row.site_id: row for row in given}.values())
    known = sites_of(connection, programme.id, [row.site_id for row in given])
    if len(known) < len(given):
        raise Problem(
            409,
            f"{wanted.site_id} was already replaced by {given[0].site_id}, which a later revision "
            "has dropped. Record its status with no replacement.",
            field="site_id",
        )
    columns = ("site_id", "master_seq", "draw_order", "stratum", "site_use", "x", "y", "lon", "lat")
    return {
        "site_id": unit_of(known[given[0].site_id]),
        "replaces": wanted.site_id,
        "year": wanted.year,
        "clash": is_waiting(given[0]),
        "site_crs": programme.crs,
        "sites": [
            {name: getattr(known[row.site_id], name) for name in columns}
            | {"panel": row.panel, "replaces": row.replaces}
            for row in given
        ],
    }


def with_more_reserves(sample: Sample, stratum: str | None) -> Sample:
    """A sample whose order in one stratum goes on further. No site that it has changes."""
    for count in (_MORE_RESERVES, 1):
        try:
            return sample.extend(oversample=count if stratum is None else {stratum: count})
        except (DesignError, LimitError) as error:
            cause = str(error).partition(". ")[0].rstrip(".")
    raise Problem(
        409,
        f"The reserves are all used, and no more can be drawn. {cause}. Record the site's status "
        "with no replacement, which the weights allow for.",
        field="site_id",
    )
