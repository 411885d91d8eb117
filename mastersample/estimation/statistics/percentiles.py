"""Percentiles, with Woodruff's (1952) limits: those of the CDF, read back through it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats
from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork.fallbacks import ALL, Fallbacks, gathering, named_group
from mastersample.estimation.fieldwork.fieldwork import Fieldwork, Group
from mastersample.estimation.statistics import linear
from mastersample.estimation.statistics.linear import Linear
from mastersample.estimation.statistics.measures import BLOCK, Measure, number_list
from mastersample.estimation.statistics.status import table_by_group, worth
from mastersample.estimation.variance.estimators import Notice
from mastersample.estimation.variance.layout import ratio
from mastersample.estimation.variance.limits import multiplier

PERCENTS = (5, 10, 25, 50, 75, 90, 95)
_FEWEST_UNBIASED = 25


class _Distribution(NamedTuple):
    """The distinct values, the share at or below each, and whether several sites have it."""

    values: Floats
    cdf: Floats
    tied: Bools

    @classmethod
    def of(cls, values: Floats, weight: Floats) -> "_Distribution":
        distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        cdf = np.bincount(places, weight).cumsum()
        return cls(distinct, cdf / cdf[-1], counts > 1)

    def interpolated(self, shares: Floats) -> Floats:
        """The published percentiles."""
        return np.asarray(np.interp(shares, self.cdf, self.values))

    def reaching(self, shares: Floats) -> Any:
        """The place of the least value whose CDF reaches each share."""
        return np.searchsorted(self.cdf[:-1], shares - 1e-12)

    @property
    def middles(self) -> Floats:
        """The share below each value, with half of its own."""
        return self.cdf - np.diff(self.cdf, prepend=0) / 2

    def is_step(self, shares: Floats) -> Bools:
        """Whether a value on either side of each share is tied."""
        after = np.searchsorted(self.middles, shares)
        return np.asarray(
            self.tied[after.clip(max=len(self.tied) - 1)] | self.tied[(after - 1).clip(0)]
        )

    def at(self, shares: Floats) -> Floats:
        """The least value that reaches each share, interpolated only between untied values.

        The published interpolation is half a site too low: its median of 1, 2 and 3 is 1.5.
        """
        between = np.interp(shares, self.middles, self.values)
        step = self.values[self.reaching(shares)]
        # Where exactly half lies on each side, the median is midway, as in any textbook.
        step = np.where(shares == 0.5, (step + self.values[self.reaching(shares + 1e-9)]) / 2, step)
        return np.where(self.is_step(shares), step, between)


def _indicators(values: Floats, limits: Floats) -> list[Floats]:
    step = max(1, BLOCK // len(values))
    blocks = (limits[i : i + step] for i in range(0, len(limits), step))
    return [(values[:, None] <= block).astype(float) for block in blocks]


def _published(
    work: Fieldwork, group: Group, values: Floats, shares: Floats, confidence: float, notice: Notice
) -> tuple[Floats, Floats, Floats, Floats]:
    """spsurvey's percentiles, standard errors and limits, which rest on the SRS variance."""
    found = _Distribution.of(values, work.weights.final[group.rows])
    estimate = found.interpolated(shares)
    among = work.published if work.estimator.method in ("ht", "yg") else work.srs
    parts = [linear.mean(work, group, each, among) for each in _indicators(values, estimate)]
    draws = among.of(group.rows).first_stage
    t = multiplier(confidence, max(1, len(draws) - len(np.unique(draws.stratum))))
    margin = t * np.sqrt(np.concatenate([part.variance(notice) for part in parts]))
    lower, upper = (found.interpolated(shares + side * margin) for side in (-1, 1))
    return estimate, (upper - lower) / (2 * t), lower, upper


