"""A person's choice between records that clash. The caller has taken its turn to write."""

from sqlalchemy import Connection

from mastersample_api.errors import Problem
from mastersample_api.register import fieldwork, replacements
from mastersample_api.register.access import Caller
from mastersample_api.register.clashes import (
    ACCEPTED,
    CHOICE,
    CLASH,
    DECLINED,
    TAKEN_BACK,
    Origin,
    unsettled,
)
from mastersample_api.register.histories import every_replacement, history, records_by_site
from mastersample_api.register.monitoring import NOT_EVALUATED, Entry, Record, SiteLog
from mastersample_api.register.programmes import Programme
from mastersample_api.register.reserves import end, in_force, with_their_units
from mastersample_api.register.sites import logs_of, sites_of, unit_of
from mastersample_api.register.storage.schema import evaluations


def _no_clash(kind: str, number: int) -> Problem:
    return Problem(
        404, f"No {kind} with the `number` {number} clashed. List the clashes.", field="number"
    )


def _chosen_already() -> Problem:
    return Problem(
        409, "Someone has already chosen otherwise. Look at the site's history.", field="number"
    )


def choose_status(
    connection: Connection,
    caller: Caller,
    programme: Programme,
    number: int,
    accept: bool,
    crew: str,
) -> None:
    """Put a record that clashed in force, or confirm the one that holds."""
    found = history(connection, evaluations, programme.id, number - 1, 1, whole=True)
    if not found or found[0]["outcome"] != CLASH:
        raise _no_clash("status", number)
    site_id, held = found[0]["site_id"], Record(*(found[0][name] for name in Record._fields))
    log = logs_of(connection, programme.id, [site_id]).get(site_id) or SiteLog()
    standing = log.records.get(held.year) or Record(held.year, NOT_EVALUATED, NOT_EVALUATED)
    rows = records_by_site(connection, programme.id, [site_id])[site_id]
    if number in [row.number for row in unsettled(rows)]:
        entry = Entry(site_id, held if accept else standing, clears_note=True)
        fieldwork.record(connection, caller, programme, [entry], Origin(crew, f"{CHOICE}{number}"))
    elif accept != ((standing.status, standing.note) == (held.status, held.note)):
        raise _chosen_already()


def choose_replacement(
    connection: Connection,
    caller: Caller,
    programme: Programme,
    number: int,
    accept: bool,
    crew: str,
) -> None:
    """Put a replacement that clashed in force, in place of its rivals, or decline it."""
    rows, known = every_replacement(connection, programme.id), sites_of(connection, programme.id)
    held = next((row for row in rows if (row.number, row.outcome) == (number, CLASH)), None)
    if held is None:
        raise _no_clash("replacement", number)
    reason = ACCEPTED if accept else DECLINED
    if held.ended == reason:
        return
    if held.ended is not None:
        raise _chosen_already()
    waiting = [row for row in rows if (row.outcome, row.ended) == (CLASH, None)]
    end(connection, caller, programme, with_their_units(waiting, [held], known), reason, crew)
    if not accept:
        return
    if gone := [each for each in (held.site_id, held.replaces) if each not in known]:
        raise fieldwork.unknown_sites(gone)
    holding = in_force(rows)
    rivals = [r for r in holding if r.site_id == held.site_id or r.replaces == held.replaces]
    if passed := [row for row in holding if row.replaces in {each.site_id for each in rivals}]:
        raise Problem(
            409,
            f"{passed[0].replaces} has since been replaced by {passed[0].site_id}, so its own "
            "place cannot change. Decline this replacement, and ask for another.",
            field="accept",
        )
    end(connection, caller, programme, with_their_units(holding, rivals, known), TAKEN_BACK, crew)
    failed, reserve = (unit_of(known[each]) for each in (held.replaces, held.site_id))
    wanted = replacements.Wanted(failed, held.year, Origin(held.crew), reserve=reserve)
    replacements.take(connection, caller, programme, wanted, may_clash=False)
