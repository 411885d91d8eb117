"""Means and totals as sums over sites, whose variance is then all that there is to find."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.estimation.fieldwork.fallbacks import ALL
from mastersample.estimation.fieldwork.fieldwork import Fieldwork, Group
from mastersample.estimation.fieldwork.weights import Step
from mastersample.estimation.variance.estimators import Notice, Variances
from mastersample.estimation.variance.layout import sums
from mastersample.estimation.variance.limits import Error


class Linear(NamedTuple):
    """Estimates whose errors are those of the sums of ``z``, whose rows are ``rows``."""

    estimate: Floats
    z: Floats
    rows: Ints
    variances: Variances
    #: The weights of the sites or units that a mean rests on. A total rests on them all.
    draws: Floats | None = None
    #: Standard errors from each class's excluded sites, which every occasion of a design shares.
    excluded: Floats | None = None
    #: Variance that is in no site's ``z``.
    rest: Floats | float = 0.0

    def variance(self, notice: Notice) -> Floats:
        if self.draws is not None and len(self.draws) == 1:
            notice("single", np.empty(0, np.int64))
            return np.full(self.z.shape[1], np.nan)
        more = self.rest + (0 if self.excluded is None else np.square(self.excluded).sum(axis=0))
        return np.asarray(self.variances.of(self.rows)(self.z, notice) + more)

    def error(self, notice: Notice, *, shaped: bool = True) -> Error:
        """The variance, with what t limits need. Shares need no shape, which takes time to find."""
        variance = self.variances.of(self.rows)
        error = Error(self.variance(notice), variance.freedom)
        if self.draws is not None:
            error = error.of_mean(self.draws, len(variance.first_stage))
        return error.shaped(variance.departures(self.z)) if shaped else error

    def combined(self, factors: Floats) -> "Linear":
        """Other estimates, each of which is a weighted sum of these."""
        excluded = None if self.excluded is None else self.excluded @ factors
        return self._replace(
            estimate=self.estimate @ factors, z=self.z @ factors, excluded=excluded
        )


def draws_in(work: Fieldwork, rows: Ints) -> Floats:
    """The weights of the sites, or of the first-stage units, that some rows are of."""
    records, weight = work.records, work.weights.final[rows]
    if records.units is None and work.options.visits is None:
        return weight
    codes = (records.site if records.units is None else records.units.codes)[rows]
    return np.bincount(np.unique(codes, return_inverse=True)[1], weight).astype(float)


def _unshrunk(work: Fieldwork, z: Floats) -> Floats:
    """Residuals about the mean of a class's few surveyed sites, scaled up to their full size."""
    weights, records, rows = work.for_errors, work.records, work.domains.rows
    if not (weights.losses or weights.known is not None):
        return z
    classes = weights.finest_classes()
    final = np.bincount(records.site, weights.final, len(records.site)).astype(float)
    found = records.counts(classes, final > 0)[classes.codes[rows]].clip(2)
    drawn = records.counts(records.strata, weights.evaluated > 0)[records.strata.codes[rows]]
    factor = np.sqrt(np.maximum((1 - 1 / drawn.clip(2)) / (1 - 1 / found), 1))
    return np.asarray(z + (factor - 1)[:, None] * Step(classes, 0 * final, final).traced(rows, z))


def _from_exclusion(work: Fieldwork, rows: Ints, weighted: Floats) -> Floats | None:
    """The share of a class that is kept is binomial, and scales all that is in the class."""
    facts = work.facts
    if facts.kept_share is None or facts.base_n is None or work.options.frame_size is not None:
        return None
    classes, kept = facts.classes or work.records.strata, facts.kept_share
    drawn = facts.base_n / kept if facts.class_n is None else facts.class_n
    relative = np.sqrt((1 - kept) / (kept * np.maximum(drawn - 1, 1)))[rows, None]
    return sums(classes.codes[rows], weighted * relative, len(classes.names))


def _spread(weighted: Floats, site: Ints, rows: Ints) -> Floats:
    """The sum of the values of each site's visits, with a row for each of ``rows``."""
    places = np.searchsorted(rows, site)
    if (np.diff(places) <= 0).any():
        return sums(places, weighted, len(rows))
    z = np.zeros((len(rows), weighted.shape[1]))
    z[places] = weighted
    return z


def summed(work: Fieldwork, rows: Ints, values: Floats, estimate: Floats) -> Linear:
    """Estimates whose errors are those of the totals of values, which are 0 at every other site.

    Each site's part allows for the weights' adjustment: a lost site has its class's mean.
    """
    weights, variances = work.for_errors, work.domains
    weighted, site = weights.final[rows, None] * values, work.records.site[rows]
    z = _spread(weighted, site, variances.rows)
    if work.options.compat is not None:
        return Linear(estimate, z, variances.rows, variances)
    z = _unshrunk(work, z) if work.options.is_debiased else z
    for step in reversed(weights.steps + weights.losses):
        z = step.traced(variances.rows, z)
    return Linear(
        estimate, z, variances.rows, variances, None, _from_exclusion(work, site, weighted)
    )


def mean(work: Fieldwork, group: Group, values: Floats, among: Variances | None = None) -> Linear:
    """The mean of each column of ``values``, which has a row for each of the group's sites.

    With ``among``, or without `domains`, its error is the published one, from those sites alone.
    """
    rows, weight = group.rows, work.weights.final[group.rows]
    # Taken about one of the values, the mean of a constant is exact.
    estimate = values[0] + weight @ (values - values[0]) / weight.sum()
    if among is None and work.has_domains:
        linear = summed(work, rows, (values - estimate) / weight.sum(), estimate)
    else:
        among = among or work.published
        z = np.where(np.ptp(values, axis=0) > 0, among.of(rows).residuals(values), 0)
        linear = Linear(estimate, z, rows, among)
    return linear._replace(draws=draws_in(work, rows))


def total(work: Fieldwork, group: Group, values: Floats) -> Linear:
    """The total of each column. Where sites were lost, the population's extent has an error too."""
    weights, variances = work.weights, work.domains
    estimate = weights.final[group.rows] @ values
    if work.has_domains and work.options.compat is None:
        return summed(work, group.rows, values, estimate)
    site, rows = work.records.site[group.rows], variances.rows
    if group.lost is not None and (group.name == ALL or not work.options.has_domains):
        rows = np.union1d(site, group.lost)
    z = _spread(weights.final[group.rows, None] * values, site, rows)
    for step in reversed(weights.losses):
        z = step.traced(rows, z)
    return Linear(estimate, z, rows, variances)
