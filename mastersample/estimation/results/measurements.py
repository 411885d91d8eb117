"""A measurement at each site, and its distribution over any of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints, divided

#: A function of some values, with a column for each estimate.
Transform = Callable[[Floats], Floats]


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


class Measurement:
    """A value for each row of a site table, NaN where there is none."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def of(self, rows: Ints, weight: Floats, transform: Transform) -> Floats:
        """A value for each of some rows, whose weighted mean estimates that of a transform."""
        return transform(self.values[rows, None])

    def distribution(self, rows: Ints, weight: Floats) -> Distribution:
        return Distribution.of(self.values[rows], weight)

    def at_or_below(self, rows: Ints, weight: Floats, limits: Floats) -> Floats:
        """The same as `of`, for being at or below each of some limits."""
        return self.of(rows, weight, lambda values: (values <= limits).astype(float))


class KaplanMeier(Measurement):
    """Values of which some are only limits, by the weighted Kaplan-Meier (1958) estimate.

    Non-detects are censored on the left, so the estimate runs from the top down (Helsel 2012).
    Whatever lies under the lowest limit is put at that limit. With a ``sign`` of -1 all is
    mirrored, for values that are above a limit.
    """

    def __init__(self, values: Floats, censored: Bools, sign: int) -> None:
        super().__init__(values)
        self.censored = censored
        self.sign = sign

    def _curve(self, rows: Ints, weight: Floats) -> tuple[Floats, Ints, Floats, Floats, Floats]:
        """The distinct values and each row's place among them; and at each value, the weight at or
        below it, that without those found at it, and the CDF.
        """
        support, place = np.unique(self.sign * self.values[rows], return_inverse=True)
        at_risk = np.bincount(place, weight).cumsum()
        left = np.append(0, at_risk[:-1]) + np.bincount(place, weight * self.censored[rows])
        cdf = np.append(np.cumprod((left / at_risk)[:0:-1])[::-1], 1)
        return self.sign * support, place, at_risk, left, cdf

    def of(self, rows: Ints, weight: Floats, transform: Transform) -> Floats:
        """Pseudo-values: the estimate, plus each row's influence on it."""
        support, place, at_risk, left, cdf = self._curve(rows, weight)
        values = transform(support[:, None])
        steps = cdf[:-1, None] * np.diff(values, axis=0)
        below = np.vstack([0 * values[:1], steps.cumsum(axis=0)])
        found = divided(below, left[:, None])
        while_at_risk = (found - below / at_risk[:, None])[::-1].cumsum(axis=0)[::-1]
        influence = ~self.censored[rows, None] * found[place] - while_at_risk[place]
        return np.asarray(values[-1] - below[-1] + weight.sum() * influence)

    def distribution(self, rows: Ints, weight: Floats) -> Distribution:
        support, place, *_, cdf = self._curve(rows, weight)
        mass = np.diff(cdf, prepend=0)
        tied = np.bincount(place, ~self.censored[rows]) != 1
        order = np.flatnonzero(mass > 0)[:: self.sign]
        return Distribution(support[order], mass[order].cumsum() / mass.sum(), tied[order])
