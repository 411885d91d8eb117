"""Means, totals, proportions, extents, CDFs and percentiles, as tables."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from mastersample.errors import EstimateError
from mastersample.estimation.fieldwork.fieldwork import (
    ALL,
    Fallbacks,
    Fieldwork,
    Group,
    named_group,
)
from mastersample.estimation.fieldwork.table import as_list
from mastersample.estimation.variance.layout import Bools, Floats, Ints
from mastersample.frames.assembly import table_of, text_column

PERCENTS = (5, 10, 25, 50, 75, 90, 95)
#: A CDF is given at every distinct value, or at this many of them if there are more.
MOST_CDF_VALUES = 1000
# Indicators are made for this many sites times columns at once, which bounds the memory.
_BLOCK = 2_000_000


class Measure(NamedTuple):
    """A variable as columns of numbers: itself, or an indicator for each category or value."""

    name: str
    #: The rows of the table that have a value.
    known: Bools
    #: Some of the columns, for some rows.
    columns: Callable[[Ints, slice], Floats]
    #: What tells indicators apart: the name of that column of the results, and its values.
    key: tuple[str, Any] | None = None
    is_extent: bool = False

    def blocks(self, rows: Ints, height: int) -> Iterator[Floats]:
        width, step = 1 if self.key is None else len(self.key[1]), max(1, _BLOCK // height)
        return (self.columns(rows, slice(i, i + step)) for i in range(0, width, step))


def numeric(work: Fieldwork, variable: Any) -> Measure:
    """A measurement."""
    values = work.numbers(variable)
    return Measure(str(variable), ~np.isnan(values), lambda rows, _: values[rows, None])


def categories_of(work: Fieldwork, variable: Any) -> list[str]:
    """The categories that surveyed sites have."""
    labels = work.results.labels(variable, "variable").among(work.surveyed)
    return work.roster.checked(labels, variable).names


def categorical(work: Fieldwork, variable: Any, names: list[str] | None = None) -> Measure:
    """An indicator for each category that was found, or for each of ``names``."""
    labels = work.results.labels(variable, "variable")
    work.check_values(variable, labels.codes >= 0)
    names = categories_of(work, variable) if names is None else names
    places = {name: code for code, name in enumerate(labels.names)}
    codes = np.array([places.get(name, -2) for name in names])
    return Measure(
        str(variable),
        labels.codes >= 0,
        lambda rows, part: (labels.codes[rows, None] == codes[part]).astype(float),
        ("category", names),
    )


def everywhere(work: Fieldwork) -> Measure:
    """A 1 at every site, whose total is the extent."""
    known = np.ones(len(work.results), bool)
    return Measure("Extent", known, lambda rows, _: np.ones((len(rows), 1)), is_extent=True)


def number_list(values: Any, option: str) -> Floats:
    """One number or several, given for an option."""
    try:
        numbers = np.array(as_list(values.tolist() if hasattr(values, "tolist") else values), float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise EstimateError(
            f"`{option}` cannot be {values!r:.60}. Give one number or a list of them.", field=option
        )
    return numbers


def cumulative(work: Fieldwork, variable: Any, at: Any) -> Measure:
    """An indicator of being at or below each value."""
    values = work.numbers(variable)
    if at is None:
        measured = values[work.surveyed]
        at = np.unique(measured[~np.isnan(measured)])
        at = at[np.linspace(0, len(at) - 1, min(len(at), MOST_CDF_VALUES)).round().astype(int)]
    limits = number_list(at, "at")
    return Measure(
        str(variable),
        ~np.isnan(values),
        lambda rows, part: (values[rows, None] <= limits[part]).astype(float),
        ("value", limits),
    )


def normal_margin(confidence: float) -> float:
    """The standard errors from an estimate to each of its limits."""
    return float(ndtri(0.5 + confidence / 2))


def _table(groups: list[Group], key: tuple[str, Any] | None, **columns: Any) -> pd.DataFrame:
    width = 1 if key is None else len(key[1])
    names: dict[str, Any] = {"group": text_column([g.name for g in groups for _ in range(width)])}
    if key is not None:
        names[key[0]] = list(key[1]) * len(groups)
    return table_of(names | columns)


def estimates(
    work: Fieldwork, measure: Measure, by: Any, confidence: float, *, total: bool = False
) -> pd.DataFrame:
    """The mean or the total of each of a measure's columns, in each group."""
    parts = []
    indicators = measure.key is not None
    with work.fallbacks(measure.name) as fallbacks:
        groups = work.groups(by, measure.known, fallbacks)
        for group in groups:
            for values in measure.blocks(group.rows, len(work.results)):
                linear = work.total(group, values) if total else work.mean(group, values)
                variance = linear.variances(fallbacks.of(group.name))
                count = values.sum(axis=0) if indicators else [len(values)]
                parts.append((count, linear.estimate, variance))
                if not indicators and variance[0] <= (1e-12 * linear.estimate[0]) ** 2:
                    _note_no_error(work, group, values, fallbacks, extent=measure.is_extent)
    n, estimate, variance = map(np.concatenate, zip(*parts, strict=True))
    error = np.sqrt(variance)
    lower, upper = (estimate + side * normal_margin(confidence) * error for side in (-1, 1))
    if indicators or measure.is_extent:
        most = np.inf if total else 1
        estimate, lower, upper = (part.clip(0, most) for part in (estimate, lower, upper))
    return _table(
        groups,
        measure.key,
        n=n.astype(np.int64),
        estimate=estimate,
        std_error=error,
        lower=lower,
        upper=upper,
    )


