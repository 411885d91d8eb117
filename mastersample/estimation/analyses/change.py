"""The change between two surveys, with the covariance of the sites that both visited."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, collected_warnings, listing, prefixed, warn
from mastersample.estimation.analyses.occasions import Panels, Question, Series
from mastersample.estimation.analyses.status import check_weights
from mastersample.estimation.design.checks import check_extent
from mastersample.estimation.design.fallbacks import Fallbacks, gathering, named_group
from mastersample.estimation.design.survey_design import Domain, Linearisation
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.variance.estimators import Notice, Variances
from mastersample.estimation.variance.limits import Error, multiplier, p_values, t_limits

_COUNTS = ("n_first", "n_second", "n_revisited")
_FIGURES = ("first", "second", "estimate", "std_error", "lower", "upper", "p_value")


def _part(whole: Variances, rows: Ints, fractions: float = 1) -> Variances:
    """Some of a sample's sites as a sample of their own: the design fixes how many there are."""
    sites = whole.sites.take(np.searchsorted(whole.rows, rows))
    return Variances(rows, replace(sites, fraction=sites.fraction * fractions), whole.estimator)


def _size_at_the_heaviest(group: Domain) -> float:
    """The group's sample size, if all its sites were as heavy as those of its heaviest class."""
    if group.classes.sum() == 1:
        return group.effective_sample_size
    heaviest = group.design.weight_classes.site_weight[group.classes].max()
    return float(group.design.weights.final[group.rows].sum() / heaviest)


class _Overlap:
    """The published variances of change, from the sites that two samples share or have alone."""

    def __init__(self, first: Variances, second: Variances, later: Ints) -> None:
        self.later = later
        shared = first.rows[np.isin(later[first.rows], second.rows)]
        # Samples of n1 and n2 from N that share m have a covariance in m / (n1 n2) - 1 / N.
        self.shared = _part(first, shared, len(second.rows) / max(len(shared), 1))
        self.both = _part(first, shared)
        self.alone = np.setdiff1d(first.rows, shared), np.setdiff1d(second.rows, later[shared])

    def aligned(self, a: Linearisation, b: Linearisation) -> tuple[Ints, Floats, Floats]:
        """The first survey's rows that are in both estimates, and each one's ``z`` there."""
        (rows, z, _), later = a.influence, b.influence
        both = np.isin(self.later[rows], later.rows)
        return rows[both], z[both], later.z[np.searchsorted(later.rows, self.later[rows[both]])]

    def paired(self, a: Linearisation, b: Linearisation, notice: Notice) -> Floats:
        """The variance of the revisits' differences, plus that of each survey's other sites."""
        rows, before, after = self.aligned(a, b)
        variance = self.both.of(rows)(after - before, notice)
        for linear, shared, alone in zip((a, b), (rows, self.later[rows]), self.alone, strict=True):
            if not (other := ~np.isin(linear.influence.rows, shared)).any():
                continue
            own = linear.influence.rows[other]
            part = _part(linear.variances, np.union1d(alone, own)).of(own)
            if len(part.first_stage) > 1:
                variance = variance + part(linear.influence.z[other], notice)
            else:
                variance = variance + linear.variance(notice) * other.mean()
        return variance

    def variance(
        self, a: Linearisation, b: Linearisation, apart: Floats, revisits: str, notice: Notice
    ) -> Floats:
        rows, before, after = self.aligned(a, b)
        if revisits == "ignore" or len(rows) < 2 or len(self.both.of(rows).first_stage) < 2:
            return apart
        if revisits == "paired":
            return self.paired(a, b, notice)
        variance = apart - 2 * self.shared.of(rows).covariance(before, after, notice)
        if (unusable := (variance <= 1e-9 * apart) & (apart > 0)).any():
            variance = np.where(unusable, self.paired(a, b, notice), variance)
        return variance


