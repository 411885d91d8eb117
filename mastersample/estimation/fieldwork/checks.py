"""Warnings of fieldwork that was out of order, and of tables and designs that do not belong."""

import numpy as np
from scipy.special import chdtrc

from mastersample.core.arrays import Floats, Ints
from mastersample.errors import listing
from mastersample.estimation.fieldwork.design_facts import DesignFacts
from mastersample.estimation.fieldwork.design_match import places_in
from mastersample.estimation.fieldwork.records import Records
from mastersample.estimation.fieldwork.table import Labels
from mastersample.estimation.fieldwork.weights import Weights
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.rules.uses import BASE, NEAR, OVER
from mastersample.sampling.sample import Sample

# A minimum distance that skips a smaller share of the sites makes no bias worth a warning.
_MOST_SKIPPED = 0.1
# Losses that differ between groups this seldom by chance are worth a warning.
_SELDOM = 0.002
# No order keeps all of so many sites this far apart, as a share of their usual distance.
_FEWEST_SPACED, _SPACED = 20, 0.8

USE_BY = "If `where` picks a subpopulation, leave it out, and give its column as `by`."


def check_reserves(records: Records, weights: Weights) -> None:
    """Warn if a reserve was used while an earlier site of its class was passed over."""
    used = (records.use == OVER) & (records.status != NOT_EVALUATED)
    if not used.any():
        return
    order, classes = records.draw_order(), weights.finest_classes()
    order = np.arange(len(used), dtype=float) if order is None else np.nan_to_num(order)
    last = np.full(len(classes.names) + 1, -np.inf)
    np.maximum.at(last, classes.codes[used], order[used])
    due = records.use == OVER
    # Other panels' sites are rightly passed over, and so are sites that a near one replaced.
    if len(records.panels().names) < 2 and not (records.use == NEAR).any():
        due = due | records.planned
    unused = (records.status == NOT_EVALUATED) & (records.site == np.arange(len(used)))
    if (skipped := due & unused & (order < last[classes.codes])).any():
        records.note(
            f"Reserves were used out of order: {records.results.named(skipped)} came earlier, "
            "and had no evaluation. Sites that are picked for convenience bias the estimates. "
            "Record why each was passed over, as non-target or not surveyed."
            + " Leave blank any that another panel has taken."
            * bool(records.panels().names)
        )


def check_places(records: Records, rows: Ints, xy: tuple[Floats, Floats]) -> None:
    """Warn of sites of one stratum at one place."""
    x, y, stratum = xy[0][rows], xy[1][rows], records.strata.codes[rows]
    order = np.lexsort((y, x, stratum))
    if (again := ~np.diff(np.array([x, y, stratum])[:, order]).any(axis=0)).any():
        records.note(
            f"The sites in {records.results.named(np.sort(rows[order[1:][again]]))} are at the "
            "same place as others. They count as separate sites, and as nearest neighbours. If "
            "they are repeat visits, give them one site_id and set `visits` to average."
        )


def _are_kept_apart(xy: Floats) -> bool:
    from scipy.spatial import KDTree

    if len(xy) < _FEWEST_SPACED or np.isnan(xy).any():
        return False
    nearest = KDTree(xy).query(xy, [2])[0]
    return bool(nearest.min() > _SPACED * np.median(nearest) and np.ptp(nearest) > 0)


def check_facts(
    records: Records, facts: DesignFacts, weights: Weights, xy: tuple[Floats, Floats]
) -> None:
    """Warn of what the design did that the weights cannot allow for."""
    strata, evaluated = records.strata, weights.evaluated > 0
    if facts.is_bare and records.options.adjust:
        mean = strata.totals(evaluated, records.weight) / np.maximum(strata.totals(evaluated), 1)
        uneven = ~np.isclose(records.weight, mean[strata.codes], rtol=0.01) & evaluated
        if uneven.any():
            records.note(
                "This site table does not say how its unequal weights came about, so the estimates "
                "may be biased. Give its `design`."
            )
        elif _are_kept_apart(np.column_stack(xy)[evaluated]):
            records.note(
                "These sites seem to have been drawn with a minimum distance, which favours edges "
                "and lonely places, so the estimates may be biased. Give the table's `design`."
            )
    skipped = 0 if facts.skip_share is None else facts.skip_share[evaluated].max()
    if skipped > _MOST_SKIPPED and records.options.calibrate is None:
        records.note(
            f"The minimum distance skipped {skipped:.0%} of the sites, which favours edges and "
            "lonely places, so the estimates may be biased. Area weights allow for that: give "
            "the `design`, and set `calibrate` to area."
        )
    if facts.classes is not None and facts.class_n is not None and facts.frame_n is not None:
        rows = np.flatnonzero(evaluated)
        rows = rows[np.unique(facts.classes.codes[rows], return_index=True)[1]]
        covered = np.bincount(strata.codes[rows], (facts.class_n / facts.frame_n)[rows])
        if facts.is_whole and (short := (covered > 0) & (covered < 0.99)).any():
            records.note(
                f"Categories with {1 - covered[short].min():.0%} of "
                f"{records.named_stratum(int(np.argmax(short)))} have no evaluated site, so the "
                "estimates do not speak for them. Evaluate more sites to cover them."
            )


