"""The survey design, which gives any statistic its variance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Bools, Floats, Ints, sums
from mastersample.estimation.conventions import Conventions
from mastersample.estimation.design.calibration import Borrowing, Calibration
from mastersample.estimation.design.influence import Adjustment, Estimate, Influence
from mastersample.estimation.design.weight_classes import WeightClasses
from mastersample.estimation.design.weights import Weights
from mastersample.estimation.tables.field_table import NO_ROWS
from mastersample.estimation.variance.estimators import Estimator, Notice, Variance, Variances
from mastersample.estimation.variance.limits import Error, kish_size

#: The name of the whole population.
ALL = "All"


class Linearisation(NamedTuple):
    """Some estimates, whose errors are those of the sums of their influence values."""

    estimate: Floats
    influence: Influence
    #: The sample that the influence values' rows are in.
    variances: Variances
    #: The part of each site or unit in a ratio's denominator. A total rests on them all.
    denominators: Floats | None
    #: The degrees of freedom that calibration has used.
    spent_freedom: int = 0

    @property
    def estimator(self) -> Variance:
        return self.variances.of(self.influence.rows)

    def variance(self, notice: Notice) -> Floats:
        _, z, terms = self.influence
        if self.denominators is not None and len(self.denominators) == 1:
            notice("single", NO_ROWS)
            return np.full(z.shape[1], np.nan)
        others = sum(np.square(term.errors).sum(axis=0) for term in terms)
        return np.asarray(self.estimator(z, notice) + others)

    def error(self, notice: Notice, *, shaped: bool = True) -> Error:
        """The variance, with what limits need. Shares need no shape, which takes time to find."""
        estimator = self.estimator
        error = Error(self.variance(notice), max(estimator.freedom - self.spent_freedom, 1))
        if self.denominators is not None:
            error = error.of_mean(self.denominators, len(estimator.first_stage))
        return error.shaped(estimator.departures(self.influence.z)) if shaped else error


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """A sample's weights, and all that its variances need. Arrays have a value for each row."""

    conventions: Conventions
    weights: Weights
    #: What influence values pass through, in turn.
    adjustments: tuple[Adjustment, ...]
    #: The rows with measurements; and the other evaluated sites, non-target ones included.
    surveyed: Ints
    lost: Ints
    #: The row that stands for each row's site, and the row's share of that site's visits.
    site: Ints
    visit_share: Floats
    #: The first-stage unit of each row, in two stages.
    units: Ints | None
    #: Whether the evaluated sites' weights add up to the frame in every possible sample.
    extent_is_fixed: bool
    #: The variances among all evaluated sites, and among the surveyed ones alone.
    evaluated_sites: Callable[[], Variances]
    surveyed_sites: Callable[[], Variances]
    calibration: Calibration | None = None

    def variances(self, *, totals: bool) -> Variances:
        """Those of totals, or those of other statistics."""
        return (
            self.evaluated_sites() if totals or self.conventions.domains else self.surveyed_sites()
        )

    @cached_property
    def for_published_percentiles(self) -> Self:
        """The same without domains, and with the SRS variance in place of the local one."""
        own = self.surveyed_sites()
        estimator = Estimator("srs") if own.estimator.method == "local" else own.estimator
        variances = Variances(own.rows, own.sites, estimator)
        conventions = replace(self.conventions, domains=False)
        return replace(self, conventions=conventions, surveyed_sites=lambda: variances)

    @cached_property
    def weight_classes(self) -> WeightClasses:
        has_units = self.units is not None
        return WeightClasses.of(
            self.weights, self.site, self.evaluated_sites(), has_units=has_units
        )

    def first_stage_sums(self, rows: Ints, values: Floats) -> Floats:
        """The sum of some rows' values for each of their sites or, in two stages, their units."""
        codes = (self.site if self.units is None else self.units)[rows]
        if (np.diff(codes) > 0).all():
            return values
        return np.bincount(np.unique(codes, return_inverse=True)[1], values).astype(float)

    def effective_sample_size(self, rows: Ints, weight: Floats) -> float:
        """The size of a random sample that tells as much of a rare category as some rows do."""
        size = kish_size(np.bincount(self.site[rows], weight[rows]))
        if self.units is not None:
            return size
        variances = self.evaluated_sites()
        fraction = variances.sites.fraction[np.searchsorted(variances.rows, self.site[rows])]
        return size / max(1 - np.average(fraction, weights=weight[rows] ** 2), 1e-12)

    def linearise(self, domain: Domain, estimate: Estimate) -> Linearisation:
        """Weight a statistic's influence values, and pass them through the adjustments."""
        conventions = self.conventions
        z = self.weights.final[domain.value_rows, None] * estimate.influence
        denominators = None
        if estimate.denominator is not None:
            each = np.broadcast_to(np.abs(estimate.denominator), len(z))
            own = (
                each if domain.borrowing is None else each[np.isin(domain.value_rows, domain.rows)]
            )
            parts = self.first_stage_sums(domain.rows, self.weights.final[domain.rows] * own)
            denominators = parts[parts > 0]
        variances = self.variances(totals=estimate.form == "total")
        rows, adjustments = variances.rows, self.adjustments
        if estimate.form == "total" and not (conventions.domains and conventions.design_weights):
            # The published variance of a total allows only for the lost sites, if they are known.
            adjustments = self.weights.losses[::-1]
            if domain.lost is not None and (domain.name == ALL or not conventions.domain_totals):
                rows = np.union1d(self.site[domain.rows], domain.lost)
        elif not conventions.domains:
            z = variances.of(domain.rows).about_stratum_means(z) if estimate.form == "ratio" else z
            influence = Influence(domain.rows, z, estimate.terms)
            return Linearisation(estimate.value, influence, variances, denominators)
        # A site's visits add up, and a site that is not in the domain has 0.
        z = sums(np.searchsorted(rows, self.site[domain.value_rows]), z, len(rows))
        if (borrowing := domain.borrowing) is not None:
            places, weight = (
                np.searchsorted(rows, borrowing.calibration.rows),
                borrowing.calibration.after,
            )
            z[places] = weight[:, None] * borrowing.influence(z[places] / weight[:, None])
        influence = Influence(rows, z, estimate.terms)
        for adjustment in adjustments:
            influence = adjustment.adjust_influence(influence)
        spent = 0 if self.calibration is None else self.calibration.spent_freedom
        return Linearisation(estimate.value, influence, variances, denominators, spent)


