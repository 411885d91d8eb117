"""What change and trend share: one statistic of several surveys, and the error of a sum of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple, cast

import numpy as np

from mastersample.core.arrays import Floats, Ints, sums
from mastersample.core.names import natural_order
from mastersample.errors import EstimateError, listing, prefixed
from mastersample.estimation import statistics
from mastersample.estimation.design.survey_design import Domain, Linearisation, Statistic
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.variables import (
    Variable,
    categorical,
    categories_of,
    numeric,
)
from mastersample.estimation.options import OF_CATEGORIES, OVER_TIME, check_denominator
from mastersample.estimation.sources.revisits import site_numbers
from mastersample.estimation.statistics import STATISTIC_OF, Distribution
from mastersample.estimation.variance.estimators import Variance, ignore_fallbacks
from mastersample.estimation.variance.layout import stacked
from mastersample.estimation.variance.limits import Error


class Series(NamedTuple):
    """A statistic, and its variable on each of several occasions."""

    name: str
    statistic: Statistic
    variables: list[Variable]

    @property
    def is_total(self) -> bool:
        return self.statistic is statistics.total

    @property
    def is_share(self) -> bool:
        return self.statistic is statistics.mean and all(each.is_share for each in self.variables)

    def domains(self, by: Any) -> list[list[Domain]]:
        """Each occasion's groups."""
        return _each(self.variables, lambda variable: variable.domains(by), self.works)

    @property
    def works(self) -> list[Fieldwork]:
        return [variable.work for variable in self.variables]

    def site_numbers(self) -> list[Ints]:
        """For each occasion's rows, numbers that are equal for visits to one site."""
        sites = [
            (work.records, work.source.places, np.flatnonzero(work.design.weights.evaluated > 0))
            for work in self.works
        ]
        return site_numbers(sites, [work.prefix for work in self.works])


def _each(items: list[Any], function: Callable[[Any], Any], works: list[Fieldwork]) -> list[Any]:
    """A function of each occasion's item, whose warnings and refusals name the occasion."""
    found = []
    for item, work in zip(items, works, strict=True):
        with prefixed(work.prefix):
            found.append(function(item))
    return found


def series_of(works: list[Fieldwork], variable: Any, name: str | None, denominator: Any) -> Series:
    """A variable in several surveys. Each gets every category that any of them found."""
    if name is None:
        is_numeric = works[0].results.is_numeric(variable, "variable", works[0].design.surveyed)
        name = "ratio" if denominator is not None else "mean" if is_numeric else "proportions"
    if name not in OVER_TIME:
        raise EstimateError(
            f"`statistic` cannot be {name!r}. Use one of: {listing(OVER_TIME)}.", field="statistic"
        )
    check_denominator([name], denominator)
    statistic = STATISTIC_OF[name]
    if name == "median" and not works[0].design.conventions.small_sample_limits:
        statistic = partial(statistics.median, read=Distribution.interpolated)
    read = partial(numeric, variable=variable, denominator=denominator)
    if name in OF_CATEGORIES:
        found = _each(works, partial(categories_of, variable=variable), works)
        names = list(dict.fromkeys(text for texts in found for text in texts))
        if len(names) > len(found[0]):
            names.sort(key=natural_order)
        read = partial(categorical, variable=variable, names=names)
    return Series(name, statistic, _each(works, read, works))


class Panels:
    """The sites of several occasions, in sets that were visited on the same ones.

    Each set is a sample of its own, in which a site's part is the sum of its visits' parts.
    """

    def __init__(self, linears: list[Linearisation], numbers: list[Ints]) -> None:
        pairs = list(zip(linears, numbers, strict=True))
        visits = np.concatenate([own[each.influence.rows] for each, own in pairs])
        _, first, self.site = np.unique(visits, return_index=True, return_inverse=True)
        occasion = np.arange(len(pairs)).repeat([len(each.influence.rows) for each in linears])
        visited = np.zeros((len(first), len(pairs)), bool)
        visited[self.site, occasion] = True
        sites = stacked([each.estimator.sites for each in linears]).take(first)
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

    def error(self, linears: list[Linearisation], factors: Floats) -> Error:
        """The errors of weighted sums of the estimates, with a row of ``factors`` an occasion.

        They come a column of the estimates at a time, and within that a column of the factors.
        """

        def times(values: Floats, row: Floats) -> Floats:
            return np.asarray(values[..., None] * row).reshape(len(values), -1)

        pairs = list(zip(linears, factors, strict=True))
        parts = [times(each.estimator.centred(each.influence.z), row) for each, row in pairs]
        z = sums(self.site, np.vstack(parts), len(self.variance.sites))
        variance = self.variance(z, ignore_fallbacks)
        terms = [
            (times(term.errors, row), term.is_lasting)
            for each, row in pairs
            for term in each.influence.terms
        ]
        lasting = [errors for errors, is_lasting in terms if is_lasting]
        if self.is_one_design and len({len(errors) for errors in lasting}) == 1:
            lasting = [np.sum(lasting, axis=0)]
        passing = [errors for errors, is_lasting in terms if not is_lasting]
        variance += sum(np.square(errors).sum(axis=0) for errors in lasting + passing)
        error = Error(variance, self.variance.freedom)
        if means := [each for each in linears if each.denominators is not None]:
            # More sites over the occasions than in one of them bring more freedom.
            drawn = fmean(len(each.estimator.first_stage) for each in means)
            own = [
                Error(variance).of_mean(cast("Floats", each.denominators), drawn) for each in means
            ]
            freedom = (
                fmean(float(each.freedom) for each in own) * len(self.variance.first_stage) / drawn
            )
            stretch = fmean(each.stretch for each in own)
            error = Error(variance, min(self.variance.freedom, freedom), stretch=stretch)
        return error.shaped(self.variance.departures(z))