class _Comparison:
    """One statistic of two surveys, group by group."""

    def __init__(self, series: Series, revisits: str, confidence: float) -> None:
        self.series, self.revisits, self.confidence = series, revisits, confidence
        self.first, self.second = series.works
        self.conventions = self.first.design.conventions
        before, after = self.numbers = series.site_numbers()
        rows = np.flatnonzero(self.second.design.weights.evaluated > 0)
        #: For each row of the first survey, the same site's row in the second, or -1.
        self.later = np.append(rows, -1)[pd.Index(after[rows]).get_indexer(before)]
        among = [work.design.variances(totals=series.is_total) for work in series.works]
        self.overlap = _Overlap(among[0], among[1], self.later)
        self._panels: dict[bytes, Panels] = {}

    def _error(self, a: Linearisation, b: Linearisation, notices: list[Notice]) -> Error:
        apart = a.variance(notices[0]) + b.variance(notices[1])
        if not self.conventions.small_sample_limits:
            return Error(self.overlap.variance(a, b, apart, self.revisits, notices[2]))
        if (key := a.influence.rows.tobytes() + b.influence.rows.tobytes()) not in self._panels:
            before, after = self.numbers
            after = after + before.max() + 1 if self.revisits == "ignore" else after
            self._panels[key] = Panels([a, b], [before, after])
        error = self._panels[key].error([a, b], np.array([[-1.0], [1.0]]))
        if self.revisits == "paired" and self.conventions.domains:
            return error._replace(variance=np.where(np.isnan(apart), np.nan, error.variance))
        return error._replace(
            variance=self.overlap.variance(a, b, apart, self.revisits, notices[2])
        )

    def _limits(
        self, estimate: Floats, error: Error, groups: tuple[Domain, Domain]
    ) -> list[Floats]:
        """The lower and upper limits, and the p-values."""
        (lower, upper), p = t_limits(estimate, error, self.confidence), p_values(estimate, error)
        series = self.series
        if series.name == "median" or not all(m.is_share for m in series.variables):
            least, greatest = series.variables[1].possible
            span = np.inf if series.is_total else greatest - least
            return [lower.clip(-span, span), upper.clip(-span, span), p]
        if not self.conventions.small_sample_limits:
            most = 1 if series.name == "proportions" else np.inf
            return [lower.clip(-most, most), upper.clip(-most, most), p]
        # A change that no site showed may still have happened on as much ground as Wilson allows.
        size = min(map(_size_at_the_heaviest, groups))
        whole = max(group.weight.sum() for group in groups) if series.is_total else 1
        square = multiplier(self.confidence) ** 2
        floor = whole * square / (size + square)
        share = np.minimum(abs(estimate) / whole, 1 - 1e-12)
        lower, upper = np.minimum(lower, estimate - floor), np.maximum(upper, estimate + floor)
        p = np.maximum(p, 2 * ndtr(-np.sqrt(size * share / (1 - share))))
        most = np.inf if series.is_total else 1
        return [lower.clip(-most, most), upper.clip(-most, most), p]

    def rows(self, old: Domain, new: Domain, fallbacks: list[Fallbacks]) -> list[tuple[Any, ...]]:
        """A group's rows of the table."""
        first, second, series = self.first, self.second, self.series
        before, after = series.variables
        sites = np.unique(first.records.site[old.rows]), np.unique(second.records.site[new.rows])
        counts = len(sites[0]), len(sites[1]), np.isin(self.later[sites[0]], sites[1]).sum()
        height, rows = max(len(first.results), len(second.results)), []
        blocks = before.blocks(old.value_rows, height), after.blocks(new.value_rows, height)
        for was, now in zip(*blocks, strict=True):
            a, b = series.estimate(0, old, was), series.estimate(1, new, now)
            error = self._error(a, b, [each.of(old.name) for each in fallbacks])
            if before.key is None and error.std_error[0] <= 1e-9 * np.abs(a.influence.z).max():
                fallbacks[2].add("unchanging", named_group(old.name))
            change = b.estimate - a.estimate
            limits = self._limits(change, error, (old, new))
            figures = zip(a.estimate, b.estimate, change, error.std_error, *limits, strict=True)
            rows += [(old.name, *counts, *row) for row in figures]
        check_weights(old, fallbacks[0], a.denominators)
        return rows


def _check_frames(first: Fieldwork, second: Fieldwork) -> None:
    """Warn if two surveys' weights add up to different frames, by more than chance would."""
    before, after = (work.design.weights.evaluated.sum() for work in (first, second))
    is_chance = first.design.conventions.design_checks and not (
        first.design.extent_is_fixed and second.design.extent_is_fixed
    )
    slack = 0.01 + is_chance * sum(3 / np.sqrt(len(work)) for work in (first, second))
    if (
        first.source.options.adjust
        and second.source.options.adjust
        and abs(after / before - 1) > slack
    ):
        warn(
            f"The second survey's weights add up to {after / before:.0%} of the first's. If the "
            "frame changed, so that they cover different ground, the change includes that."
        )


def _table(series: Series, by: Any, revisits: str, level: float) -> pd.DataFrame:
    before, after = series.variables
    variable = before.name
    groups, others = ({group.name: group for group in own} for own in series.domains(by))
    if lone := sorted(set(groups) ^ set(others)):
        warn(f"{variable}: only one survey has values in {listing(lone)}, which is left out.")
    if series.is_total:
        for work in series.works:
            with prefixed(work.prefix):
                check_extent(work.source)
        _check_frames(before.work, after.work)
    comparison = _Comparison(series, revisits, level)
    first, second = (work.records for work in series.works)
    with (
        gathering(first, f"{variable}, in the first survey") as earlier,
        gathering(second, f"{variable}, in the second survey") as later,
        gathering(first, f"{variable}, among sites that were or were not revisited") as both,
    ):
        shared = [(group, others[key]) for key, group in groups.items() if key in others]
        pairs = tracked("Estimating", shared)
        rows = [row for pair in pairs for row in comparison.rows(*pair, [earlier, later, both])]
    table = pd.DataFrame(rows, columns=["group", *_COUNTS, *_FIGURES])
    if before.key is not None:
        table.insert(1, "category", before.key[1] * len(shared))
    return table


def comparable(works: list[Fieldwork]) -> list[Fieldwork]:
    """Two surveys with one set of indicators, which is the later's where both have one."""
    if works[0].design.conventions.kind != works[1].design.conventions.kind:
        raise EstimateError(
            "Give the two surveys the same `variance`, `debias`, `domains` and `compat`.",
            field="variance",
        )
    indicators = [each for work in works for each in work.values.indicators]
    return [work.with_indicators(indicators) for work in works]


def changes(works: list[Fieldwork], question: Question, *choices: Any) -> pd.DataFrame:
    """The table of `change`, for some groups, a way with revisits and a level."""

    def analysis(works: list[Fieldwork]) -> list[pd.DataFrame]:
        table = _table(question.series(works), *choices)
        if works[0].design.conventions.for_tests() != works[0].design.conventions:
            # The same sites give the same warnings, which have been heard.
            with collected_warnings():
                strict = question.series([work.for_tests() for work in works])
                table["p_value"] = _table(strict, *choices)["p_value"]
        return [table]

    return question.analysed(works, analysis)[0]