@dataclass(frozen=True, eq=False)
class Domain:
    """A subpopulation: the rows of its surveyed sites with a value, and of its lost sites.

    ``lost`` is None if the table does not say which subpopulation some lost site is in.
    """

    design: SurveyDesign
    name: str
    rows: Ints
    lost: Ints | None
    #: If it borrows strength from the whole sample: how, and all the rows that have a value.
    borrowing: Borrowing | None = None
    all_rows: Ints | None = None
    #: If it is made of whole strata or categories, all their rows.
    whole_classes: Bools | None = None

    @cached_property
    def classes(self) -> Bools:
        """The design's `WeightClasses` that it has, or may have, a part of."""
        classes = self.design.weight_classes
        if self.whole_classes is not None:
            return classes.having(self.whole_classes)
        if self.name == ALL or len(classes.extent) == 1:
            return np.ones(len(classes.extent), bool)
        return classes.that_may_hold(np.unique(self.design.site[self.rows]))

    @property
    def value_rows(self) -> Ints:
        """The rows whose values its estimates are made of."""
        return self.rows if self.all_rows is None else self.all_rows

    @cached_property
    def weight(self) -> Floats:
        """The weights of the `value_rows`."""
        design, rows = self.design, self.value_rows
        if self.borrowing is None:
            return design.weights.final[rows]
        places = np.searchsorted(self.borrowing.calibration.rows, design.site[rows])
        return self.borrowing.weight[places] * design.visit_share[rows]

    @cached_property
    def effective_sample_size(self) -> float:
        return self.design.effective_sample_size(self.rows, self.design.weights.final)

    @property
    def first_stage_weights(self) -> Floats:
        return self.design.first_stage_sums(self.rows, self.design.weights.final[self.rows])

    @property
    def site_count(self) -> float:
        return float(self.design.visit_share[self.rows].sum())

    def estimate(self, statistic: Statistic, *values: NDArray[Any]) -> Linearisation:
        """A statistic of some values, which have a row for each of `value_rows`."""
        return self.design.linearise(self, statistic(self, *values))


#: A function of a domain and one or more arrays of values.
Statistic = Callable[..., Estimate]
