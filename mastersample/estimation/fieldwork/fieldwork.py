"""A survey's table, read and weighted, with the variances of its sites."""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.fieldwork import checks
from mastersample.estimation.fieldwork.area_weights import area_weights, check_area_weights
from mastersample.estimation.fieldwork.design_facts import (
    design_facts,
    doubt_of_extent,
    listed_share,
)
from mastersample.estimation.fieldwork.design_match import matched_places, reconciled, stratum_sizes
from mastersample.estimation.fieldwork.fallbacks import ALL, Fallbacks, named_group
from mastersample.estimation.fieldwork.records import Records
from mastersample.estimation.fieldwork.revisits import check_visits
from mastersample.estimation.fieldwork.stages import layout_of, places
from mastersample.estimation.fieldwork.table import FieldTable
from mastersample.estimation.fieldwork.weights import Weights, adjusted
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.variance.estimators import Estimator, Variances
from mastersample.estimation.variance.layout import ratio
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.rules.uses import NEAR
from mastersample.sampling.sample import Sample

_PER_WEIGHTING = ("published", "domains", "srs", "for_tests", "is_closed")


class Group(NamedTuple):
    """A subpopulation: the rows of its surveyed sites with a value, and of its lost sites.

    ``lost`` is None if the table does not say which group some lost site is in.
    """

    name: str
    rows: Ints
    lost: Ints | None


