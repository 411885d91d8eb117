"""Publishing a programme, and revising it. The caller has taken its turn to write."""

import json
import secrets
from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import Connection, select

from mastersample.errors import listing, warn
from mastersample.interface.models import Model
from mastersample_api.errors import Problem
from mastersample_api.register import years
from mastersample_api.register.access import Caller
from mastersample_api.register.designs import Prepared
from mastersample_api.register.monitoring import PLANNED
from mastersample_api.register.programmes import Programme, details_of, owned, timetable_of
from mastersample_api.register.sites import (
    Logs,
    logs_of,
    metres_apart,
    places_used,
    refresh,
    sites_of,
)
from mastersample_api.register.storage.schema import designs, now, programmes, revisions, sites
from mastersample_api.register.texts import Contact, Measures, Name, Visibility, Years, key_of

# Files round coordinates, and so does a change of CRS.
_SAME_PLACE_METRES = 5.0


class Details(Model):
    """What its owner says of a programme."""

    name: Name = Field(description="Its name, which need only differ from your agency's others.")
    contact: Contact = Field(description="Whom to ask about it.")
    measures: Measures = Field(description="What it measures: a list, or text with commas.")
    years: Years = Field(
        description="A list, or text such as 2026-2035 or 2026-2046/5. Each is one occasion of "
        "the revisit plan."
    )
    visibility: Visibility = Field(
        description="Who sees it: anyone, signed-in agencies, or only your own."
    )


def _named(connection: Connection, caller: Caller, name: str) -> str | None:
    """Only the caller's own names count, so that a clash tells nothing of another agency's."""
    query = select(programmes.c.id).filter_by(agency_id=caller.agency_id, name_key=key_of(name))
    found: str | None = connection.scalar(query)
    return found


def _name_taken(name: str, programme_id: str) -> Problem:
    return Problem(
        409,
        f"Your agency already has a programme named {name!r}, with the id {programme_id}. "
        "Revise that one, or choose another `name`.",
        field="name",
    )


def _is_same(programme: Programme, details: Details, digest: str) -> bool:
    return (programme.digest, details_of(programme)) == (digest, details.model_dump())


def publish(
    connection: Connection, caller: Caller, details: Details, design: Prepared, note: str = ""
) -> tuple[Programme, bool]:
    """The programme, and whether it is new. A request that is sent again makes no second one."""
    if (taken := _named(connection, caller, details.name)) is not None:
        if _is_same(found := owned(connection, caller, taken), details, design.design["digest"]):
            return found, False
        raise _name_taken(details.name, taken)
    programme_id = secrets.token_hex(8)
    head = _head(details, 1) | {"id": programme_id, "agency_id": caller.agency_id}
    connection.execute(programmes.insert(), head)
    digest = _keep_design(connection, programme_id, design)
    programme = _add_revision(connection, caller, programme_id, 1, details, digest, note)
    _set_sites(connection, programme, design, {})
    return programme, True


def revise(
    connection: Connection,
    caller: Caller,
    old: Programme,
    changes: dict[str, Any],
    design: Prepared | None = None,
    note: str = "",
    *,
    drop_sites: bool = False,
) -> tuple[Programme, bool]:
    """The programme with some details or its design replaced, and whether that changed it."""
    details = Details(**details_of(old) | changes)
    if design is not None and design.design["digest"] == old.digest:
        design = None
    if design is None and _is_same(old, details, old.digest):
        return old, False
    if (taken := _named(connection, caller, details.name)) not in (None, old.id):
        raise _name_taken(details.name, str(taken))
    new_years = years.written(details.years) != old.years
    logs = logs_of(connection, old.id) if new_years or design else {}
    _check_years(details.years, logs)
    digest = old.digest
    if design is not None:
        _check_used_sites(connection, old, design, logs, drop_sites)
        digest = _keep_design(connection, old.id, design)
    number = old.revision + 1
    connection.execute(programmes.update().filter_by(id=old.id).values(_head(details, number)))
    programme = _add_revision(connection, caller, old.id, number, details, digest, note)
    if design is not None:
        _warn_of_replacements(connection, programme, design, logs)
        _set_sites(connection, programme, design, logs)
    elif new_years:
        refresh(connection, programme)
    return programme, True


def _head(details: Details, revision: int) -> dict[str, Any]:
    return {
        "name_key": key_of(details.name),
        "visibility": details.visibility,
        "revision": revision,
    }


