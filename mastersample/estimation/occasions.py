"""Change and trend: the surveys of several occasions, compared."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats
from mastersample.core.names import natural_order
from mastersample.core.progress import tracked
from mastersample.core.text import TEXT
from mastersample.errors import (
    EstimateError,
    MasterSampleError,
    TableError,
    collected_warnings,
    listing,
    warn,
)
from mastersample.estimation.fieldwork.fieldwork import Fieldwork
from mastersample.estimation.fieldwork.table import FieldTable
from mastersample.estimation.options import REVISITS, TREND_METHODS, SurveyOptions
from mastersample.estimation.statistics.change import changes
from mastersample.estimation.statistics.occasions import statistic_of
from mastersample.estimation.statistics.trend import FEWEST_YEARS, Trend, fit_trend
from mastersample.estimation.survey import SURVEY_KEYWORDS, By, DesignSource, Survey, as_sample
from mastersample.interface.keywords import Option, takes
from mastersample.readers.tables import TableSource

#: More than this in a trend come from a column that does not hold years.
MOST_YEARS = 500
_LARGEST_YEAR = 1e15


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


def years_in(results: FieldTable, name: Any) -> Floats:
    """Each row's year: a number, or the first year of a date or of a season such as 2008-09."""
    labels = results.labels(name, "year")
    if (labels.codes < 0).any():
        raise TableError(
            f"{name} is blank in {results.named(labels.codes < 0)}. Give each row its year.",
            field="year",
        )
    texts = pd.Series(labels.names, dtype=TEXT)
    years = pd.to_numeric(texts, errors="coerce")
    years = years.fillna(texts.str.extract(r"(?<!\d)(\d{4})(?!\d)")[0].astype(float)).to_numpy(
        float
    )
    if (faulty := ~(abs(years) < _LARGEST_YEAR)).any():
        raise TableError(
            f"{name} has {listing(texts[faulty], 5)}, which is not a year. "
            "Write years as numbers, or name another column with `year`.",
            field="year",
        )
    return np.asarray(years[labels.codes])


def year_filter(table: Any, year: str, wanted: str, options: dict[str, Any]) -> str:
    """The `where` of some options, narrowed to a value of a column, or else to dates in a year."""
    where = options.get("where")
    with collected_warnings():
        results = FieldTable.read(table, SurveyOptions(sheet=options.get("sheet"), where=where))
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


def _tables(source: Any) -> list[Any]:
    """A list of tables as it is, and one table as a list. A list of rows is one table."""
    kinds = str | os.PathLike | pd.DataFrame | FieldTable
    is_list = isinstance(source, list | tuple) and len(source) > 0
    return list(source) if is_list and all(isinstance(t, kinds) for t in source) else [source]


