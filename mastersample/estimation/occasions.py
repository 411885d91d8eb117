"""Change and trend: the surveys of several occasions, compared."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, listing, prefixed
from mastersample.estimation.analyses.change import changes
from mastersample.estimation.analyses.occasions import series_of
from mastersample.estimation.analyses.trend import FEWEST_YEARS, Trend, fit_trend
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.options import REVISITS, TREND_METHODS, SurveyOptions
from mastersample.estimation.survey import SURVEY_KEYWORDS, By, DesignSource, Survey, as_sample
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.years import yearly_tables
from mastersample.interface.keywords import Option, takes
from mastersample.readers.tables import TableSource


def yearly_surveys(
    tables: dict[float, FieldTable], options: SurveyOptions, design: Any
) -> dict[float, Fieldwork]:
    """A survey for each year. Weights are adjusted by year."""
    sample, works = as_sample(design), {}
    for value in tracked("Weighting each year", list(tables)):
        with prefixed(prefix := f"In {value:g}: "):
            works[value] = Fieldwork.of(tables[value], options, sample, prefix)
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
    denominator: str | None = None,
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
    statistic : {"mean", "median", "total", "ratio", "proportions", "extent"}, optional
        By default the mean of a measurement, or the proportions of categories.
    denominator : str, optional
        The column to divide by, for a ratio of totals.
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
    if works[0].design.conventions.kind != works[1].design.conventions.kind:
        raise EstimateError(
            "Give the two surveys the same `variance`, `debias`, `domains` and `compat`.",
            field="variance",
        )
    return changes(
        works, (variable, statistic, denominator), by, revisits, surveys[0].level(confidence)
    )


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
    denominator: str | None = None,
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
    statistic : {"mean", "median", "total", "ratio", "proportions", "extent"}, optional
        By default the mean of a measurement, or the proportions of categories.
    denominator : str, optional
        The column to divide by, for a ratio of totals.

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
    chosen = series_of(list(works.values()), variable, statistic, denominator)
    if method == "mixed" and chosen.name != "mean":
        raise EstimateError(
            f"The mixed model is for the mean of a measurement. For {chosen.name}, choose simple "
            "or weighted as the `method`.",
            field="method",
        )
    return fit_trend(list(works), chosen, by, method, settings.confidence)
