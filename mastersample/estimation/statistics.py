"""Statistics. Each gives its estimate and its influence values, and knows nothing of designs.

Values have a row for each of a domain's sites, and a column for each estimate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.estimation.design.influence import Estimate, Term
from mastersample.estimation.design.survey_design import Domain, Statistic


def total(domain: Domain, y: Floats) -> Estimate:
    return Estimate(domain.weight @ y, y, "total", denominator=None)


def mean(domain: Domain, y: Floats) -> Estimate:
    extent = domain.weight.sum()
    # Taken about one of the values, the mean of a constant is exact.
    value = y[0] + domain.weight @ (y - y[0]) / extent
    return Estimate(value, (y - value) / extent)


def ratio(domain: Domain, y: Floats, x: Floats) -> Estimate:
    """The total of ``y`` over the total of ``x``."""
    base = domain.weight @ x
    value = domain.weight @ y / base
    return Estimate(value, (y - value * x) / base, denominator=x[:, 0])


class Distribution(NamedTuple):
    """The distinct values, the share at or below each, and whether several sites have it."""

    values: Floats
    cdf: Floats
    tied: Bools

    @classmethod
    def of(cls, values: Floats, weight: Floats) -> "Distribution":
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


def median(domain: Domain, y: Floats, read: Callable[..., Floats] = Distribution.at) -> Estimate:
    """The median of one column. Its error is the CDF's there, over the density of the values."""
    found, middle = Distribution.of(y[:, 0], domain.weight), np.array([0.5])
    value, size = read(found, middle), domain.effective_sample_size
    reach = min(1 / np.sqrt(size), 0.4)
    slope = (found.at(middle + reach) - found.at(middle - reach)) / (2 * reach)
    below = mean(domain, (y <= value).astype(float))
    # A median also moves by the gap between one site's value and the next.
    return Estimate(value, -slope * below.influence, terms=(Term(slope[None] / size),))


def risks(domain: Domain, cell: Ints) -> Estimate:
    """Five figures from the cell of a two-by-two table that each site is in.

    The cells are: poor and stressed, good and stressed, poor and unstressed, good and unstressed.
    The figures are the relative risk, one less the attributable risk, the risk difference, and the
    risks with and without stress. The first two have the influence values of their logs. A figure
    that an empty cell leaves undefined has influence values of NaN.
    """
    poor, stressed = np.array([1, 0, 1, 0]), np.array([1, 1, 0, 0])
    parts = np.array([stressed, 1 - stressed, np.ones(4)])
    extents = np.bincount(cell, domain.weight, 4)
    with np.errstate(divide="ignore", invalid="ignore"):
        risk = parts @ (extents * poor) / (parts @ extents)
        slope = parts * (poor - risk[:, None]) / (parts @ extents)[:, None]
        log = slope / risk[:, None]
        values = np.array([risk[0] / risk[1], risk[1] / risk[2], risk[0] - risk[1], *risk[:2]])
        slopes = np.column_stack(
            [log[0] - log[1], log[1] - log[2], slope[0] - slope[1], *slope[:2]]
        )
    slopes[:, ~np.isfinite(slopes).all(axis=0)] = np.nan
    return Estimate(np.where(np.isfinite(values), values, np.nan), slopes[cell], "other")


def association(domain: Domain, group: Floats, classes: Floats) -> Estimate:
    """How far a group's extent in each class is from what it would be if they were unrelated."""
    y = (group - mean(domain, group).value) * (classes - mean(domain, classes).value)
    return Estimate(domain.weight @ y, y, "other", denominator=None)


#: The statistic of each name. Those of categories are taken of an indicator for each.
STATISTIC_OF: dict[str, Statistic] = {
    **dict.fromkeys(("mean", "proportions", "cdf"), mean),
    **dict.fromkeys(("total", "extent"), total),
    "ratio": ratio,
    "median": median,
}
