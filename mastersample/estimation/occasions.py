"""Change and trend: the surveys of several occasions, compared."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mastersample.core.names import label
from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, listing, noted, prefixed, warn
from mastersample.estimation.analyses.change import changes, comparable
from mastersample.estimation.analyses.occasions import Question
from mastersample.estimation.analyses.trend import FEWEST_YEARS, Trend, fit_trend
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.indicators import Indicator
from mastersample.estimation.keywords import CLASS_KEYWORDS, SURVEY_KEYWORDS, By, DesignSource
from mastersample.estimation.observations.levels import stack
from mastersample.estimation.options import REVISITS, TREND_METHODS, SurveyOptions
from mastersample.estimation.reports.about import about_occasions, check_order, stamp
from mastersample.estimation.results.dataset import Dataset
from mastersample.estimation.results.filtering import matching
from mastersample.estimation.results.gathering import gather
from mastersample.estimation.results.occasions import of_year, records_for, yearly_datasets
from mastersample.estimation.survey import Survey, as_sample
from mastersample.estimation.tables.field_table import as_list
from mastersample.estimation.tables.indicators import read_indicators
from mastersample.interface.keywords import Option, takes
from mastersample.readers.tables import TableSource
from mastersample.sampling.sample import Sample


def yearly_surveys(
    datasets: dict[float, Dataset], sample: Sample | None, indicators: Sequence[Indicator] = ()
) -> dict[float, Fieldwork]:
    """A survey for each year. Weights are adjusted by year."""
    works = {}
    for value in tracked("Weighting each year", list(datasets)):
        with prefixed(prefix := f"In {value:g}: "):
            works[value] = Fieldwork.of(datasets[value], sample, prefix).with_indicators(indicators)
    return works


def pair_of(
    first: Any,
    second: Any,
    options: dict[str, Any],
    year: str = "year",
    years: Sequence[str] | None = None,
) -> tuple[Survey, Survey]:
    """Two surveys, whose faults say which they are in. Each may be one of two ``years``."""
    if options and (isinstance(first, Survey) or isinstance(second, Survey)):
        raise EstimateError(
            f"A Survey already has its options, so {listing(options)} would be ignored. "
            "Give them to Survey, or give the tables here."
        )
    options = dict(options)
    records = records_for(options.pop("records", None), 2)
    design, covariates = options.pop("design", None), options.pop("covariates", None)
    calibration = {name: options.get(name) for name in ("calibrate", "covariate_classes")}
    sample = as_sample(design, covariates, SurveyOptions(**calibration))
    surveys = []
    for place, (source, word) in enumerate([(first, "first"), (second, "second")]):
        with prefixed(f"In the {word} survey: "):
            if years is not None:
                settings = SurveyOptions(**options)
                dataset = gather(source, records[place], settings, sample, year)
                source = of_year(matching(dataset, settings.where), year, years[place])
            if not isinstance(source, Survey):
                source = Survey(source, design=sample, records=records[place], **options)
        surveys.append(source)
    return surveys[0], surveys[1]


def named(tables: list[pd.DataFrame], variable: Any) -> pd.DataFrame:
    """Each variable's result as one table, which names them if they were given as a list."""
    if not isinstance(variable, str):
        tables = [t.assign(variable=str(n)) for t, n in zip(tables, as_list(variable), strict=True)]
    return stack(tables, ["variable"])


def asked(statistic: str | None, denominator: str | None, of: str | None) -> dict[str, str]:
    given = {"statistic": statistic, "denominator": denominator, "shares of": of}
    return {name: text for name, text in given.items() if text is not None}


def check_some(variable: Any) -> None:
    if not as_list(variable):
        raise EstimateError("Name at least one column to estimate.", field="variable")


def popped_classes(options: dict[str, Any]) -> list[Any]:
    """Take `breaks`, `labels` and `breaks_by` out of some options."""
    return [options.pop(each.name, None) for each in CLASS_KEYWORDS]


