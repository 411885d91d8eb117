"""Statistics. Each gives its estimate and its influence values, and knows nothing of designs.

Values have a row for each of a domain's sites, and a column for each estimate.
"""

from collections.abc import Callable

import numpy as np

from mastersample.core.arrays import Floats, Ints, divided
from mastersample.estimation.design.influence import Estimate, Term
from mastersample.estimation.design.survey_design import Domain, Statistic
from mastersample.estimation.results.measurements import Distribution, Measurement
from mastersample.estimation.variance.limits import kish_size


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


def sd(domain: Domain, y: Floats) -> Estimate:
    """The population's standard deviation. The sample's own mean is too near its values, by the
    variance of a random sample's mean, which is put back.
    """
    size = kish_size(domain.weight)
    variance = mean(domain, (y - mean(domain, y).value) ** 2 * size / max(size - 1, 1e-9))
    value = np.sqrt(variance.value)
    return Estimate(value, divided(variance.influence, 2 * value))


def median(
    domain: Domain, _: Floats, *, of: Measurement, read: Callable[..., Floats] = Distribution.at
) -> Estimate:
    """The median of a measurement. Its error is the CDF's there, over the density of the values."""
    found, middle = of.distribution(domain.rows, domain.weight), np.array([0.5])
    value, size = read(found, middle), domain.effective_sample_size
    reach = min(1 / np.sqrt(size), 0.4)
    slope = (found.at(middle + reach) - found.at(middle - reach)) / (2 * reach)
    below = mean(domain, of.at_or_below(domain.rows, domain.weight, value))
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
    "sd": sd,
    "median": median,
}
