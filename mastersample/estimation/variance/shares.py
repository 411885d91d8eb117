"""Limits of a share that is made of several binomials, as it is across strata of unequal weight.

A heavy stratum in which no case was found may still hold many. The mid-p limits of one binomial are
the quantiles of an even mixture of two beta distributions: one for the sample with a case added,
and one with a non-case. Here the site is added to whichever stratum moves the share most, as Fay
and Kim (2017) do for weighted rates.

A share is ``R = Y / (Y + N)``, where Y is the extent of its cases and N that of its other sites. It
is at most ``r`` if ``T = (1 - r) Y - r N`` is at most 0. Each stratum's parts have a Dirichlet
distribution, and T is taken to have the gamma distribution with the same first three cumulants.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from mastersample.core.arrays import Bools, Floats, divided
from mastersample.estimation.variance.limits import Limits

# A limit is sought at 2 ** -k of the way from the estimate to 0 or to 1, for k up to this.
_MOST_HALVINGS = 40.0
_BISECTIONS = 13
# Below this skewness, a gamma distribution is as good as normal.
_LEAST_SKEWNESS = 0.01


class Strata(NamedTuple):
    """The sites of each stratum. Arrays have a row a stratum, and a column a share or just one."""

    extent: Floats
    #: The effective numbers of sites: in all, of cases, and of the share's other sites.
    size: Floats
    cases: Floats
    others: Floats
    #: Whether the stratum can have cases, other sites, and sites that are no part of the share.
    possible: tuple[Bools, Bools, Bools]

    def srs_variance(self, share: Floats) -> Floats:
        """The variance of T, if each stratum were a simple random sample."""
        p, q = self.cases / self.size, self.others / self.size
        spread = (1 - share) ** 2 * p + share**2 * q - ((1 - share) * p - share * q) ** 2
        return np.asarray((self.extent**2 * spread / np.maximum(self.size - 1, 1)).sum(axis=0))

    def thinned(self, factor: Floats) -> "Strata":
        """The same shares, from so many times fewer sites."""
        size, cases, others = (each / factor for each in (self.size, self.cases, self.others))
        return self._replace(size=size, cases=cases, others=others)


def _cumulants(extent: Floats, size: Floats, cases: Floats, others: Floats) -> Floats:
    """The joint cumulants of a stratum's Y and N: two of first order, three of second, four of
    third. Each order runs from all Y to all N, and is multiplied by its binomial coefficients.
    """
    p, q = cases / size, others / size
    second = extent**2 / (size + 1)
    third = 2 * second * extent / (size + 2)
    return np.array(
        [
            *(extent * each for each in (p, q)),
            *(second * each for each in (p * (1 - p), -2 * p * q, q * (1 - q))),
            third * p * (1 - p) * (1 - 2 * p),
            -3 * third * p * q * (1 - 2 * p),
            -3 * third * p * q * (1 - 2 * q),
            third * q * (1 - q) * (1 - 2 * q),
        ]
    )


def _with_a_site(strata: Strata, share: Floats, direction: int) -> Floats:
    """The change in the `_cumulants` from the one more site that moves T furthest up, or down."""
    r = share.clip(0.05, 0.95)
    mean = ((1 - r) * strata.cases - r * strata.others) / strata.size
    gains = [
        np.where(is_possible, direction * strata.extent / (strata.size + 1) * (t - mean), -np.inf)
        for t, is_possible in zip((1 - r, -r, 0 * r), strata.possible, strict=True)
    ]
    kind, row = np.divmod(np.concatenate(gains).argmax(axis=0), len(mean))
    extent, size, cases, others = (
        np.broadcast_to(each, mean.shape)[row, np.arange(len(share))] for each in strata[:4]
    )
    more = _cumulants(extent, size + 1, cases + (kind == 0), others + (kind == 1))
    return more - _cumulants(extent, size, cases, others)


def _at_most(r: Floats, k: Floats, more_variance: Floats) -> Floats:
    """The confidence that each share is at most ``r``, from some sums of `_cumulants`."""
    u, v = 1 - r, -r
    mean = u * k[0] + v * k[1]
    variance = u * u * k[2] + u * v * k[3] + v * v * k[4] + more_variance
    third = u * u * (u * k[5] + v * k[6]) + v * v * (u * k[7] + v * k[8])
    sd = np.sqrt(np.maximum(variance, 1e-60))
    skewness = np.abs(third / sd**3).clip(_LEAST_SKEWNESS, 20)
    sign, shape = np.where(third < 0, -1, 1), 4 / skewness**2
    below = gammainc(shape, np.maximum(shape - sign * mean / sd * np.sqrt(shape), 0))
    return np.asarray(np.where(sign > 0, below, 1 - below))


def stratified_limits(share: Floats, strata: Strata, variance: Floats, confidence: float) -> Limits:
    """Mid-p limits of some shares, for which the design gives T a ``variance``.

    With one stratum and no gain from the design, they are close to the binomial's: 0 and 0.058 for
    none of 50.

    >>> one, always = np.ones((1, 1)), (np.ones((1, 1), bool),) * 3
    >>> none = Strata(one, 50 * one, 0 * one, 50 * one, always)
    >>> np.concatenate(stratified_limits(np.zeros(1), none, np.zeros(1), 0.95)).round(2).tolist()
    [0.0, 0.06]
    """
    whole = strata.extent.sum()
    strata, variance = strata._replace(extent=strata.extent / whole), variance / whole**2
    plain = strata.srs_variance(share)
    gain = np.where(variance < plain, divided(variance, plain), 1)
    found = _cumulants(*strata[:4]).sum(axis=1) * gain ** np.repeat([0, 1, 2], [2, 3, 4])[:, None]
    mixture = np.stack([found + _with_a_site(strata, share, way) for way in (-1, 1)], axis=1)
    more_variance = np.maximum(variance - plain, 0)

    # The first row is of the lower limits, and the second of the upper.
    ends = np.array([[0.0], [1.0]])

    def limits(halvings: Floats) -> Floats:
        return np.asarray(share + (ends - share) * 0.5**halvings)

    def excess(halvings: Floats) -> Floats:
        """The confidence beyond a limit, less what it should be."""
        below = _at_most(limits(halvings), mixture[:, :, None], more_variance).mean(axis=0)
        return np.asarray(np.abs(ends - below) - (1 - confidence) / 2)

    far, near = np.zeros((2, len(share))), np.full((2, len(share)), _MOST_HALVINGS)
    for _ in range(_BISECTIONS):
        middle = (far + near) / 2
        is_too_near = excess(middle) > 0
        far, near = np.where(is_too_near, far, middle), np.where(is_too_near, middle, near)
    short, over = -excess(far), excess(near)
    lower, upper = limits(far + (near - far) * divided(short, short + over).clip(0, 1))
    return lower, upper
