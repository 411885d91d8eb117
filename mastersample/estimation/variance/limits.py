"""Confidence limits and p-values, from an estimate's variance and the shape of its error."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from mastersample.core.arrays import Floats, divided
from mastersample.estimation.variance import empirical

Limits = tuple[Floats, Floats]
_MOST_PULL = 0.25


class Error(NamedTuple):
    """The errors of some estimates. With the defaults they are normal, as the papers take them."""

    variance: Floats
    #: The degrees of freedom of the variance.
    freedom: Floats | float = np.inf
    #: The skewness of the estimate itself.
    skew: Floats | float = 0.0
    #: Residuals about a small group's own mean are too small. Limits scale the variance by this.
    stretch: float = 1.0
    #: The degrees of freedom that the design allows, whatever the shape of the values.
    design_freedom: Floats | float = np.inf

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self.variance)

    def of_mean(self, weight: Floats, drawn: float) -> "Error":
        """The same, for a mean of some weighted sites out of so many that were drawn.

        Their residuals are about their own mean, which the heaviest of them sway most.
        """
        squares = np.square(weight / weight.max())
        size, freedom = max(kish_size(weight), 2), max(kish_size(squares) - 1, 1)
        stretch = max((1 - 1 / max(drawn, 2)) / (1 - 1 / size), 1)
        return self._replace(
            freedom=np.minimum(self.freedom, freedom),
            design_freedom=np.minimum(self.design_freedom, freedom),
            stretch=stretch,
        )

    def shaped(self, parts: Floats) -> "Error":
        """The same, with the skewness and the freedom of a sum of independent ``parts``.

        A variance that a few parts dominate has few degrees of freedom (Satterthwaite 1946).
        """
        parts = divided(parts, np.abs(parts).max(axis=0))
        squares = parts * parts
        second, third, fourth = (p.sum(axis=0) for p in (squares, squares * parts, squares**2))
        spread = fourth - second**2 / len(parts)
        freedom = np.where(spread > 1e-12, divided(2 * second**2, spread), np.inf)
        return self._replace(
            freedom=np.minimum(self.freedom, freedom),
            design_freedom=self.freedom,
            skew=empirical.SKEWNESS_FACTOR * divided(third, second**1.5),
        )

    def sides(self) -> tuple[Floats, Floats, Floats]:
        """The degrees of freedom on the side of the skew and on the other, and the factor on the
        other's limit. The few large values that make a variance unsure lie on the first.
        """
        trust = np.interp(self.design_freedom, empirical.PULL_FREEDOM, (0, 1)) * (self.skew != 0)
        with np.errstate(divide="ignore"):
            long, short = (
                np.asarray(1 / (share / self.design_freedom + (1 - share) / self.freedom))
                for share in (trust * empirical.LONG_SIDE_RELIEF, trust)
            )
        pull = np.minimum(empirical.SHORT_SIDE_PULL * np.abs(self.skew), _MOST_PULL)
        return long, short, 1 - trust * pull


def multiplier(confidence: float, freedom: Floats | float = np.inf) -> Floats:
    """The standard errors from an estimate to each of its limits, if its error is symmetric.

    >>> multiplier(0.95).round(2).item(), multiplier(0.95, 9).round(2).item()
    (1.96, 2.26)
    """
    level = 0.5 + confidence / 2
    return np.asarray(stdtrit(freedom, level))


def t_limits(estimate: Floats, error: Error, confidence: float) -> Limits:
    """Student's limits, moved out on the skewed side (Johnson 1978) and in on the other."""
    long_freedom, freedom, factor = error.sides()
    t, scale = multiplier(confidence, long_freedom), np.sqrt(error.variance * error.stretch)
    long = t + np.abs(error.skew) * (2 * t * t + 1) / 6
    short = factor * multiplier(confidence, freedom)
    below, above = np.where(error.skew > 0, short, long), np.where(error.skew > 0, long, short)
    return estimate - below * scale, estimate + above * scale


def p_values(estimate: Floats, error: Error) -> Floats:
    """The levels at which `t_limits` reach 0."""
    long_freedom, freedom, factor = error.sides()
    scale = np.sqrt(error.variance * error.stretch)
    with np.errstate(divide="ignore", invalid="ignore"):
        score = np.where((estimate == 0) & (scale == 0), 0, np.abs(estimate) / scale)
        skew = np.maximum(-np.sign(estimate) * error.skew, 0)
        # The root of t + skew (2 t^2 + 1) / 6 = score.
        reach = np.maximum(score - skew / 6, 0)
        t = np.where(np.isinf(score), score, 2 * reach / (1 + np.sqrt(1 + 4 * skew * reach / 3)))
    t, freedom = np.where(skew > 0, t, t / factor), np.where(skew > 0, long_freedom, freedom)
    return np.asarray(2 * stdtr(np.minimum(freedom, 1e12), -t))


def kish_size(weight: NDArray[Any]) -> float:
    """The effective sample size of some weights (Kish 1965)."""
    return float(weight.sum() ** 2 / (weight @ weight))


def share_limits(share: Floats, error: Error, size: float, confidence: float) -> Limits:
    """Wilson's (1927) limits, on the number of random sites that would give the same variance.

    A sample's variance says little of sites that it did not meet. So the limits also reach as far
    as they would if the variance changed with the share as that of ``size`` random sites does.

    >>> lower, upper = share_limits(np.array([0.0]), Error(np.array([0.0])), 10, 0.95)
    >>> lower.item(), upper.round(3).item()
    (0.0, 0.278)
    """
    spread, unseen = share * (1 - share), error.variance <= 1e-18
    variance = np.where(unseen, spread / size, error.variance * error.stretch)
    square = multiplier(confidence, np.where(unseen, np.inf, error.freedom)) ** 2
    lower, upper = share, share
    for per_site in (divided(variance, spread), 1 / size):
        # Solve d^2 = t^2 (variance + (d (1 - 2 p) - d^2) per_site) for the distance d to a limit.
        scale = 1 + square * per_site
        centre = square * per_site * (0.5 - share) / scale
        margin = np.sqrt(centre**2 + square * variance / scale)
        lower = np.minimum(lower, share + centre - margin)
        upper = np.maximum(upper, share + centre + margin)
    return lower.clip(0, 1), upper.clip(0, 1)
