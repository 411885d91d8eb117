"""What change and trend share: the surveys of several occasions, and one statistic of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.errors import (
    EstimateError,
    MasterSampleError,
    TableError,
    collected_warnings,
    listing,
    warn,
)
from mastersample.estimation.fieldwork.checks import check_design
from mastersample.estimation.fieldwork.fieldwork import Fieldwork
from mastersample.estimation.fieldwork.table import Results, natural_order
from mastersample.estimation.options import OVER_TIME, SurveyOptions
from mastersample.estimation.statistics import status as statistics
from mastersample.estimation.statistics.status import Measure
from mastersample.estimation.survey import as_sample, stratum_sizes
from mastersample.estimation.variance.layout import Floats


class Statistic(NamedTuple):
    """A statistic, and its variable in each survey."""

    name: str
    measures: list[Measure]

    @property
    def is_total(self) -> bool:
        return self.name in ("total", "extent")


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Start each refusal and warning with the occasion that it is about."""
    try:
        with collected_warnings() as messages:
            yield
    except MasterSampleError as error:
        raise type(error)(f"{prefix}{error}", field=error.field) from None
    for message in messages:
        warn(prefix + message)


def statistic_of(works: list[Fieldwork], variable: Any, name: str | None) -> Statistic:
    """A variable in several surveys. Each gets every category that any of them found."""
    if name is None:
        numeric = works[0].results.is_numeric(variable, "variable", works[0].surveyed)
        name = "mean" if numeric else "proportions"
    if name not in OVER_TIME:
        raise EstimateError(
            f"`statistic` cannot be {name!r}. Use one of: {listing(OVER_TIME)}.", field="statistic"
        )
    if name in ("mean", "total"):
        statistic = Statistic(name, [statistics.numeric(work, variable) for work in works])
    else:
        found = [statistics.categories_of(work, variable) for work in works]
        names = list(dict.fromkeys(text for texts in found for text in texts))
        if len(names) > len(found[0]):
            names.sort(key=natural_order)
        statistic = Statistic(name, [statistics.categorical(w, variable, names) for w in works])
    if statistic.is_total:
        for work, measure in zip(works, statistic.measures, strict=True):
            statistics.check_complete(work, measure)
    return statistic


def years_in(results: Results, name: Any) -> Floats:
    """Each row's year: a number, or the first year of a date or of a season such as 2008-09."""
    labels = results.labels(name, "year")
    if (labels.codes < 0).any():
        raise TableError(
            f"{name} is blank in {results.named(labels.codes < 0)}. Give each row its year.",
            field="year",
        )
    texts = pd.Series(labels.names, dtype="str")
    years = pd.to_numeric(texts, errors="coerce")
    years = years.fillna(texts.str.extract(r"(?<!\d)(\d{4})(?!\d)")[0].astype(float)).to_numpy(
        float
    )
    if not np.isfinite(years).all():
        raise TableError(
            f"{name} has {listing(texts[~np.isfinite(years)], 5)}, which is not a year. "
            "Write years as numbers, or name another column with `year`.",
            field="year",
        )
    return np.asarray(years[labels.codes])


def year_filter(table: Any, year: str, wanted: str, options: dict[str, Any]) -> str:
    """The `where` of some options, narrowed to a value of a column, or else to dates in a year."""
    where = options.get("where")
    with collected_warnings():
        results = Results.read(table, options.get("sheet"), where)
    labels = results.labels(year, "year")
    if (code := labels.code(wanted)) is not None:
        names = [labels.names[code]]
    else:
        rows = years_in(results, year) == natural_order(wanted)[1]
        names = labels.among(np.flatnonzero(rows)).names
    if not names:
        raise TableError(
            f"{year} has no {wanted}. Give `years` two of: {listing(labels.names, 30)}.",
            field="years",
        )
    column = str(results.column(year, "year").name).replace('"', '""')
    values = ", ".join("'" + name.replace("'", "''") + "'" for name in names)
    return (f"({where}) AND " if where else "") + f'"{column}" IN ({values})'


def yearly_surveys(
    results: Results, year: Any, variable: Any, options: SurveyOptions, design: Any
) -> dict[float, Fieldwork]:
    """A survey for each year in which a variable was measured. Weights are adjusted by year."""
    sample = as_sample(design)
    years, sizes = years_in(results, year), stratum_sizes(sample)
    measured, works = results.labels(variable, "variable").codes >= 0, {}
    for value in np.unique(years[measured]).tolist():
        with prefixed(prefix := f"In {value:g}: "):
            works[value] = Fieldwork(results.take(np.flatnonzero(years == value)), options, sizes)
            check_design(works[value], sample)
        works[value].prefix = prefix
    return works