def _note_no_error(
    work: Fieldwork, group: Group, values: Floats, fallbacks: Fallbacks, *, extent: bool
) -> None:
    if not extent:
        if np.ptp(values) == 0:
            fallbacks.add("constant", named_group(group.name))
        return
    strata = work.roster.strata.codes
    if np.isin(strata[work.surveyed], strata[group.rows]).sum() > len(group.rows):
        fallbacks.add("known", named_group(group.name))


def check_complete(work: Fieldwork, measure: Measure) -> None:
    """Warn of what would make a total too small."""
    work.check_extent()
    if len(blank := work.surveyed[~measure.known[work.surveyed]]):
        share = work.weights.final[blank].sum() / work.weights.final.sum()
        work.note(
            f"{measure.name} is missing in {work.results.named(blank)}, so its total leaves out "
            f"{share:.1%} of the population. Mark those sites as not surveyed to cover it all."
        )


def _woodruff(
    work: Fieldwork, group: Group, values: Floats, shares: Floats, confidence: float, notice: Any
) -> tuple[Floats, Floats, Floats, Floats]:
    """Percentiles, standard errors and limits: the CDF's limits, read back through the CDF."""
    distinct, places = np.unique(values, return_inverse=True)
    cdf = np.bincount(places, work.weights.final[group.rows]).cumsum()
    cdf /= cdf[-1]
    estimate = np.interp(shares, cdf, distinct)
    roll = work.roll if work.estimator.method in ("ht", "yg") else work.srs_roll
    step = max(1, _BLOCK // len(values))
    above = (values[:, None] > estimate[i : i + step] for i in range(0, len(shares), step))
    variances = [work.mean(group, part.astype(float), roll).variances(notice) for part in above]
    draws = roll.variance(group.rows).first_stage
    t = stdtrit(max(1, len(draws) - len(np.unique(draws.stratum))), 0.5 + confidence / 2)
    margin = t * np.sqrt(np.concatenate(variances))
    lower, upper = (np.interp(shares + side * margin, cdf, distinct) for side in (-1, 1))
    lower, upper = (np.where(np.isnan(margin), np.nan, limit) for limit in (lower, upper))
    return estimate, (upper - lower) / (2 * t), lower, upper


def percentiles(
    work: Fieldwork,
    variable: Any,
    by: Any,
    percents: Any,
    confidence: float,
    symmetric: bool | None,
) -> pd.DataFrame:
    """The weighted CDF, interpolated linearly, at some percents."""
    percents = number_list(percents, "percents")
    if ((percents < 0) | (percents > 100)).any():
        raise EstimateError("Give `percents` from 0 to 100, such as 50.", field="percents")
    values, parts = work.numbers(variable), []
    with work.fallbacks(variable) as fallbacks:
        groups = work.groups(by, ~np.isnan(values), fallbacks)
        for group in groups:
            own, notice = values[group.rows], fallbacks.of(group.name)
            estimate, error, lower, upper = _woodruff(
                work, group, own, percents / 100, confidence, notice
            )
            if group.name != ALL if symmetric is None else symmetric:
                lower, upper = (estimate + s * normal_margin(confidence) * error for s in (-1, 1))
            if len(own) > 1 and np.ptp(own) == 0:
                fallbacks.add("constant", named_group(group.name))
            parts.append((np.full(len(percents), len(own)), estimate, error, lower, upper))
    names = ("n", "estimate", "std_error", "lower", "upper")
    columns = dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    return _table(groups, ("percent", percents), **columns)