def check_losses(records: Records, weights: Weights, groups: Labels, name: object) -> None:
    """Warn if groups lost very different shares of their sites, which the weights ignore."""
    status, classes = records.status, records.units or weights.finest_classes()
    target = (status <= NOT_SURVEYED) & (weights.evaluated > 0)
    if records.options.population == "sampled" or (groups.codes[target] < 0).any():
        return
    lost = target & (status != SURVEYED)
    rate = (classes.totals(lost) / np.maximum(classes.totals(target), 1))[classes.codes]
    spread = groups.totals(target, rate * (1 - rate))
    gaps = (groups.totals(lost) - groups.totals(target, rate))[spread > 1]
    if len(gaps) > 1 and chdtrc(len(gaps) - 1, (gaps**2 / spread[spread > 1]).sum()) < _SELDOM:
        records.note(
            f"Some groups of {name} lost far more of their sites than others, so the estimates "
            f"are biased towards the others. Give {name} as the `weight_class`."
        )


def check_design(records: Records, sample: Sample | None) -> None:
    """Warn if the evaluated sites are not those of one design."""
    if not records.options.adjust:
        return
    if sample is None or records.id_column is None:
        _check_pasted(records)
        return
    places = places_in(sample, records.results, records.id_column)
    evaluated = records.status != NOT_EVALUATED
    if (unknown := evaluated & (places < 0)).any():
        records.note(
            f"The design has no site with the id in {records.results.named(unknown)}. If it is "
            "another survey's design, totals and extents are wrong: give this table's own."
        )
        _check_pasted(records)
    elif len(gone := _deleted(sample, places[places >= 0], places[evaluated])):
        remedy = "Restore those rows, with their statuses."
        records.note(
            f"The table has no row for {listing(sample.roles.site_id[gone].tolist(), 8)}, though "
            "later sites were evaluated. Totals and extents are too high if any of them is outside "
            f"the population. {USE_BY if records.options.where else remedy}"
        )


def _deleted(sample: Sample, listed: Ints, evaluated: Ints) -> Ints:
    """The sites with no row, of the evaluated sites' panels and earlier than one of them."""
    roles, strata = sample.roles, sample.realised.sites.stratum
    last = np.zeros(strata.max() + 1, np.int64)
    np.maximum.at(last, strata[evaluated], roles.draw_order[evaluated])
    due = (roles.use <= BASE) & np.isin(roles.panel, roles.panel[evaluated])
    # With panels, another occasion may have used a reserve.
    due |= (roles.use == OVER) & (sample.realised.panels is None)
    return np.setdiff1d(np.flatnonzero(due & (roles.draw_order < last[strata])), listed)


def _check_pasted(records: Records) -> None:
    """Warn of rows from an extended sample under the old ones: n * old weight = more * new."""
    if (order := records.draw_order()) is None:
        return
    listed = np.flatnonzero(
        (records.use <= OVER) & (records.weight > 0) & (records.strata.codes >= 0)
    )
    listed = listed[np.lexsort((order[listed], records.strata.codes[listed]))]
    for rows in np.split(listed, np.flatnonzero(np.diff(records.strata.codes[listed])) + 1):
        weight = records.weight[rows]
        steps = np.flatnonzero(~np.isclose(weight[1:], weight[:-1], rtol=1e-6)) + 1
        if len(steps) != 1:
            continue
        old, new = np.split(rows, steps)
        added = records.planned[old].sum() * (weight[0] / weight[-1] - 1)
        whole = abs(added - round(added)) < 1e-3 and 1 <= round(added) <= len(new)
        if whole and len(old) > 4 and (records.status[new] != NOT_EVALUATED).any():
            records.note(
                f"The weights in {records.results.named(new)} look like those of an extended "
                "sample, and the earlier rows' like those from before. Mixing them biases the "
                "estimates: give the extended sample's `design`."
            )
