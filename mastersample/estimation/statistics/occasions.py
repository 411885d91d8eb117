"""What change and trend share: one statistic of several surveys, and the error of a sum of them."""

from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.names import natural_order
from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork.fieldwork import Fieldwork, Group
from mastersample.estimation.fieldwork.revisits import site_numbers
from mastersample.estimation.options import OVER_TIME
from mastersample.estimation.statistics import linear, measures
from mastersample.estimation.statistics.linear import Linear
from mastersample.estimation.statistics.measures import Measure
from mastersample.estimation.statistics.percentiles import median
from mastersample.estimation.variance.estimators import Variance, unheard
from mastersample.estimation.variance.layout import stacked, sums
from mastersample.estimation.variance.limits import Error


class Statistic(NamedTuple):
    """A statistic, and its variable in each survey."""

    name: str
    measures: list[Measure]

    @property
    def is_total(self) -> bool:
        return self.name in ("total", "extent")

    @property
    def is_share(self) -> bool:
        return self.name in ("mean", "proportions") and all(m.is_share for m in self.measures)

    def of(self, work: Fieldwork, group: Group, values: Floats) -> Linear:
        """The statistic of a group's values."""
        if self.name == "median":
            return median(work, group, values)
        return (linear.total if self.is_total else linear.mean)(work, group, values)

    def site_numbers(self) -> list[Ints]:
        """For each survey's rows, numbers that are equal for visits to one site."""
        works = [measure.work for measure in self.measures]
        return site_numbers(
            [(w.records, w.places, np.flatnonzero(w.weights.evaluated > 0)) for w in works]
        )


def statistic_of(works: list[Fieldwork], variable: Any, name: str | None) -> Statistic:
    """A variable in several surveys. Each gets every category that any of them found."""
    if name is None:
        numeric = works[0].results.is_numeric(variable, "variable", works[0].surveyed)
        name = "mean" if numeric else "proportions"
    if name not in OVER_TIME:
        raise EstimateError(
            f"`statistic` cannot be {name!r}. Use one of: {listing(OVER_TIME)}.", field="statistic"
        )
    if name in ("mean", "median", "total"):
        return Statistic(name, [measures.numeric(work, variable) for work in works])
    found = [measures.categories_of(work, variable) for work in works]
    names = list(dict.fromkeys(text for texts in found for text in texts))
    if len(names) > len(found[0]):
        names.sort(key=natural_order)
    return Statistic(name, [measures.categorical(work, variable, names) for work in works])


class Panels:
    """The sites of several occasions, in sets that were visited on the same ones.

    Each set is a sample of its own, in which a site's part is the sum of its visits' parts.
    """

    def __init__(self, linears: list[Linear], numbers: list[Ints]) -> None:
        pairs = list(zip(linears, numbers, strict=True))
        visits = np.concatenate([own[each.rows] for each, own in pairs])
        _, first, self.site = np.unique(visits, return_index=True, return_inverse=True)
        occasion = np.arange(len(pairs)).repeat([len(each.rows) for each in linears])
        visited = np.zeros((len(first), len(pairs)), bool)
        visited[self.site, occasion] = True
        sites = stacked([each.variances.of(each.rows).sites for each in linears]).take(first)
        pattern = np.unique(visited, axis=0, return_inverse=True)[1].ravel()

        def within_pattern(codes: Ints) -> Ints:
            return np.unique(pattern * (codes.max() + 1) + codes, return_inverse=True)[1]

        # Sets that are not in every survey do not overlap, which undoes the finite correction.
        sites = replace(
            sites,
            stratum=within_pattern(sites.stratum),
            unit=None if sites.unit is None else within_pattern(sites.unit),
            fraction=sites.fraction * (visited.all(axis=1) | (sites.fraction > 1 - 1e-6)),
        )
        self.variance = Variance(sites, np.arange(len(sites)), linears[0].variances.estimator)
        self.is_one_design = visited.all(axis=1).any() or len(first) < 0.75 * len(visits)

    def error(self, linears: list[Linear], factors: Floats) -> Error:
        """The errors of weighted sums of the estimates, with a row of ``factors`` an occasion.

        They come a column of the estimates at a time, and within that a column of the factors.
        """

        def times(values: Floats, row: Floats) -> Floats:
            return np.asarray(values[..., None] * row).reshape(len(values), -1)

        pairs = list(zip(linears, factors, strict=True))
        parts = [times(each.variances.of(each.rows).centred(each.z), row) for each, row in pairs]
        z = sums(self.site, np.vstack(parts), len(self.variance.sites))
        variance = self.variance(z, unheard)
        for each, row in pairs:
            variance += times(np.broadcast_to(each.rest, (1, each.z.shape[1])), row**2)[0]
        excluded = [times(e.excluded, row) for e, row in pairs if e.excluded is not None]
        if self.is_one_design and len({len(part) for part in excluded}) == 1:
            excluded = [np.sum(excluded, axis=0)]
        variance += sum(np.square(part).sum(axis=0) for part in excluded)
        error = Error(variance, self.variance.freedom)
        if means := [each for each in linears if each.draws is not None]:
            # More sites over the occasions than in one of them bring more freedom.
            drawn = fmean(len(each.variances.of(each.rows).first_stage) for each in means)
            own = [Error(variance).of_mean(e.draws, drawn) for e in means if e.draws is not None]
            freedom = (
                fmean(float(each.freedom) for each in own) * len(self.variance.first_stage) / drawn
            )
            stretch = fmean(each.stretch for each in own)
            error = Error(variance, min(self.variance.freedom, freedom), stretch=stretch)
        return error.shaped(self.variance.departures(z))
