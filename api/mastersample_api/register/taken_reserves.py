"""The reserves that crews took for themselves, and wrote down in a table's ``replaces``."""

from mastersample.errors import TableError, listing, warn
from mastersample_api.errors import Problem
from mastersample_api.register.clashes import APPLIED, CLASH
from mastersample_api.register.histories import Past
from mastersample_api.register.monitoring import PLANNED, SURVEYED, Assignment, Entry, SiteLog
from mastersample_api.register.sites import Logs, Site


def _contradiction(link: Assignment, failed: Site, logs: Logs, may_clash: bool) -> str | None:
    """What in the register speaks against a replacement."""
    old = logs[link.replaces]
    if rival := logs[link.site_id].assigned or old.replaced:
        cause = f"{rival.site_id} already replaces {rival.replaces}"
        if may_clash:
            return cause
        raise Problem(
            409,
            f"The table has {link.site_id} replace {link.replaces}, but {cause}. Correct its "
            "replaces column. If the table is right, send it with `seen`, and settle the clash.",
            field="table",
        )
    if failed.site_use not in PLANNED and not old.used:
        return f"{link.replaces} is a spare site that is not in use"
    if (standing := old.standing(link.year)) and standing.status == SURVEYED:
        return f"{link.replaces} was surveyed in {link.year}"
    return None


def taken_reserves(
    entries: list[Entry],
    known: dict[str, Site],
    logs: Logs,
    earlier: list[Past],
    *,
    may_clash: bool,
) -> list[tuple[Assignment, str]]:
    """The new replacements among some entries, with their outcomes. Those that hold join ``logs``.

    Unless they ``may_clash``, one that has a rival is refused.
    """
    links, causes, unexplained = [], [], []
    clashed = {(row.site_id, row.replaces) for row in earlier if row.outcome == CLASH}
    for entry in sorted(entries, key=lambda e: (e.record.year, known[e.site_id].position)):
        site, log = known[entry.site_id], logs[entry.site_id]
        if entry.replaces is None or site.site_use != "over":
            continue
        failed, old = known[entry.replaces], logs.setdefault(entry.replaces, SiteLog())
        is_known = log.assigned and log.assigned.replaces == failed.site_id
        if is_known or (site.site_id, failed.site_id) in clashed:
            continue
        if failed.stratum != site.stratum or failed is site:
            raise TableError(
                f"{site.site_id} cannot replace {failed.site_id}: a reserve stands in for another "
                "site of its own stratum. Correct the table's replaces column.",
                field="table",
            )
        link = Assignment(site.site_id, failed.site_id, entry.record.year, old.panel(failed.panel))
        if cause := _contradiction(link, failed, logs, may_clash):
            causes.append(f"{link.site_id} for {link.replaces} ({cause})")
        else:
            unexplained += [] if old.has_failed(link.year) else [link.replaces]
            log.assigned = old.replaced = link
        links.append((link, CLASH if cause else APPLIED))
    if causes:
        warn(
            f"These replacements are kept as clashes, until someone chooses: {listing(causes, 3)}."
        )
    if unexplained:
        warn(
            f"{listing(unexplained, 5)} is replaced, but has no status. The weights need it, so "
            "record whether it was non-target or not surveyed."
        )
    return links