@takes(*CLASS_KEYWORDS, *SURVEY_KEYWORDS, error=EstimateError)
def change(
    first: Survey | TableSource,
    second: Survey | TableSource,
    variable: str | Sequence[str],
    by: By = None,
    *,
    statistic: str | None = None,
    denominator: str | None = None,
    of: str | None = None,
    revisits: str = "paired",
    confidence: float | None = None,
    **options: Option,
) -> pd.DataFrame:
    """The change from one survey to another: the second's estimate less the first's.

    A site is revisited if both have its id at about the same place or, without ids, the same place.

    Parameters
    ----------
    first, second : Survey, path or DataFrame
        The options of `Survey` are for tables. ``records`` may be a list of two.
    variable : str or list
        With a list, a column ``variable`` says which each row is of.
    by : str or list, optional
        The column of subpopulations.
    statistic : {"mean", "median", "total", "ratio", "proportions", "extent"}, optional
        By default the mean of a measurement, or the proportions of categories.
    denominator : str, optional
        The column to divide by, for a ratio of totals.
    of : str, optional
        For proportions: the measurement that they are shares of.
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
    check_some(variable)
    notes: list[str] = []
    classes = popped_classes(options)
    with noted(notes):
        surveys = dict(zip(("first", "second"), pair_of(first, second, options), strict=True))
    works = [replace(s.fieldwork, prefix=f"In the {word} survey: ") for word, s in surveys.items()]
    notes += [work.prefix + text for work in works for text in work.warnings]
    works = [work.with_classes(as_list(variable), *classes) for work in comparable(works)]
    level, tables = surveys["first"].level(confidence), []
    with noted(notes):
        check_order(*works)
        for name in as_list(variable):
            question = Question.asked(works[0], name, statistic, denominator, of)
            tables.append(changes(works, question, by, revisits, level))
    table = named(tables, variable)
    facts = about_occasions(dict(zip(surveys, works, strict=True)))
    stamp(table, facts | asked(statistic, denominator, of) | {"revisits": revisits}, level, notes)
    return table


@takes(*CLASS_KEYWORDS, *SURVEY_KEYWORDS, error=EstimateError)
def trend(
    table: TableSource | Sequence[TableSource],
    variable: str | Sequence[str],
    by: By = None,
    *,
    year: str = "year",
    years: Sequence[float] | None = None,
    method: str = "simple",
    statistic: str | None = None,
    denominator: str | None = None,
    of: str | None = None,
    design: DesignSource | None = None,
    records: TableSource | Sequence[TableSource] | None = None,
    **options: Option,
) -> Trend:
    """The yearly rate of change of a mean, a total or the shares of categories.

    Parameters
    ----------
    table : path or DataFrame, or a list of them
        The results of three years or more, with a row for each site in each year. The options of
        `Survey` apply to each year. ``records`` may be a list, with one for each table.
    variable : str or list
        With a list, a column ``variable`` says which each row is of.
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
    of : str, optional
        For proportions: the measurement that they are shares of.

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
    check_some(variable)
    classes, indicators = popped_classes(options), options.pop("indicators", None)
    covariates = options.pop("covariates", None)
    settings, notes = SurveyOptions(**options), list[str]()
    sample = as_sample(design, covariates, settings)
    with noted(notes):
        datasets = yearly_datasets(table, records, year, years, as_list(variable), settings, sample)
        works = yearly_surveys(datasets, sample, read_indicators(indicators))
        works = {at: work.with_classes(as_list(variable), *classes) for at, work in works.items()}
        questions = [
            Question.asked(w, n, statistic, denominator, of)
            for n in as_list(variable)
            for w in list(works.values())[:1]
        ]
        found = [_trend_tables(works, each, by, method) for each in questions]
    if not found:
        raise _too_few_years(listing(as_list(variable)), 0)
    slopes, yearly, fitted = (named(list(tables), variable) for tables in zip(*found, strict=True))
    facts = about_occasions({label(value): work for value, work in works.items()})
    facts |= {"years": ", ".join(map(label, works)), "method": TREND_METHODS[method]}
    stamp(slopes, facts | asked(statistic, denominator, of), settings.confidence, notes)
    names = [str(each.variable) + f" / {denominator}" * bool(denominator) for each in questions]
    kinds = dict.fromkeys(each.statistic for each in questions)
    return Trend(
        slopes, yearly, fitted, ", ".join(names), ", ".join(kinds), method, settings.confidence
    )


def _too_few_years(variable: Any, count: int) -> EstimateError:
    return EstimateError(
        f"A trend needs {FEWEST_YEARS} years, but {variable} has values in {count}. "
        "For two years, estimate the change instead. Or name the column of years with `year`.",
        field="year",
    )


def years_with_values(works: dict[float, Fieldwork], variable: Any) -> dict[float, Fieldwork]:
    """The years in which a variable, or its level of `each`, has a value. Others are warned of."""

    kept = {year: work for year, work in works.items() if work.has_values(variable)}
    if len(kept) < len(works):
        warn(
            f"{variable} has no values in {listing(label(y) for y in works if y not in kept)}, "
            "which is left out."
        )
    return kept


def _trend_tables(
    works: dict[float, Fieldwork], question: Question, by: Any, method: str
) -> list[pd.DataFrame]:
    if method == "mixed" and question.statistic != "mean":
        raise EstimateError(
            f"The mixed model is for the mean of a measurement. For {question.statistic}, choose "
            "simple or weighted as the `method`.",
            field="method",
        )
    works = years_with_values(works, question.variable)

    def analysis(views: list[Fieldwork]) -> list[pd.DataFrame]:
        own = years_with_values(dict(zip(works, views, strict=True)), question.variable)
        if len(own) < FEWEST_YEARS:
            raise _too_few_years(question.variable, len(own))
        level = views[0].source.options.confidence
        return fit_trend(list(own), question.series(list(own.values())), by, method, level)

    if len(works) < FEWEST_YEARS:
        raise _too_few_years(question.variable, len(works))
    return question.analysed(list(works.values()), analysis)
