"""Percentiles, with Woodruff's (1952) limits: those of the CDF, read back through it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, divided
from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, listing
from mastersample.estimation.analyses.status import table_by_group
from mastersample.estimation.design.fallbacks import Fallbacks, gathering, named_group
from mastersample.estimation.design.survey_design import ALL, Domain, Linearisation
from mastersample.estimation.observations.variables import BLOCK, Variable, number_list
from mastersample.estimation.results.measurements import Measurement
from mastersample.estimation.statistics import mean
from mastersample.estimation.variance.estimators import Notice
from mastersample.estimation.variance.limits import multiplier

PERCENTS = (5, 10, 25, 50, 75, 90, 95)
_FEWEST_UNBIASED = 25


def _shares_below(group: Domain, values: Measurement, limits: Floats) -> list[Linearisation]:
    step = max(1, BLOCK // len(group.rows))
    blocks = (limits[i : i + step] for i in range(0, len(limits), step))
    return [group.estimate(mean, values.at_or_below(group.rows, group.weight, b)) for b in blocks]


def _published(
    group: Domain, values: Measurement, shares: Floats, confidence: float, notice: Notice
) -> tuple[Floats, Floats, Floats, Floats]:
    """spsurvey's percentiles, standard errors and limits, which rest on the SRS variance."""
    found = values.distribution(group.rows, group.weight)
    estimate = found.interpolated(shares)
    group = replace(group, design=group.design.for_published_percentiles)
    parts = _shares_below(group, values, estimate)
    draws = parts[0].estimator.first_stage
    t = multiplier(confidence, max(1, len(draws) - len(np.unique(draws.stratum))))
    margin = t * np.sqrt(np.concatenate([part.variance(notice) for part in parts]))
    lower, upper = (found.interpolated(shares + side * margin) for side in (-1, 1))
    return estimate, (upper - lower) / (2 * t), lower, upper


def _woodruff(
    group: Domain, values: Measurement, shares: Floats, level: float, fallbacks: Fallbacks
) -> tuple[Floats, Floats, Floats, Floats]:
    found = values.distribution(group.rows, group.weight)
    estimate, size = found.at(shares), group.effective_sample_size
    # The design's precision is measured where the sample has sites on both sides.
    probes = found.at(shares.clip(min(5 / size, 0.5), max(1 - 5 / size, 0.5)))
    parts = _shares_below(group, values, probes)
    errors = [part.error(fallbacks.of(group.name), shaped=False) for part in parts]
    below = np.concatenate([part.estimate for part in parts])
    variance = np.concatenate([error.variance * error.stretch for error in errors])
    per_site = np.where(variance <= 1e-18, 1 / size, divided(variance, below * (1 - below)))
    # A tail of a few sites gains little from balance.
    in_tail = np.minimum(shares, 1 - shares) * size < 5
    per_site = np.where(in_tail, np.maximum(per_site, 1 / size), per_site)
    t = multiplier(level, errors[0].freedom)
    margin = np.where(np.isnan(variance), np.nan, t * np.sqrt(per_site * shares * (1 - shares)))
    lower, upper = (
        np.where(np.isnan(margin), np.nan, limit)
        for limit in (found.at(shares - margin), found.at(shares + margin))
    )

    def tell(kind: str, which: Bools) -> None:
        if which.any() and len(found.values) > 1:
            names = listing(f"{100 * share:g}%" for share in shares[which])
            fallbacks.add(kind, f"the percentile at {names} in {named_group(group.name)}")

    tell("tail", unbounded := np.maximum(shares, 1 - shares) ** size > 1 - level)
    if size < _FEWEST_UNBIASED - 1e-9 and len(found.values) > 1 and not unbounded.any():
        fallbacks.add("few values", named_group(group.name))
    is_coarse = np.diff(found.cdf, prepend=0)[found.reaching(shares)] > np.maximum(margin, 0.1)
    tell("steps", found.is_step(shares) & is_coarse & (upper > lower))
    return estimate, (upper - lower) / (2 * t), lower, upper


def percentiles(
    measure: Variable, by: Any, percents: Any, confidence: float, symmetric: bool | None
) -> pd.DataFrame:
    """The value at each of some percents of the weighted CDF."""
    percents, work, parts = number_list(percents, "percents"), measure.work, []
    if ((percents < 0) | (percents > 100)).any():
        raise EstimateError("Give `percents` from 0 to 100, such as 50.", field="percents")
    conventions, shares = work.design.conventions, percents / 100
    values = measure.measurement
    assert values is not None
    with gathering(work.records, measure.name) as fallbacks:
        groups = measure.domains(by, fallbacks)
        for group in tracked("Estimating", groups):
            own = measure.values(group.rows)
            asked, is_centred = (group, values, shares, confidence), symmetric
            if not conventions.small_sample_limits:
                estimate, error, lower, upper = _published(*asked, fallbacks.of(group.name))
                is_centred = group.name != ALL if symmetric is None else symmetric
            else:
                estimate, error, lower, upper = _woodruff(*asked, fallbacks)
                if not conventions.midpoint_percentiles:
                    estimate, error = _published(*asked, fallbacks.of(group.name))[:2]
                    lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
            if is_centred:
                lower, upper = (estimate + s * multiplier(confidence) * error for s in (-1, 1))
                lower = (
                    lower.clip(0)
                    if measure.is_amount and conventions.small_sample_limits
                    else lower
                )
            lower, upper = lower.clip(*measure.possible), upper.clip(*measure.possible)
            if len(own) > 1 and np.ptp(own) == 0:
                fallbacks.add("constant", named_group(group.name))
            count = np.full(len(percents), group.site_count)
            parts.append((count, estimate, error, lower, upper))
    return table_by_group(groups, ("percent", percents), parts)
