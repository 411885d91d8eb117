"""What change and trend share: one statistic of several surveys, and the error of a sum of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints, sums
from mastersample.core.labels import Labels, checked
from mastersample.core.names import natural_order
from mastersample.errors import EstimateError, listing, prefixed, warn
from mastersample.estimation import statistics
from mastersample.estimation.analyses.status import with_unit
from mastersample.estimation.design.survey_design import Domain, Linearisation, Statistic
from mastersample.estimation.fieldwork import Fieldwork, in_one_unit
from mastersample.estimation.observations.levels import Analysis, analysed, columns_of
from mastersample.estimation.observations.variables import (
    Variable,
    categorical,
    categories_of,
    numeric,
)
from mastersample.estimation.options import OF_CATEGORIES, OVER_TIME, check_partners
from mastersample.estimation.results.measurements import Distribution
from mastersample.estimation.sources.revisits import site_numbers
from mastersample.estimation.statistics import STATISTIC_OF
from mastersample.estimation.tables.field_table import NO_ROWS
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

    def estimate(self, occasion: int, group: Domain, values: list[Floats]) -> Linearisation:
        """The statistic on one occasion, from some of its variable's `arguments`."""
        variable, statistic = self.variables[occasion], self.statistic
        if self.name == "median":
            statistic = partial(statistic, of=variable.measurement)
        return group.estimate(
            statistic if variable.denominator is None else statistics.ratio, *values
        )

    def domains(self, by: Any) -> list[list[Domain]]:
        """Each occasion's groups."""
        found = _each(
            self.variables, lambda each: each.domains(by, of_sums=self.name != "median"), self.works
        )
        checked(Labels(sorted({group.name for own in found for group in own}), NO_ROWS), by)
        return found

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


class Question(NamedTuple):
    """What is to be compared over occasions: a statistic of a variable."""

    variable: Any
    statistic: str
    denominator: Any
    of: Any

    @classmethod
    def asked(
        cls, work: Fieldwork, variable: Any, name: str | None, denominator: Any, of: Any
    ) -> Self:
        """The question, with the statistic that suits the variable if none is named."""
        if name is None:
            is_numeric = of is None and work.values.is_numeric(variable)
            is_numeric &= work.values.classing(variable) is None
            name = "ratio" if denominator is not None else "mean" if is_numeric else "proportions"
        if name not in OVER_TIME:
            raise EstimateError(
                f"`statistic` cannot be {name!r}. Use one of: {listing(OVER_TIME)}.",
                field="statistic",
            )
        check_partners([name], denominator, of)
        return cls(variable, name, denominator, of)

    def analysed(self, works: list[Fieldwork], analysis: Analysis) -> list[pd.DataFrame]:
        """An analysis of the surveys, once they are in one unit and their rows are counted."""
        totals = self.statistic in ("total", "extent")
        if totals or any(work.source.options.plot_area is not None for work in works):
            works = in_one_unit(works)
        names, kind = columns_of(
            works[0], self.variable, [self.statistic], self.denominator, self.of
        )
        tables = analysed(works, names, analysis, totals=totals, kind=kind)
        return [with_unit(tables[0], works[0]), *tables[1:]] if totals else tables

    def series(self, works: list[Fieldwork]) -> Series:
        """The variable in each survey. Each gets every category that any of them found."""
        name, statistic = self.statistic, STATISTIC_OF[self.statistic]
        if name == "median" and not works[0].design.conventions.small_sample_limits:
            statistic = partial(statistics.median, read=Distribution.interpolated)
        read = partial(numeric, variable=self.variable, denominator=self.denominator)
        if name in OF_CATEGORIES:
            found = _each(works, partial(categories_of, variable=self.variable), works)
            names = list(dict.fromkeys(text for texts in found for text in texts))
            if len(names) > len(found[0]):
                names.sort(key=natural_order)
            if len(names) == sum(map(len, found)) and min(map(len, found)) > 1:
                warn(
                    f"{self.variable} has no category twice: it is {listing(found[0], 4)} at "
                    f"first, and then {listing(found[1], 4)}. Name them alike if they are the same."
                )
            read = partial(
                categorical,
                variable=self.variable,
                names=names,
                of=self.of,
                totals=name == "extent",
            )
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
        most = max(self.variance.freedom - max(each.spent_freedom for each in linears), 1)
        error = Error(variance, most)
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
            error = Error(variance, min(most, freedom), stretch=stretch)
        return error.shaped(self.variance.departures(z))