def _keep_design(connection: Connection, programme_id: str, design: Prepared) -> str:
    key = {"programme_id": programme_id, "digest": design.design["digest"]}
    if connection.scalar(select(designs.c.digest).filter_by(**key)) is None:
        connection.execute(designs.insert(), design.design | key)
    return str(key["digest"])


def _add_revision(
    connection: Connection,
    caller: Caller,
    programme_id: str,
    number: int,
    details: Details,
    digest: str,
    note: str,
) -> Programme:
    revision = details.model_dump() | {
        "programme_id": programme_id,
        "number": number,
        "digest": digest,
        "measures": json.dumps(details.measures),
        "years": years.written(details.years),
        "note": note,
        "token_id": caller.token_id,
        "published_at": now(),
    }
    connection.execute(revisions.insert(), revision)
    return owned(connection, caller, programme_id)


def _set_sites(connection: Connection, programme: Programme, design: Prepared, logs: Logs) -> None:
    monitored, own = timetable_of(programme).monitored, {"programme_id": programme.id}
    rows = [
        site
        | own
        | {"years": monitored(site["site_use"], site["panel"], logs.get(site["site_id"]))}
        for site in design.sites
    ]
    connection.execute(sites.delete().filter_by(**own))
    connection.execute(sites.insert(), rows)


def _warn_of_replacements(
    connection: Connection, programme: Programme, design: Prepared, logs: Logs
) -> None:
    """Warn of the replacements in use that a new design gives another part."""
    before, after = sites_of(connection, programme.id), {s["site_id"]: s for s in design.sites}
    links = [log.assigned for log in logs.values() if log.assigned and not log.replaced]
    links = [link for link in links if link.site_id in before and link.site_id in after]
    if based := [
        link
        for link in links
        if before[link.site_id].site_use not in PLANNED
        and after[link.site_id]["site_use"] in PLANNED
    ]:
        moved = [k.site_id for k in based if after[k.site_id]["panel"] not in (None, k.panel)]
        warn(
            f"{listing((link.site_id for link in based), 5)} was in use as a replacement, and is "
            f"now a base site too, so {len(based)} fewer are due than the design has. Add as many "
            "more."
            + f" {listing(moved, 5)} moves to the panel that the design gives it."
            * bool(moved)
        )
    if extra := [k.site_id for k in links if k.replaces in before and k.replaces not in after]:
        warn(
            f"{listing(extra, 5)} replaces a site that this design lacks, and stays due as "
            "an extra site."
        )


def _check_years(given: Sequence[int], logs: Logs) -> None:
    recorded = {year for log in logs.values() for year in log.records}
    if outside := [year for year in recorded if not given[0] <= year <= given[-1]]:
        raise Problem(
            409,
            f"The programme has field records from {years.written(outside)}. Give all its "
            "`years`, past ones too, as the revisit plan counts from the first.",
            field="years",
        )


def _check_used_sites(
    connection: Connection, old: Programme, design: Prepared, logs: Logs, drop_sites: bool
) -> None:
    """An id with field records means one place for ever, and is not lost by accident."""
    used = places_used(connection, old.id, logs)
    places = {site["site_id"]: (site["lon"], site["lat"]) for site in design.sites}
    kept = [site_id for site_id in used if site_id in places]
    gaps = metres_apart([used[each] for each in kept], [places[each] for each in kept])
    if moved := [each for each, gap in zip(kept, gaps, strict=True) if gap > _SAME_PLACE_METRES]:
        raise Problem(
            409,
            f"This design puts sites that have field records in other places: {listing(moved, 5)}. "
            "It is another sample, so publish it as a new programme.",
            field="design",
        )
    query = select(*sites.c["site_id", "unit_id"]).filter_by(programme_id=old.id)
    lost = [
        site_id
        for site_id, unit_id in connection.execute(query.order_by(sites.c.position))
        if site_id in used and site_id not in places
        if not design.excluded & {unit_id or site_id, (unit_id or site_id).rpartition("-")[2]}
    ]
    if lost and not drop_sites:
        raise Problem(
            409,
            f"This design lacks sites that have field records: {listing(lost, 5)}. The register "
            "may have added reserves, so start from its copy of the design file. If the sites are "
            "meant to go, as after a change of boundary, set `drop_sites`.",
            field="drop_sites",
        )
