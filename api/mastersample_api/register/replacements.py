"""Handing out the next replacement. The caller has taken its turn to write.

A site is replaced once, so the site names the request: sent again, it uses no second reserve.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from mastersample.errors import DesignError, LimitError, TableError
from mastersample.sampling.sample import Sample
from mastersample_api.errors import Problem
from mastersample_api.register import fieldwork
from mastersample_api.register.access import Caller
from mastersample_api.register.designs import Prepared
from mastersample_api.register.monitoring import FAILED, PLANNED, SURVEYED, Entry, Record, SiteLog
from mastersample_api.register.programmes import Programme
from mastersample_api.register.publishing import revise
from mastersample_api.register.sites import Logs, Site, append, logs_of, refresh, sites_of
from mastersample_api.register.storage.schema import replacements, sites
from mastersample_api.register.texts import printable

# Each addition is a revision, so several reserves are added at a time.
_MORE_RESERVES = 20
_EXTENDED = "The register added reserves."

#: What is replaced as one: a site, or the sites of a first-stage unit.
Unit = list[Site]


class Wanted(NamedTuple):
    """A request. ``record`` says why the site failed, if that is not on record yet."""

    site_id: str
    year: int
    crew: str = ""
    record: Record | None = None


class OutOfReserves(Exception):
    """Every reserve of a stratum is used."""

    def __init__(self, stratum: str | None) -> None:
        self.stratum = stratum


def _id_of(site: Site) -> str:
    return str(site.unit_id or site.site_id)


def _units(connection: Connection, programme: Programme, **equal: Any) -> Iterator[Unit]:
    query = select(sites).filter_by(programme_id=programme.id, **equal).order_by(sites.c.position)
    return (list(unit) for _, unit in groupby(connection.execute(query).all(), _id_of))


def _failed_unit(connection: Connection, programme: Programme, site_id: str) -> Unit:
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
            f"The near sites of {_id_of(failed)} are all used, and so are any reserves. Record its "
            "status with no replacement, which the weights allow for, or revise the design.",
            field="site_id",
        )
    raise OutOfReserves(failed.stratum)


def _earlier(connection: Connection, programme: Programme, failed: Unit) -> list[Row[Any]]:
    query = select(replacements).filter_by(programme_id=programme.id)
    query = query.where(replacements.c.replaces.in_([site.site_id for site in failed]))
    return list(connection.execute(query.order_by(replacements.c.number)))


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
    failed = _failed_unit(connection, programme, wanted.site_id)
    if given := _earlier(connection, programme, failed):
        first = given[0]
        if (first.token_id, first.crew, first.year) != (caller.token_id, wanted.crew, wanted.year):
            raise Problem(
                409,
                f"{first.replaces} was already replaced by {first.site_id}, for {first.year}, at "
                f"the request of {first.crew or 'token ' + first.token_id} on "
                f"{first.recorded_at[:10]}. If that site has failed too, ask for its replacement.",
                field="site_id",
            )
        return _answer(connection, programme, wanted, given), False

    logs = logs_of(connection, programme.id, [site.site_id for site in failed])
    _check_failed(failed, logs, wanted)
    if wanted.record is not None:
        entries = [Entry(site.site_id, wanted.record) for site in failed]
        fieldwork.record(connection, caller, programme, entries)
    try:
        unit = _next_unit(connection, programme, failed[0])
    except OutOfReserves:
        if extension is None:
            raise
        programme, _ = revise(connection, caller, programme, {}, extension, _EXTENDED)
        unit = _next_unit(connection, programme, failed[0])
    panel = (logs.get(failed[0].site_id) or SiteLog()).panel(failed[0].panel)
    shared = {"year": wanted.year, "panel": panel, "crew": wanted.crew}
    rows = [
        fieldwork.stamp(caller, new) | shared | {"replaces": old.site_id}
        for old, new in zip(failed, unit, strict=True)
    ]
    append(connection, replacements, programme.id, rows)
    refresh(connection, programme, [site.site_id for site in failed + unit])
    return _answer(connection, programme, wanted, _earlier(connection, programme, failed)), True


def _answer(
    connection: Connection, programme: Programme, wanted: Wanted, given: list[Row[Any]]
) -> dict[str, Any]:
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
        "site_id": _id_of(known[given[0].site_id]),
        "replaces": wanted.site_id,
        "year": wanted.year,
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
