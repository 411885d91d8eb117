"""The change between two surveys, with the covariance of the sites that both visited."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import tracked
from mastersample.errors import collected_warnings, listing
from mastersample.estimation.fieldwork.fallbacks import Fallbacks, gathering, named_group
from mastersample.estimation.fieldwork.fieldwork import Fieldwork, Group
from mastersample.estimation.statistics.linear import Linear
from mastersample.estimation.statistics.measures import check_complete
from mastersample.estimation.statistics.occasions import Panels, Statistic, statistic_of
from mastersample.estimation.statistics.status import check_weights, worth
from mastersample.estimation.variance.estimators import Notice, Variances
from mastersample.estimation.variance.limits import Error, multiplier, p_values, t_limits

_COUNTS = ("n_first", "n_second", "n_revisited")
_FIGURES = ("first", "second", "estimate", "std_error", "lower", "upper", "p_value")


def _part(whole: Variances, rows: Ints, fractions: float = 1) -> Variances:
    """Some of a sample's sites as a sample of their own: the design fixes how many there are."""
    sites = whole.sites.take(np.searchsorted(whole.rows, rows))
    return Variances(rows, replace(sites, fraction=sites.fraction * fractions), whole.estimator)


class _Overlap:
    """The published variances of change, from the sites that two samples share or have alone."""

    def __init__(self, first: Variances, second: Variances, later: Ints) -> None:
        self.later = later
        shared = first.rows[np.isin(later[first.rows], second.rows)]
        # Samples of n1 and n2 from N that share m have a covariance in m / (n1 n2) - 1 / N.
        self.shared = _part(first, shared, len(second.rows) / max(len(shared), 1))
        self.both = _part(first, shared)
        self.alone = np.setdiff1d(first.rows, shared), np.setdiff1d(second.rows, later[shared])

    def aligned(self, a: Linear, b: Linear) -> tuple[Ints, Floats, Floats]:
        """The first survey's rows that are in both estimates, and each one's ``z`` there."""
        both = np.isin(self.later[a.rows], b.rows)
        return a.rows[both], a.z[both], b.z[np.searchsorted(b.rows, self.later[a.rows[both]])]

    def paired(self, a: Linear, b: Linear, notice: Notice) -> Floats:
        """The variance of the revisits' differences, plus that of each survey's other sites."""
        rows, before, after = self.aligned(a, b)
        variance = self.both.of(rows)(after - before, notice)
        for linear, shared, alone in zip((a, b), (rows, self.later[rows]), self.alone, strict=True):
            if not (other := ~np.isin(linear.rows, shared)).any():
                continue
            own = linear.rows[other]
            part = _part(linear.variances, np.union1d(alone, own)).of(own)
            if len(part.first_stage) > 1:
                variance = variance + part(linear.z[other], notice)
            else:
                variance = variance + linear.variance(notice) * other.mean()
        return variance

    def variance(
        self, a: Linear, b: Linear, apart: Floats, revisits: str, notice: Notice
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

    def __init__(self, statistic: Statistic, revisits: str, confidence: float) -> None:
        self.statistic, self.revisits, self.confidence = statistic, revisits, confidence
        self.first, self.second = works = [measure.work for measure in statistic.measures]
        before, after = self.numbers = statistic.site_numbers()
        rows = np.flatnonzero(self.second.weights.evaluated > 0)
        #: For each row of the first survey, the same site's row in the second, or -1.
        self.later = np.append(rows, -1)[pd.Index(after[rows]).get_indexer(before)]
        among = [w.domains if statistic.is_total or w.has_domains else w.published for w in works]
        self.overlap = _Overlap(among[0], among[1], self.later)
        self._panels: dict[bytes, Panels] = {}

    def _error(self, a: Linear, b: Linear, notices: list[Notice]) -> Error:
        apart = a.variance(notices[0]) + b.variance(notices[1])
        if self.first.options.compat is not None:
            return Error(self.overlap.variance(a, b, apart, self.revisits, notices[2]))
        if (key := a.rows.tobytes() + b.rows.tobytes()) not in self._panels:
            before, after = self.numbers
            after = after + before.max() + 1 if self.revisits == "ignore" else after
            self._panels[key] = Panels([a, b], [before, after])
        error = self._panels[key].error([a, b], np.array([[-1.0], [1.0]]))
        if self.revisits == "paired" and self.first.has_domains:
            return error._replace(variance=np.where(np.isnan(apart), np.nan, error.variance))
        return error._replace(
            variance=self.overlap.variance(a, b, apart, self.revisits, notices[2])
        )

    def _limits(self, estimate: Floats, error: Error, groups: tuple[Group, Group]) -> list[Floats]:
        """The lower and upper limits, and the p-values."""
        (lower, upper), p = t_limits(estimate, error, self.confidence), p_values(estimate, error)
        statistic, works = self.statistic, (self.first, self.second)
        if statistic.name == "median" or not all(m.is_share for m in statistic.measures):
            return [lower, upper, p]
        if self.first.options.compat is not None:
            most = 1 if statistic.name == "proportions" else np.inf
            return [lower.clip(-most, most), upper.clip(-most, most), p]
        # A change that no site showed may still have happened on as much ground as Wilson allows.
        pairs = list(zip(works, groups, strict=True))
        size = min(worth(work, group.rows, work.weights.final) for work, group in pairs)
        whole = max(w.weights.final[g.rows].sum() for w, g in pairs) if statistic.is_total else 1
        square = multiplier(self.confidence) ** 2
        floor, share = (
            whole * square / (size + square),
            np.minimum(abs(estimate) / whole, 1 - 1e-12),
        )
        lower, upper = np.minimum(lower, estimate - floor), np.maximum(upper, estimate + floor)
        p = np.maximum(p, 2 * ndtr(-np.sqrt(size * share / (1 - share))))
        return (
            [lower, upper, p] if statistic.is_total else [lower.clip(-1, 1), upper.clip(-1, 1), p]
        )

    def rows(self, old: Group, new: Group, fallbacks: list[Fallbacks]) -> list[tuple[Any, ...]]:
        """A group's rows of the table."""
        first, second, statistic = self.first, self.second, self.statistic
        before, after = statistic.measures
        sites = np.unique(first.records.site[old.rows]), np.unique(second.records.site[new.rows])
        counts = len(sites[0]), len(sites[1]), np.isin(self.later[sites[0]], sites[1]).sum()
        height, rows = max(len(first.results), len(second.results)), []
        blocks = before.blocks(old.rows, height), after.blocks(new.rows, height)
        for was, now in zip(*blocks, strict=True):
            a, b = statistic.of(first, old, was), statistic.of(second, new, now)
            error = self._error(a, b, [each.of(old.name) for each in fallbacks])
            if before.key is None and error.std_error[0] <= 1e-9 * np.abs(a.z).max():
                fallbacks[2].add("unchanging", named_group(old.name))
            change = b.estimate - a.estimate
            limits = self._limits(change, error, (old, new))
            figures = zip(a.estimate, b.estimate, change, error.std_error, *limits, strict=True)
            rows += [(old.name, *counts, *row) for row in figures]
        check_weights(first, old, fallbacks[0])
        return rows


def _check_frames(first: Fieldwork, second: Fieldwork) -> None:
    """Warn if two surveys' weights add up to different frames, by more than chance would."""
    before, after = (work.weights.evaluated.sum() for work in (first, second))
    is_chance = not (first.options.compat or (first.is_closed and second.is_closed))
    slack = 0.01 + is_chance * sum(3 / np.sqrt(len(work)) for work in (first, second))
    if first.options.adjust and second.options.adjust and abs(after / before - 1) > slack:
        first.note(
            f"The second survey's weights add up to {after / before:.0%} of the first's. If the "
            "frame changed, so that they cover different ground, the change includes that."
        )


def _table(
    works: list[Fieldwork], variable: Any, by: Any, name: str | None, revisits: str, level: float
) -> pd.DataFrame:
    statistic = statistic_of(works, variable, name)
    before, after = statistic.measures
    groups = {group.name: group for group in before.work.groups(by, before.known)}
    others = {group.name: group for group in after.work.groups(by, after.known)}
    if lone := sorted(set(groups) ^ set(others)):
        works[0].note(
            f"{variable}: only one survey has values in {listing(lone)}, which is left out."
        )
    if statistic.is_total:
        check_complete(before)
        check_complete(after)
        _check_frames(before.work, after.work)
    comparison = _Comparison(statistic, revisits, level)
    first, second = (work.records for work in works)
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


def changes(works: list[Fieldwork], *choices: Any) -> pd.DataFrame:
    """The table of `change`, for a variable, groups, a statistic, revisits and a level."""
    table = _table(works, *choices)
    if (strict := [work.for_tests for work in works]) != works:
        # The same sites give the same warnings, which have been heard.
        with collected_warnings():
            table["p_value"] = _table(strict, *choices)["p_value"]
    return table