def _woodruff(
    work: Fieldwork,
    group: Group,
    values: Floats,
    shares: Floats,
    level: float,
    fallbacks: Fallbacks,
) -> tuple[Floats, Floats, Floats, Floats]:
    found = _Distribution.of(values, work.weights.final[group.rows])
    estimate, size = found.at(shares), worth(work, group.rows, work.weights.final)
    # The design's precision is measured where the sample has sites on both sides.
    probes = found.at(shares.clip(min(5 / size, 0.5), max(1 - 5 / size, 0.5)))
    parts = [linear.mean(work, group, each) for each in _indicators(values, probes)]
    errors = [part.error(fallbacks.of(group.name), shaped=False) for part in parts]
    below = np.concatenate([part.estimate for part in parts])
    variance = np.concatenate([error.variance * error.stretch for error in errors])
    per_site = np.where(variance <= 1e-18, 1 / size, ratio(variance, below * (1 - below)))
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
        if which.any() and np.ptp(values) > 0:
            names = listing(f"{100 * share:g}%" for share in shares[which])
            fallbacks.add(kind, f"the percentile at {names} in {named_group(group.name)}")

    tell("tail", unbounded := np.maximum(shares, 1 - shares) ** size > 1 - level)
    if size < _FEWEST_UNBIASED - 1e-9 and np.ptp(values) > 0 and not unbounded.any():
        fallbacks.add("few values", named_group(group.name))
    is_coarse = np.diff(found.cdf, prepend=0)[found.reaching(shares)] > np.maximum(margin, 0.1)
    tell("steps", found.is_step(shares) & is_coarse & (upper > lower))
    return estimate, (upper - lower) / (2 * t), lower, upper


def percentiles(
    measure: Measure, by: Any, percents: Any, confidence: float, symmetric: bool | None
) -> pd.DataFrame:
    """The value at each of some percents of the weighted CDF."""
    percents, work, parts = number_list(percents, "percents"), measure.work, []
    if ((percents < 0) | (percents > 100)).any():
        raise EstimateError("Give `percents` from 0 to 100, such as 50.", field="percents")
    options, shares = work.options, percents / 100
    with gathering(work.records, measure.name) as fallbacks:
        groups = work.groups(by, measure.known, fallbacks)
        for group in tracked("Estimating", groups):
            own = measure.values(group.rows)
            asked, is_centred = (work, group, own, shares, confidence), symmetric
            if options.compat is not None:
                estimate, error, lower, upper = _published(*asked, fallbacks.of(group.name))
                is_centred = group.name != ALL if symmetric is None else symmetric
            else:
                estimate, error, lower, upper = _woodruff(*asked, fallbacks)
                if not (options.is_debiased or work.has_domains):
                    estimate, error = _published(*asked, fallbacks.of(group.name))[:2]
                    lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
            if is_centred:
                lower, upper = (estimate + s * multiplier(confidence) * error for s in (-1, 1))
                lower = lower.clip(0) if measure.is_amount and not options.compat else lower
            if len(own) > 1 and np.ptp(own) == 0:
                fallbacks.add("constant", named_group(group.name))
            count = np.full(len(percents), work.share[group.rows].sum())
            parts.append((count, estimate, error, lower, upper))
    return table_by_group(groups, ("percent", percents), parts)


def median(work: Fieldwork, group: Group, values: Floats) -> Linear:
    """The median of one column. Its error is the CDF's there, over the density of the values."""
    found = _Distribution.of(values[:, 0], work.weights.final[group.rows])
    middle, size = np.array([0.5]), worth(work, group.rows, work.weights.final)
    estimate = found.interpolated(middle) if work.options.compat else found.at(middle)
    reach = min(1 / np.sqrt(size), 0.4)
    slope = (found.at(middle + reach) - found.at(middle - reach)) / (2 * reach)
    below = linear.mean(work, group, (values <= estimate).astype(float)).combined(-slope[:, None])
    # A median also moves by the gap between one site's value and the next.
    return below._replace(estimate=estimate, rest=(slope / size) ** 2)
