"""Whether two subpopulations have the same distribution: a Wald test on classes of the values."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from mastersample.core.arrays import Floats, Ints
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.design.fallbacks import gathering
from mastersample.estimation.design.survey_design import Domain
from mastersample.estimation.observations.domains import groupings
from mastersample.estimation.observations.variables import Variable
from mastersample.estimation.statistics import association
from mastersample.estimation.variance.estimators import Notice
from mastersample.readers.statuses import SURVEYED

_MOST_GROUPS, _MOST_CLASSES = 50, 20
# With fewer sites than this for each class, the test rejects too often.
_FEWEST_PER_CLASS = 5


def _classes(values: Floats, measured: Floats, count: int) -> Ints:
    """Each value's class. The classes hold about equally many of the measured sites."""
    ranks = np.maximum(len(measured) * np.arange(1, count) // count, 1)
    return np.searchsorted(np.sort(measured)[ranks - 1], values)


def _wald(pair: tuple[Domain, Domain], classes: Ints, notice: Notice) -> tuple[float, int]:
    """The Wald statistic of the gaps between extents and those that equal CDFs would give."""
    rows = np.union1d(pair[0].rows, pair[1].rows)
    present = np.unique(classes[rows])
    if not (count := len(present) - 1):
        return np.nan, 0
    marks = np.isin(rows, pair[1].rows)[:, None] * 1.0, (classes[rows, None] == present[1:]) * 1.0
    design = pair[0].design
    conventions = replace(design.conventions, domains=design.conventions.domain_tests)
    both = replace(pair[0], rows=rows, design=replace(design, conventions=conventions))
    gaps = both.estimate(association, *marks)
    z = gaps.influence.z
    i, j = np.divmod(np.arange(count**2), count)
    matrix = gaps.estimator.covariance(z[:, i], z[:, j], notice).reshape(count, -1)
    spread = np.linalg.eigvalsh(matrix)
    if spread[0] <= 1e-10 * max(spread[-1], np.square(z).sum()):
        return np.nan, count
    return float(gaps.estimate @ np.linalg.solve(matrix, gaps.estimate)), count


def cdf_tests(measure: Variable, by: Any, classes: Any) -> pd.DataFrame:
    """The adjusted Wald test for each pair of groups."""
    if not isinstance(classes, int | np.integer) or not 2 <= classes <= _MOST_CLASSES:
        raise EstimateError(
            f"Give `classes` a whole number from 2 to {_MOST_CLASSES}.", field="classes"
        )
    work, variable, rows = measure.work, measure.name, []
    values = measure.values(np.arange(len(work.results)))
    draws = work.records.counts(work.records.strata, work.records.status == SURVEYED).round()
    freedom = int(draws.sum() - np.count_nonzero(draws))
    with gathering(work.records, variable) as fallbacks:
        *groups, whole = measure.domains(by, fallbacks)
        if len(groupings(work, by)) > 1:
            raise EstimateError(
                "Groups that are side by side share sites, so they cannot be tested against each "
                "other. Give `by` one column at a time.",
                field="by",
            )
        if not 2 <= len(groups) <= _MOST_GROUPS:
            raise EstimateError(
                f"The test compares 2 to {_MOST_GROUPS} groups, but there are {len(groups)}. "
                "Name their column with `by`.",
                field="by",
            )
        codes = _classes(values, values[whole.rows], int(classes))
        for first, second in combinations(groups, 2):
            name = f"{first.name} and {second.name}"
            wald, df1 = _wald((first, second), codes, fallbacks.of(name))
            df2 = freedom - df1 + 1
            statistic = wald * df2 / (df1 * freedom) if df1 > 0 < df2 else np.nan
            n = len(first.rows) + len(second.rows)
            rows.append(
                (first.name, second.name, n, statistic, df1, df2, fdtrc(df1, df2, statistic))
            )
    if small := [group.name for group in groups if len(group.rows) < _FEWEST_PER_CLASS * classes]:
        warn(
            f"{variable}: there are under {_FEWEST_PER_CLASS} sites for each class in "
            f"{listing(small)}, so those p-values are too small. Lower `classes`, or merge groups."
        )
    if untested := [f"{row[0]} and {row[1]}" for row in rows if np.isnan(row[3])]:
        warn(
            f"{variable}: there is too little variation to compare {listing(untested, 4)}, whose "
            "test is left blank. Change `classes`, or merge groups."
        )
    return pd.DataFrame(rows, columns=["group", "other", "n", "statistic", "df1", "df2", "p_value"])
