"""Means, totals, ratios, proportions, extents and CDFs, as tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats
from mastersample.core.progress import tracked
from mastersample.estimation import statistics
from mastersample.estimation.analyses.shares import limits_of_shares, mid_p_limits
from mastersample.estimation.design.checks import check_extent
from mastersample.estimation.design.fallbacks import Fallbacks, gathering, named_group
from mastersample.estimation.design.survey_design import Domain, Statistic
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import check_parts
from mastersample.estimation.observations.variables import Variable
from mastersample.estimation.variance.limits import Error, Limits, kish_size, share_limits, t_limits
from mastersample.estimation.variance.neighbourhoods import NEIGHBOURHOOD

COLUMNS = ("n", "estimate", "std_error", "lower", "upper")
# Where uneven weights leave the variance to fewer sites, limits are wide or too often wrong.
_FEWEST_HEAVY = 10


class Found(NamedTuple):
    """Some estimates and their errors, with the values and the denominator that they are from."""

    estimate: Floats
    error: Error
    values: Floats
    base: Floats


def table_by_group(
    groups: list[Domain], key: tuple[str, Any] | None, parts: list[tuple[Any, ...]]
) -> pd.DataFrame:
    """A row for each group and each value of a key. The ``parts`` have the `COLUMNS`, in turn."""
    width = 1 if key is None else len(key[1])
    names: dict[str, Any] = {"group": [g.name for g in groups for _ in range(width)]}
    if key is not None:
        names[key[0]] = list(key[1]) * len(groups)
    columns = dict(zip(COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    columns["n"] = columns["n"].round().astype(np.int64)
    return pd.DataFrame(names | columns, copy=False)


def _extent_limits(variable: Variable, group: Domain, found: Found, confidence: float) -> Limits:
    """An extent is a share of the strata that its group lies in, and cannot pass theirs."""
    source, design, (estimate, error, values, _) = variable.work.source, group.design, found
    weight, strata = design.weights.evaluated, source.records.strata.codes
    rows = design.evaluated_sites().rows
    rows = rows[np.isin(strata[rows], strata[group.rows])]
    whole = (weight / source.description.kept)[rows].sum()
    is_stratified = group.classes.sum() > 1 and group.borrowing is None
    if variable.is_extent and error.variance[0] <= (1e-9 * whole) ** 2:
        if source.records.status_column is None or not source.options.adjust:
            return estimate, estimate
        # No site was found to be non-target, though some ground may be.
        whole, rows = estimate[0], design.site[group.rows]
    if is_stratified:
        whole = design.weight_classes.extent[group.classes].sum()
    of_whole = error._replace(variance=error.variance / whole**2)
    share = (estimate / whole).clip(0, 1)
    if is_stratified:
        lower, upper = mid_p_limits(group, share, of_whole, confidence, (values, None))
    else:
        size = design.effective_sample_size(rows, weight)
        lower, upper = share_limits(share, of_whole, size, confidence)
    if design.extent_is_fixed and not (is_stratified and source.description.kept_share is not None):
        return np.minimum(lower * whole, estimate), np.maximum(upper * whole, estimate)
    # The frame's own extent is then an estimate, and no bound.
    least, most = t_limits(estimate, error, confidence)
    return least, np.maximum(most, np.where(share < 0.5, upper * whole, 0))


def _limits(
    variable: Variable, group: Domain, found: Found, confidence: float, total: bool
) -> Limits:
    estimate, error, values, base = found
    if not group.design.conventions.small_sample_limits:
        lower, upper = t_limits(estimate, Error(error.variance), confidence)
        if variable.key is None and not variable.is_extent:
            return lower, upper
    elif not variable.is_share:
        lower, upper = t_limits(estimate, error, confidence)
        if variable.key is not None and not total:
            # A category that no site has, or all, may still have a share in the population.
            least, most = share_limits(estimate, error, group.effective_sample_size, confidence)
            lower = np.where(estimate == 1, least, lower)
            upper = np.where(estimate == 0, most, upper)
    elif total:
        lower, upper = _extent_limits(variable, group, found, confidence)
    else:
        lower, upper = limits_of_shares(group, estimate, error, confidence, values, base)
    if variable.is_designed:
        exact = error.variance <= (1e-9 * estimate.max()) ** 2
        lower, upper = np.where(exact, estimate, lower), np.where(exact, estimate, upper)
    top = 1 if (variable.is_share or variable.key is not None) and not total else np.inf
    return (lower.clip(0, top), upper.clip(0, top)) if variable.is_amount else (lower, upper)


def check_weights(group: Domain, fallbacks: Fallbacks, weight: Floats | None = None) -> None:
    """Warn of a group with so few sites, or so few heavy ones, that its limits are rough."""
    weight = group.first_stage_weights if weight is None else weight
    heavy = kish_size(np.square(weight / weight.max()))
    is_few = len(weight) < NEIGHBOURHOOD or heavy < min(_FEWEST_HEAVY, 0.8 * len(weight))
    if is_few and len(weight) > 1 and group.design.conventions.design_checks:
        fallbacks.add("rough", named_group(group.name))


def _check_no_error(
    variable: Variable, group: Domain, values: Floats, fallbacks: Fallbacks
) -> None:
    """Say why a standard error is 0, unless the design fixes the estimate."""
    design, strata = group.design, variable.work.records.strata.codes
    if variable.is_extent:
        in_its_strata = np.isin(strata[design.surveyed], strata[group.rows]).sum()
        if not design.conventions.domains and in_its_strata > len(group.rows):
            fallbacks.add("known", named_group(group.name))
    elif np.ptp(values) == 0 and not (variable.is_share and design.conventions.binary_shares):
        fallbacks.add("constant", named_group(group.name))


def estimates(variable: Variable, statistic: Statistic, by: Any, confidence: float) -> pd.DataFrame:
    """A statistic of each of a variable's columns, in each group."""
    work, design = variable.work, variable.work.design
    total = statistic is statistics.total
    statistic = statistic if variable.denominator is None else statistics.ratio
    indicators = variable.key is not None
    if total:
        check_extent(work.source)
        check_parts(by)
    has_t_limits = not variable.is_share or (total and not design.extent_is_fixed)
    shaped = has_t_limits and design.conventions.small_sample_limits
    parts = []
    with gathering(work.records, variable.name) as fallbacks:
        groups = variable.domains(by, fallbacks, of_sums=statistic is not statistics.sd)
        for group in tracked("Estimating", groups):
            for values, *others in variable.blocks(group.value_rows, len(work.results)):
                found = group.estimate(statistic, values, *others)
                error = found.error(fallbacks.of(group.name), shaped=shaped)
                if total and design.extent_is_fixed and not variable.is_share:
                    # With the extent known, a total is as sure as the mean.
                    weight = design.first_stage_sums(
                        design.surveyed, design.weights.final[design.surveyed]
                    )
                    error = error.of_mean(weight, 2)._replace(stretch=error.stretch)
                estimate = found.estimate.clip(0, 1) if indicators and not total else found.estimate
                base = others[0] if others else np.ones((len(values), 1))
                limits = _limits(
                    variable, group, Found(estimate, error, values, base), confidence, total
                )
                if statistic is statistics.mean and not indicators:
                    limits = limits[0].clip(*variable.possible), limits[1].clip(*variable.possible)
                if group.borrowing is not None:
                    # The whole sample's slopes can take a small group past what is possible.
                    estimate = np.fmin(np.fmax(estimate, limits[0]), limits[1])
                present = values if variable.is_share else values > 0
                count = (
                    design.visit_share[group.rows] @ present if indicators else [group.site_count]
                )
                parts.append((count, estimate, error.std_error, *limits))
                if not indicators and error.variance[0] <= (1e-12 * estimate[0]) ** 2:
                    _check_no_error(variable, group, values, fallbacks)
            if not variable.is_share or (variable.is_extent and not design.extent_is_fixed):
                check_weights(group, fallbacks, found.denominators)
    table = table_by_group(groups, variable.key, parts)
    return with_unit(table, work) if total else table


def with_unit(table: pd.DataFrame, work: Fieldwork) -> pd.DataFrame:
    """Totals or extents, with the unit of the weights."""
    return table.assign(extent_unit=work.source.extent_unit or "not stated")
