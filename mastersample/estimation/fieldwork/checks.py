"""Warnings of tables and design files that do not belong together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mastersample.errors import listing
from mastersample.estimation.fieldwork.fieldwork import Fieldwork
from mastersample.estimation.fieldwork.statuses import NOT_EVALUATED, OVER
from mastersample.estimation.fieldwork.table import Results
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.variance.layout import Ints

if TYPE_CHECKING:
    from mastersample.sampling.sample import Sample


def _places_in(sample: Sample, results: Results, column: Any) -> Ints:
    """Each row's place in a sample, by its id in any letter case, or -1."""
    labels = results.labels(column, "site_id")
    ids = sample.roles.site_id.tolist()
    loose = {id_.casefold(): place for place, id_ in enumerate(ids)}
    exact = {id_: place for place, id_ in enumerate(ids)}
    places = [exact.get(name, loose.get(name.casefold(), -1)) for name in labels.names]
    return np.array([*places, -1])[labels.codes]


def reconciled(
    results: Results, options: SurveyOptions, sample: Sample | None
) -> tuple[Results, str | None]:
    """A site table with a design's weights and uses, and what to say if that changed it."""
    ids, weights, uses = (results.usual(name) for name in ("site_id", "weight", "site_use"))
    own = (options.site_id, options.weight, options.site_use) != (None, None, None)
    if sample is None or own or not options.adjust or None in (ids, weights, uses):
        return results, None
    from mastersample.sampling.roles import USES

    places = _places_in(sample, results, ids)
    given, drawn = results.numbers(weights, "weight", np.empty(0, int)), sample.roles.weight[places]
    other = (given > 0) & ~np.isclose(given, drawn, rtol=0.01)
    if (places < 0).any() or not other.any():
        return results, None
    table = results.table.copy()
    table[weights] = np.where(given > 0, drawn, given)
    table[uses] = np.array(USES)[sample.roles.use[places]]
    return Results(table, results.lines), (
        f"The weights in {results.named(other)} are not the design's, so its weights and site uses "
        "replace the table's. That is right if the sample was extended. If the design is of "
        "another frame, give the one that was written with this table."
    )


def check_design(work: Fieldwork, sample: Sample | None) -> None:
    """Warn if the evaluated sites are not those of one design."""
    roster = work.roster
    if not work.options.adjust:
        return
    if sample is None or roster.id_column is None:
        _check_pasted(work)
        return
    places = _places_in(sample, work.results, roster.id_column)
    evaluated = roster.status != NOT_EVALUATED
    if (unknown := evaluated & (places < 0)).any():
        work.note(
            f"The design has no site with the id in {work.results.named(unknown)}. If it is "
            "another survey's design, totals and extents are wrong: give this table's own."
        )
        _check_pasted(work)
    elif len(gone := _deleted(sample, places[places >= 0], places[evaluated])):
        work.note(
            f"The table has no row for {listing(sample.roles.site_id[gone].tolist(), 8)}, though "
            "later sites were evaluated. If any was non-target, totals and extents are too high. "
            "Restore those rows, with their statuses."
        )


def _deleted(sample: Sample, listed: Ints, evaluated: Ints) -> Ints:
    """The base sites with no row, of the evaluated sites' panels and earlier than one of them."""
    from mastersample.sampling.roles import BASE

    roles, strata = sample.roles, sample.realised.sites.stratum
    last = np.zeros(strata.max() + 1, np.int64)
    np.maximum.at(last, strata[evaluated], roles.draw_order[evaluated])
    due = (roles.use <= BASE) & np.isin(roles.panel, roles.panel[evaluated])
    return np.setdiff1d(np.flatnonzero(due & (roles.draw_order < last[strata])), listed)


def _check_pasted(work: Fieldwork) -> None:
    """Warn of rows from an extended sample under the old ones: n * old weight = more * new."""
    roster = work.roster
    if (order := roster.draw_order()) is None:
        return
    listed = np.flatnonzero((roster.use <= OVER) & (roster.weight > 0) & (roster.strata.codes >= 0))
    listed = listed[np.lexsort((order[listed], roster.strata.codes[listed]))]
    for rows in np.split(listed, np.flatnonzero(np.diff(roster.strata.codes[listed])) + 1):
        weight = roster.weight[rows]
        steps = np.flatnonzero(~np.isclose(weight[1:], weight[:-1], rtol=1e-6)) + 1
        if len(steps) != 1:
            continue
        old, new = np.split(rows, steps)
        added = roster.planned[old].sum() * (weight[0] / weight[-1] - 1)
        whole = abs(added - round(added)) < 1e-3 and 1 <= round(added) <= len(new)
        if whole and len(old) > 4 and (roster.status[new] != NOT_EVALUATED).any():
            work.note(
                f"The weights in {work.results.named(new)} look like those of an extended sample, "
                "and the earlier rows' like those from before. Mixing them biases the estimates: "
                "give the extended sample's `design`."
            )


def check_pairs(first: Fieldwork, second: Fieldwork, later: Ints) -> None:
    """Warn of sites that two surveys have at one place, under different ids."""
    alone = first.surveyed[later[first.surveyed] < 0]
    others = np.setdiff1d(second.surveyed, later)
    before, after = (work.places.x + 1j * work.places.y for work in (first, second))
    if len(same := alone[np.isin(before[alone], after[others])]):
        first.note(
            f"The first survey's sites in {first.results.named(same)} are in the second under "
            "other ids, so they do not count as revisited. Give each site the same id in both."
        )


def check_frames(first: Fieldwork, second: Fieldwork) -> None:
    """Warn if two surveys' weights add up to different frames."""
    before, after = (work.weights.evaluated.sum() for work in (first, second))
    if first.options.adjust and second.options.adjust and abs(after / before - 1) > 0.01:
        first.note(
            f"The second survey's weights add up to {after / before:.0%} of the first's. If the "
            "frame changed, so that they cover different ground, the change includes that."
        )
