"""Warnings of tables and design files that do not belong together."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mastersample.analysis.estimation.fieldwork import Fieldwork
from mastersample.analysis.estimation.sites import Ints
from mastersample.analysis.estimation.statuses import NOT_EVALUATED, OVER

if TYPE_CHECKING:
    from mastersample.sampling.sample import Sample


def check_design(work: Fieldwork, sample: Sample | None) -> None:
    """Warn if the evaluated sites, or their weights, are not those of one design."""
    roster = work.roster
    if not work.options.adjust:
        return
    if sample is None or roster.id_column is None:
        _check_pasted(work)
        return
    labels = work.results.labels(roster.id_column, "site_id")
    rows = np.flatnonzero((roster.status != NOT_EVALUATED) & (labels.codes >= 0))
    drawn = pd.Series(sample.roles.weight, pd.Index(sample.roles.site_id.tolist()).str.casefold())
    ids = [labels.names[code].casefold() for code in labels.codes[rows]]
    weight = drawn[~drawn.index.duplicated()].reindex(ids).to_numpy()
    if (unknown := np.isnan(weight)).any():
        work.note(
            f"The design has no site with the id in {work.results.named(rows[unknown])}. If it is "
            "another survey's design, totals and extents are wrong: give this table's own."
        )
    elif (other := ~np.isclose(roster.weight[rows], weight, rtol=0.01)).any():
        work.note(
            f"The weights in {work.results.named(rows[other])} are not the design's, so the "
            "estimates may be wrong. Give the design file that was written with this table. If the "
            "sample was extended or reframed, copy the results into its new table."
        )


def _check_pasted(work: Fieldwork) -> None:
    """Warn of rows from an extended sample under the old ones: n * old weight = more * new."""
    roster = work.roster
    if (name := work.results.usual("draw_order")) is None:
        return
    order = work.results.numbers(name, "site_use", np.empty(0, int))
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
                "copy the results into the extended sample's table."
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
