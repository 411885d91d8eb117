"""Means, totals, proportions, extents and CDFs, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats
from mastersample.core.progress import tracked
from mastersample.estimation.fieldwork.fallbacks import Fallbacks, gathering, named_group
from mastersample.estimation.fieldwork.fieldwork import Fieldwork, Group
from mastersample.estimation.statistics import linear
from mastersample.estimation.statistics.measures import Measure, check_complete
from mastersample.estimation.variance.limits import (
    Error,
    Limits,
    effective_size,
    share_limits,
    t_limits,
)
from mastersample.estimation.variance.neighbourhoods import NEIGHBOURHOOD

COLUMNS = ("n", "estimate", "std_error", "lower", "upper")
# Where uneven weights leave the variance to fewer sites, limits are wide or too often wrong.
_FEWEST_HEAVY = 10


def table_by_group(
    groups: list[Group], key: tuple[str, Any] | None, parts: list[tuple[Any, ...]]
) -> pd.DataFrame:
    """A row for each group and each value of a key. The ``parts`` have the `COLUMNS`, in turn."""
    width = 1 if key is None else len(key[1])
    names: dict[str, Any] = {"group": [g.name for g in groups for _ in range(width)]}
    if key is not None:
        names[key[0]] = list(key[1]) * len(groups)
    columns = dict(zip(COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    return pd.DataFrame(names | columns | {"n": columns["n"].round().astype(np.int64)})


def worth(work: Fieldwork, rows: Any, weight: Floats) -> float:
    """The sites of a random sample that would tell as much of a rare category as some rows do."""
    records, variances = work.records, work.domains
    size = effective_size(np.bincount(records.site[rows], weight[rows]))
    fraction = variances.sites.fraction[np.searchsorted(variances.rows, records.site[rows])]
    if records.units is not None:
        return size
    return size / max(1 - np.average(fraction, weights=weight[rows] ** 2), 1e-12)


def _extent_limits(
    measure: Measure, group: Group, estimate: Floats, error: Error, confidence: float
) -> Limits:
    """An extent is a share of the strata that its group lies in, and cannot pass theirs."""
    work = measure.work
    weight, strata = work.weights.evaluated, work.records.strata.codes
    rows = np.intersect1d(work.domains.rows, np.flatnonzero(np.isin(strata, strata[group.rows])))
    kept = 1 if work.facts.kept_share is None else work.facts.kept_share[rows]
    whole = (weight[rows] / kept).sum()
    if measure.is_extent and error.variance[0] <= (1e-9 * whole) ** 2:
        if work.records.status_column is None or not work.options.adjust:
            return estimate, estimate
        # No site was found to be non-target, though some ground may be.
        whole, rows = estimate[0], work.records.site[group.rows]
    of_whole = error._replace(variance=error.variance / whole**2)
    share = (estimate / whole).clip(0, 1)
    lower, upper = share_limits(share, of_whole, worth(work, rows, weight), confidence)
    if work.is_closed:
        return np.minimum(lower * whole, estimate), np.maximum(upper * whole, estimate)
    # The frame's own extent is then an estimate, and no bound.
    least, most = t_limits(estimate, error, confidence)
    return least, np.maximum(most, np.where(share < 0.5, upper * whole, 0))


def _limits(
    measure: Measure, group: Group, estimate: Floats, error: Error, confidence: float, total: bool
) -> Limits:
    work = measure.work
    if work.options.compat is not None:
        lower, upper = t_limits(estimate, Error(error.variance), confidence)
        if measure.key is None and not measure.is_extent:
            return lower, upper
    elif not measure.is_share:
        lower, upper = t_limits(estimate, error, confidence)
    elif total:
        lower, upper = _extent_limits(measure, group, estimate, error, confidence)
    else:
        size = worth(work, group.rows, work.weights.final)
        lower, upper = share_limits(estimate, error, size, confidence)
    if measure.is_designed:
        exact = error.variance <= (1e-9 * estimate.max()) ** 2
        lower, upper = np.where(exact, estimate, lower), np.where(exact, estimate, upper)
    most = 1 if measure.is_share and not total else np.inf
    return (lower.clip(0, most), upper.clip(0, most)) if measure.is_amount else (lower, upper)


def check_weights(work: Fieldwork, group: Group, fallbacks: Fallbacks) -> None:
    """Warn of a group with so few sites, or so few heavy ones, that its limits are rough."""
    weight = linear.draws_in(work, group.rows)
    heavy = effective_size(np.square(weight / weight.max()))
    is_few = len(weight) < NEIGHBOURHOOD or heavy < min(_FEWEST_HEAVY, 0.8 * len(weight))
    if is_few and len(weight) > 1 and work.options.compat is None:
        fallbacks.add("rough", named_group(group.name))


def estimates(measure: Measure, by: Any, confidence: float, *, total: bool = False) -> pd.DataFrame:
    """The mean or the total of each of a measure's columns, in each group."""
    work, parts, indicators = measure.work, [], measure.key is not None
    if total:
        check_complete(measure)
    shaped = work.options.compat is None and (
        not measure.is_share or (total and not work.is_closed)
    )
    with gathering(work.records, measure.name) as fallbacks:
        groups = work.groups(by, measure.known, fallbacks)
        for group in tracked("Estimating", groups):
            share = work.share[group.rows]
            for values in measure.blocks(group.rows, len(work.results)):
                found = (linear.total if total else linear.mean)(work, group, values)
                error = found.error(fallbacks.of(group.name), shaped=shaped)
                if total and work.is_closed and not measure.is_share:
                    # With the extent known, a total is as sure as the mean.
                    few = error.of_mean(linear.draws_in(work, work.surveyed), 2)
                    error = error._replace(freedom=few.freedom)
                estimate = found.estimate.clip(0, 1) if indicators and not total else found.estimate
                limits = _limits(measure, group, estimate, error, confidence, total)
                count = share @ values if indicators else [share.sum()]
                parts.append((count, estimate, error.std_error, *limits))
                if not indicators and error.variance[0] <= (1e-12 * estimate[0]) ** 2:
                    _note_no_error(measure, group, values, fallbacks)
            if not measure.is_share or (measure.is_extent and not work.is_closed):
                check_weights(work, group, fallbacks)
    table, unit = table_by_group(groups, measure.key, parts), work.extent_unit
    return table.assign(extent_unit=unit) if total and unit else table


def _note_no_error(measure: Measure, group: Group, values: Floats, fallbacks: Fallbacks) -> None:
    work = measure.work
    if not measure.is_extent:
        if np.ptp(values) == 0 and (work.options.compat or not measure.is_share):
            fallbacks.add("constant", named_group(group.name))
    elif not work.has_domains:
        strata = work.records.strata.codes
        if np.isin(strata[work.surveyed], strata[group.rows]).sum() > len(group.rows):
            fallbacks.add("known", named_group(group.name))