class Fieldwork:
    """The table, read and weighted. Rows are positions in the table throughout.

    Attributes
    ----------
    surveyed, lost
        The rows with measurements; and the other evaluated sites, non-target ones included.
    weights, for_errors
        The weights of the estimates, and those of their errors. They differ for area weights.
    """

    def __init__(
        self, results: FieldTable, options: SurveyOptions, sample: Sample | None = None
    ) -> None:
        self.options, self.sample = options, sample
        #: What warnings start with, where there are several occasions.
        self.prefix = ""
        self.notes: list[str] = []
        self.results, self._unit, replaced = reconciled(results, options, sample)
        self.records = records = Records(self.results, options, self.note)
        self.places = places(records, np.flatnonzero(records.status == SURVEYED))
        self.xy = self.places.on_a_plane()
        self.in_design = matched_places(records, sample, self.xy)
        self.facts = design_facts(records, sample, self.in_design)
        self.size_is_known = sample is not None or options.frame_size is not None
        if options.calibrate is not None:
            check_area_weights(records, sample, self.in_design)
        check_visits(records, self.xy)
        legacy: Any = "local" if options.legacy_variance == "local" else "srs"
        self.estimator = Estimator(
            options.variance, options.joint, legacy, options.is_debiased, options.is_by_design
        )
        self._weigh(records.status, records.visited)
        self._check(replaced)

    def _weigh(self, status: Ints, visited: Bools) -> None:
        """Weight the sites by their statuses, and share each one's weight among its visits."""
        records, sample, facts = self.records, self.sample, self.facts
        sizes = None
        if sample is not None and (self.options.compat or not facts.is_whole):
            sizes = stratum_sizes(sample, records, self._unit)
        self.weights = self.for_errors = weights = adjusted(records, facts, status, sizes)
        if self.options.calibrate and sample is not None and self.in_design is not None:
            self.weights, noise = area_weights(records, status, weights, sample, self.in_design)
            if self.options.population == "target":
                # Area weights leave no gap where a site was lost.
                rest = np.where(status == NOT_SURVEYED, NOT_EVALUATED, status)
                weights = adjusted(records, facts, rest, sizes)
            self.for_errors = weights._replace(final=weights.final * noise)
        self.share = ratio(
            visited * 1.0, np.bincount(records.site, visited, len(status))[records.site]
        )
        self.weights, self.for_errors = map(self._by_visit, (self.weights, self.for_errors))
        self.surveyed = np.flatnonzero(visited)
        self.lost = np.flatnonzero((status != SURVEYED) & (self.weights.evaluated > 0))
        for name in _PER_WEIGHTING:
            vars(self).pop(name, None)

    def _by_visit(self, weights: Weights) -> Weights:
        return weights._replace(final=weights.final[self.records.site] * self.share)

    def _check(self, replaced: str | None) -> None:
        records = self.records
        # Building the variances refuses options that do not fit the table.
        _ = self.domains if self.has_domains else self.published
        checks.check_reserves(records, self.weights)
        if self.estimator.method == "local":
            checks.check_places(records, np.flatnonzero(records.status == SURVEYED), self.xy)
        has_parts = len(records.strata.names) > 1 or self.facts.classes is not None
        if has_parts and self._doubt is not None and self._doubt[1]:
            self.note(self._doubt_text("The strata's shares of each estimate"))
        if replaced is not None:
            self.note(replaced)
        if left_out := self._said("left_out"):
            self.note(
                f"The design left out {listing(left_out)}, which the estimates do not speak for."
            )
        checks.check_design(records, self.sample)
        if self.options.compat is None:
            checks.check_facts(records, self.facts, self.weights, self.xy)

    def _said(self, column: str) -> list[str]:
        """The values of a design column of text."""
        design = self.sample and self.sample.design
        if design and not self.results.usual(column):
            text = design.extent_unit if column == "ext_unit" else "; ".join(design.left_out)
            return [text] if text else []
        name = self.results.usual(column)
        return [] if name is None else self.results.labels(name, "design").names

    @cached_property
    def extent_unit(self) -> str | None:
        """The unit of the weights, if the design named one and they are still in it."""
        if len(units := self._said("ext_unit")) > 1:
            raise EstimateError(
                f"The table's weights are in {listing(units)}. Put them all in one unit.",
                field="weight",
            )
        return units[0] if units and self._unit == 1 else None

    def __len__(self) -> int:
        return int((self.records.status == SURVEYED).sum())

    def note(self, message: str) -> None:
        """Warn, and keep the warning for the report."""
        if message not in self.notes:
            self.notes.append(message)
        warn(self.prefix + message)

    def _with(self, status: Ints, visited: Bools) -> Self:
        other = copy(self)
        other._weigh(status, visited)
        return other

    def knowing(self, known: Bools) -> Self:
        """The same sites, weighted for a variable that only the ``known`` rows have."""
        records = self.records
        visited, status = records.visited & known, records.status
        if visited.sum() == len(self.surveyed) or not visited.any():
            return self
        has_value = np.bincount(records.site, visited, len(known))[records.site] > 0
        if self.options.missing == "not surveyed":
            if not self.options.adjust:
                raise EstimateError(
                    "`missing` adjusts the weights. Leave out `adjust`.", field="missing"
                )
            return self._with(
                np.where((status == SURVEYED) & ~has_value, NOT_SURVEYED, status), visited
            )
        if self.options.visits is None:
            return self
        return self._with(status, np.where(has_value, visited, records.visited))

    def by_status(self) -> Self:
        """The same sites, for estimates of the status itself, which every evaluated site has."""
        records = self.records
        seen = (records.stated != NOT_EVALUATED) & (records.use != NEAR)
        seen &= records.site == np.arange(len(seen))
        other = copy(self)
        other.records = copy(records)
        other.records.in_base, other.records.visited = records.planned, seen
        other.records.status = np.where(seen, SURVEYED, NOT_EVALUATED)
        other._weigh(other.records.status, seen)
        return other

    @property
    def has_domains(self) -> bool:
        """Whether variances use every evaluated site, and not only a group's own."""
        options = self.options
        if options.compat is not None:
            return bool(options.visits or (options.has_domains and options.variance == "local"))
        return bool(options.has_domains or options.visits or options.calibrate)

    def _variances(self, rows: Ints, weight: Floats, estimator: Estimator) -> Variances:
        sites = layout_of(self.records, self.facts, self.for_errors, weight, rows, self.xy)
        return Variances(rows, sites, estimator)

    @cached_property
    def published(self) -> Variances:
        """The variances of the surveyed sites alone."""
        return self._variances(self.surveyed, self.weights.final, self.estimator)

    @cached_property
    def srs(self) -> Variances:
        return Variances(self.surveyed, self.published.sites, Estimator("srs"))

    @cached_property
    def domains(self) -> Variances:
        """The variances of all evaluated sites: lost ones tell of gaps, and of the extent."""
        weight, estimator = self.for_errors.evaluated, self.estimator
        rows = np.flatnonzero(weight > 0)
        if not self.has_domains and not len(self.lost):
            return self.published
        blank = np.isnan(self.xy[0][rows] + self.xy[1][rows])
        if estimator.method == "local" and blank.any():
            self.note(
                f"There are no coordinates in {self.results.named(rows[blank])}, so estimates that "
                "count lost sites have the SRS variance. Fill them in for narrower limits."
            )
            estimator = Estimator("srs")
        return self._variances(rows, weight, estimator)

    @cached_property
    def for_tests(self) -> "Fieldwork":
        """The same sites with the variance for p-values. The plain local one rejects too often."""
        if (
            self.estimator.debias
            or self.options.debias is False
            or self.estimator.method != "local"
        ):
            return self
        other = copy(self)
        for name in _PER_WEIGHTING:
            vars(other).pop(name, None)
        other.estimator = self.estimator._replace(debias=True)
        return other

    @cached_property
    def is_closed(self) -> bool:
        """Whether the evaluated sites' weights add up to the frame in every possible sample."""
        weights, strata = self.for_errors, self.records.strata
        if self.options.frame_size is not None:
            return True
        free = weights.evaluated > 0
        if weights.known is not None:
            return not (free & (weights.known.codes < 0)).any()
        mean = ratio(strata.totals(free, weights.evaluated), strata.totals(free))
        return bool(np.allclose(weights.evaluated[free], mean[strata.codes[free]], rtol=1e-6))

    @cached_property
    def _doubt(self) -> tuple[str, bool] | None:
        options = self.options
        if self.sample is not None or not options.adjust:
            return None
        facts = self.facts._replace(is_whole=None) if options.compat else self.facts
        doubt = doubt_of_extent(self.records, facts)
        is_gap = doubt is not None and "no row" in doubt[0] and not options.compat
        return doubt if is_gap or options.frame_size is None else None

    def _doubt_text(self, subject: str) -> str:
        assert self._doubt is not None
        if self.options.frame_size is not None:
            return (
                f"{self._doubt[0]}. {subject} take all of `frame_size` to be like the sites in the "
                "table, which is wrong if any of the others was non-target. Keep every row."
            )
        share = listed_share(self.records, self.facts)
        remedy = "Keep every row of the site table, or give `design` or `frame_size`."
        if self.options.where:
            remedy = f"{checks.USE_BY} If it picks an occasion, give `design` or `frame_size`."
        return (
            f"{self._doubt[0]}. {subject} rest on the weights of the base sites in the table"
            + ("" if share is None else f", which stand for {share:.0%} of the frame")
            + ". "
            + remedy
        )

    def check_extent(self) -> None:
        """Warn if the weights might not add up to the frame, which matters to totals."""
        if self._doubt is not None:
            self.note(self._doubt_text("Totals and extents"))
        elif self.facts.is_bare and not (self.size_is_known or self.options.compat):
            self.note(
                "This site table does not say whether sites were excluded from the draw. If any "
                "were, the limits of totals and extents are too narrow. Give its `design`."
            )

    def check_values(self, name: object, known: Bools) -> None:
        """Refuse a variable with no values, and warn of values at sites that do not count."""
        if not known[self.surveyed].any():
            raise EstimateError(
                f"{self.prefix}{name} has no value at any surveyed site. "
                "Fill it in, or name another column.",
                field="variable",
            )
        # A column with no blanks at all is an attribute of the frame, and not a measurement.
        ignored = known & (self.records.stated == NOT_EVALUATED) & (self.records.weight > 0)
        if ignored.any() and not known.all():
            self.note(
                f"{name} has a value in {self.results.named(ignored)}, which the estimates leave "
                'out for want of a status. Write "Sampled" for each site that was measured, and '
                "the reason for each that was not."
            )

    def groups(self, by: Any, known: Bools, fallbacks: Fallbacks | None = None) -> list[Group]:
        """The subpopulations that have values, and then the whole population."""
        rows = self.surveyed[known[self.surveyed]]
        whole = Group(ALL, rows, self.lost)
        if by is None:
            return [whole]
        labels = self.results.crossed(by, "by")
        self.records.checked(labels.among(rows), by)
        if ALL in labels.names and len(labels.names) > 1:
            raise EstimateError(
                f'{by} has a value "All", which is the name of the whole population. Rename it.',
                field="by",
            )
        if (blank := labels.codes[rows] < 0).any():
            self.note(f"{by} is blank in {self.results.named(rows[blank])}, counted only in All.")
        if len(self.lost) and self.options.calibrate is None:
            checks.check_losses(self.records, self.weights, labels, by)
        placed = bool((labels.codes[self.lost] >= 0).all())
        groups = []
        for name, own, lost, count in zip(
            labels.names,
            _split(rows, labels.codes, len(labels.names)),
            _split(self.lost, labels.codes, len(labels.names)),
            labels.totals(self.records.visited),
            strict=True,
        ):
            if len(own) and name != ALL:
                groups.append(Group(name, own, lost if placed else None))
            elif count and not len(own) and fallbacks is not None:
                fallbacks.add("empty", named_group(name))
        return [*groups, whole]


def _split(rows: Ints, codes: Ints, count: int) -> list[Ints]:
    """The rows that have each code."""
    ordered = rows[np.argsort(codes[rows], kind="stable")]
    return np.split(ordered, np.searchsorted(codes[ordered], np.arange(count)))[1:]