def _given_years(years: Any, count: int) -> Floats:
    try:
        numbers = np.array(years, float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (count,) or not (abs(numbers) < _LARGEST_YEAR).all():
        raise EstimateError(
            f"Give `years` one number for each table ({count} in all), in their order.",
            field="years",
        )
    return numbers


def _check_year(results: FieldTable, year: Any, given: float) -> None:
    """Refuse a table that is said to be of one year, when its own column says another."""
    own = results.usual_numbers(str(year))
    if own is not None and (own[~np.isnan(own)] != given).any():
        own = np.unique(own[~np.isnan(own)])
        raise TableError(
            f"{year} is {listing(f'{value:g}' for value in own)}, but `years` says {given:g}. "
            "Correct one of them, or leave out `years`.",
            field="years",
        )


def yearly_tables(
    source: Any, year: Any, years: Any, variable: Any, options: SurveyOptions
) -> dict[float, FieldTable]:
    """The rows of each year in which a variable was measured, from one table or several."""
    tables = _tables(source)
    found: dict[float, FieldTable] = {}
    given = None if years is None else _given_years(years, len(tables))
    for place, table in enumerate(tables):
        with prefixed(f"In table {place + 1}: " * (len(tables) > 1)):
            results = FieldTable.read(table, options)
            if given is not None:
                _check_year(results, year, given[place])
            own = years_in(results, year) if given is None else np.full(len(results), given[place])
            measured = np.unique(own[results.labels(variable, "variable").codes >= 0]).tolist()
            if not measured and len(tables) > 1:
                warn(f"{variable} has no values, so the table is left out.")
            if len(found) + len(measured) > MOST_YEARS:
                raise EstimateError(
                    f"There are over {MOST_YEARS} years. Name the column of years with `year`.",
                    field="year",
                )
            if twice := sorted(found.keys() & measured):
                raise EstimateError(
                    f"An earlier table is also of {twice[0]:g}. Give each year once.",
                    field="year" if given is None else "years",
                )
            found |= {value: results.take(np.flatnonzero(own == value)) for value in measured}
    return dict(sorted(found.items()))


def yearly_surveys(
    tables: dict[float, FieldTable], options: SurveyOptions, design: Any
) -> dict[float, Fieldwork]:
    """A survey for each year. Weights are adjusted by year."""
    sample, works = as_sample(design), {}
    for value in tracked("Weighting each year", list(tables)):
        with prefixed(prefix := f"In {value:g}: "):
            works[value] = Fieldwork(tables[value], options, sample)
        works[value].prefix = prefix
    return works


def pair_of(
    first: Any, second: Any, options: dict[str, Any], filters: list[Any] | None = None
) -> tuple[Survey, Survey]:
    """Two surveys, whose faults say which they are in. ``filters`` has a `where` for each."""
    surveys = []
    for place, (source, word) in enumerate([(first, "first"), (second, "second")]):
        if isinstance(source, Survey):
            if options:
                raise EstimateError(
                    f"A Survey already has its options, so {listing(options)} would be ignored. "
                    "Give them to Survey, or give the tables here."
                )
            surveys.append(source)
            continue
        own = options if filters is None else options | {"where": filters[place]}
        with prefixed(f"In the {word} survey: "):
            surveys.append(Survey(source, **own))
    return surveys[0], surveys[1]


@takes(*SURVEY_KEYWORDS, error=EstimateError)
def change(
    first: Survey | TableSource,
    second: Survey | TableSource,
    variable: str,
    by: By = None,
    *,
    statistic: str | None = None,
    revisits: str = "paired",
    confidence: float | None = None,
    **options: Option,
) -> pd.DataFrame:
    """The change from one survey to another: the second's estimate less the first's.

    A site is revisited if both have its id at about the same place or, without ids, the same place.

    Parameters
    ----------
    first, second : Survey, path or DataFrame
        The options of `Survey` are for tables.
    variable : str
    by : str or list, optional
        The column of subpopulations.
    statistic : {"mean", "median", "total", "proportions", "extent"}, optional
        By default the mean of a measurement, or the proportions of categories.
    revisits : {"paired", "covariance", "ignore"}
        How revisited sites enter the variance: by their own differences; by taking their
        covariance from the two surveys' variances, as spsurvey does, which is too low where only
        some were revisited; or not at all.

    Returns
    -------
    DataFrame
        ``group``, any ``category``, the numbers of sites (``n_first``, ``n_second`` and
        ``n_revisited``), the two estimates (``first`` and ``second``), and the change's
        ``estimate``, ``std_error``, ``lower``, ``upper`` and ``p_value``.

    See Also
    --------
    trend : Over three years or more.

    Examples
    --------
    >>> import mastersample as ms
    >>> table = ms.change(ms.examples.results(2026), ms.examples.results(2031), "cover")
    >>> table[["n_revisited", "estimate", "lower", "upper"]].round(1)
       n_revisited  estimate  lower  upper
    0           60      -2.1   -2.7   -1.4
    """
    if revisits not in REVISITS:
        raise EstimateError(
            f"`revisits` cannot be {revisits!r}. Use one of: {listing(REVISITS)}.", field="revisits"
        )
    surveys = pair_of(first, second, options)
    works = [survey.fieldwork for survey in surveys]
    kinds = {
        (w.options.variance, w.estimator.debias, w.has_domains, w.options.compat) for w in works
    }
    if len(kinds) > 1:
        raise EstimateError(
            "Give the two surveys the same `variance`, `debias`, `domains` and `compat`.",
            field="variance",
        )
    return changes(works, variable, by, statistic, revisits, surveys[0].level(confidence))


@takes(*SURVEY_KEYWORDS, error=EstimateError)
def trend(
    table: TableSource | Sequence[TableSource],
    variable: str,
    by: By = None,
    *,
    year: str = "year",
    years: Sequence[float] | None = None,
    method: str = "simple",
    statistic: str | None = None,
    design: DesignSource | None = None,
    **options: Option,
) -> Trend:
    """The yearly rate of change of a mean, a total or the shares of categories.

    Parameters
    ----------
    table : path or DataFrame, or a list of them
        The results of three years or more, with a row for each site in each year. The options of
        `Survey` apply to each year.
    variable : str
    by : str or list, optional
        The column of subpopulations.
    year : str
        The column of years.
    years : list, optional
        In its place, the year of each table.
    method : {"simple", "weighted", "mixed"}
        Regression on the yearly estimates; the same, weighted by their precision; or Piepho and
        Ogutu's mixed model of the visits, for a mean.
    statistic : {"mean", "median", "total", "proportions", "extent"}, optional
        By default the mean of a measurement, or the proportions of categories.

    See Also
    --------
    change : Between two surveys.
    trend_power : The chance that a plan will detect a trend.

    Examples
    --------
    >>> import mastersample as ms
    >>> ms.trend(ms.examples.yearly(), "cover").table[["estimate", "lower", "upper"]].round(2)
       estimate  lower  upper
    0     -0.75   -1.0   -0.5
    """
    if method not in TREND_METHODS:
        raise EstimateError(
            f"`method` cannot be {method!r}. Use one of: {listing(TREND_METHODS)}.", field="method"
        )
    settings = SurveyOptions(**options)
    works = yearly_surveys(yearly_tables(table, year, years, variable, settings), settings, design)
    if len(works) < FEWEST_YEARS:
        raise EstimateError(
            f"A trend needs {FEWEST_YEARS} years, but {variable} has values in {len(works)}. "
            "For two years, estimate the change instead. Or name the column of years with `year`.",
            field="year",
        )
    chosen = statistic_of(list(works.values()), variable, statistic)
    if method == "mixed" and chosen.name != "mean":
        raise EstimateError(
            f"The mixed model is for the mean of a measurement. For {chosen.name}, choose simple "
            "or weighted as the `method`.",
            field="method",
        )
    return fit_trend(list(works), chosen, by, method, settings.confidence)
