"""Change between two surveys, and the trend or moving windows over several."""

from typing import Annotated, Any, Literal

from flask import Response
from pydantic import BeforeValidator, Field

from mastersample.core.names import label
from mastersample.errors import EstimateError
from mastersample.estimation.occasions import change, pair_of, trend
from mastersample.estimation.options import OVER_TIME, REVISITS, TREND_METHODS
from mastersample.estimation.windows import moving, plot_moving
from mastersample.interface.models import Model
from mastersample_api.web import answers
from mastersample_api.web.field_tables import (
    TABLE_FORMATS,
    By,
    Classes,
    Denominator,
    Described,
    Numbers,
    Of,
    SomeNames,
    SurveyRequest,
    TableQuery,
    read_tables,
    several,
    survey_options,
    tables_response,
)
from mastersample_api.web.inputs import blaming, given, replayed
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("occasions", __name__, tag="analysis")

TREND_FORMATS = {**TABLE_FORMATS, **answers.PICTURES}
_Year = Annotated[str | float, Field(union_mode="left_to_right"), BeforeValidator(label)]
_VISITS = [
    {"year": year, "site_id": site, "x": x, "y": y, "weight": 25, "cover": cover}
    for site, x, y, covers in (
        ("a", 2, 1, (40, 38, 37)),
        ("b", 7, 3, (55, 56, 51)),
        ("c", 1, 8, (48, 44, 45)),
        ("d", 8, 9, (70, 69, 64)),
    )
    for year, cover in enumerate(covers, 2026)
]


class OverTime(Classes, SurveyRequest):
    """What change, trend and moving windows all take."""

    design: Source | None = Field(None, description="The design file, for the frame's extent.")
    by: By = Field([])
    statistic: Literal[OVER_TIME] | None = Field(  # type: ignore[valid-type]
        None, description="By default the mean of a measurement, or the proportions of categories."
    )
    denominator: Denominator = None
    of: Of = None
    year: str = Field("year", description="The column of years.")

    def of_survey(self) -> dict[str, Any]:
        """The options of `Survey`, with the design's sample."""
        return survey_options(self) | {"design": replayed(self.design) if self.design else None}


class ChangeRequest(OverTime):
    """Two site tables that are filled in, or two years of one."""

    first: Source = Field(description="The earlier survey's table, or a table of several years.")
    second: Source | None = Field(None, description="The later survey's table.")
    years: Annotated[list[_Year], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The two years to compare, from the column of years."
    )
    variables: SomeNames = Field(description="The columns to compare.")
    revisits: Literal[REVISITS] = Field(  # type: ignore[valid-type]
        "paired", description="How revisited sites enter the variance."
    )


class Change(Described):
    """The second survey's estimates less the first's."""

    confidence: float
    change: list[dict[str, Any]] = Field(
        description="Rows of variable, group, n_first, n_second, n_revisited, first, second, and "
        "the change's estimate, std_error, lower, upper and p_value."
    )
    warnings: list[str]


@routes.operation(
    "POST",
    "/v1/change",
    query=TableQuery,
    body=ChangeRequest,
    answer=answers.contents(TABLE_FORMATS, Change),
    costly=True,
    examples=[{"first": _VISITS, "years": [2026, 2028], "variables": ["cover"]}],
)
def estimate_change(query: TableQuery, body: ChangeRequest) -> Response:
    """Estimate the change from one survey to another."""
    name = answers.chosen_format(query.format, TABLE_FORMATS)
    if body.second is None and body.years is None:
        raise EstimateError("Give the `second` table, or two `years` of the first.", field="second")
    if body.years is not None and body.years[0] == body.years[1]:
        raise EstimateError("The two `years` are the same. Give different ones.", field="years")
    tables = read_tables([source for source in (body.first, body.second) if source], body)
    years = None if body.years is None else list(map(str, body.years))
    surveys = pair_of(tables[0], tables[-1], body.of_survey(), body.year, years)
    choices = given(body, ["statistic", "denominator", "of", "revisits"]) | body.classes()
    with blaming("variables", "variable"):
        table = change(*surveys, body.variables, body.by or None, **choices)
    return tables_response(name, {"change": table}, confidence=body.confidence)


class TrendQuery(Model):
    """How the estimates are sent. A picture shows them by year."""

    format: str | None = answers.format_field(TREND_FORMATS)


class YearlyRequest(OverTime):
    """The results of several years."""

    results: Source = Field(
        description="A table with a row for each site in each year, or several tables: uploads, "
        "or an array of tables."
    )
    years: Numbers | None = Field(
        None, description="The year of each table, in place of a column of years."
    )
    variable: str | SomeNames = Field(description="The column to estimate, or several.")

    def choices(self, *more: str) -> dict[str, Any]:
        names = ["year", "years", "statistic", "denominator", "of", *more]
        return given(self, names) | self.classes() | self.of_survey()


class TrendRequest(YearlyRequest):
    """The results of three years or more."""

    method: Literal[tuple(TREND_METHODS)] = Field(  # type: ignore[valid-type]
        "simple",
        description="Regression on the yearly estimates; the same, weighted by their precision; "
        "or a mixed model of the visits.",
    )


class Trend(Described):
    """The yearly rate of change."""

    confidence: float
    statistic: str
    trend: list[dict[str, Any]] = Field(
        description="Rows of group, and the slope's estimate, std_error, lower, upper and p_value."
    )
    yearly: list[dict[str, Any]] = Field(description="Each year's own estimate.")
    fitted: list[dict[str, Any]] = Field(description="The line and its limits in each year.")
    warnings: list[str]


@routes.operation(
    "POST",
    "/v1/trend",
    query=TrendQuery,
    body=TrendRequest,
    answer=answers.contents(TREND_FORMATS, Trend),
    costly=True,
    examples=[{"results": _VISITS, "variable": "cover"}],
)
def estimate_trend(query: TrendQuery, body: TrendRequest) -> Response:
    """Estimate the yearly rate of change of a mean, a total or the shares of categories."""
    name = answers.chosen_format(query.format, TREND_FORMATS)
    tables: Any = read_tables(several(body.results), body)
    found = trend(tables, body.variable, body.by or None, **body.choices("method"))
    if name in answers.PICTURES:
        return answers.with_warnings(answers.written(found.plot, "trend", TREND_FORMATS[name]))
    sheets = {"trend": found.table, "yearly": found.yearly, "fitted": found.fitted}
    return tables_response(name, sheets, confidence=found.confidence, statistic=found.statistic)


class MovingRequest(YearlyRequest):
    """The results of several years, and the length of a window."""

    window: int = Field(5, ge=1, le=1000, description="The years in a window.")


class Moving(Described):
    """An estimate for each window of years."""

    confidence: float
    moving: list[dict[str, Any]] = Field(
        description="Rows of first_year, year, group, n, estimate, std_error, lower and upper."
    )
    warnings: list[str]


@routes.operation(
    "POST",
    "/v1/moving",
    query=TrendQuery,
    body=MovingRequest,
    answer=answers.contents(TREND_FORMATS, Moving),
    costly=True,
    examples=[{"results": _VISITS, "variable": "cover", "window": 2}],
)
def estimate_windows(query: TrendQuery, body: MovingRequest) -> Response:
    """Estimate each window of years, from all the sites that were visited in it."""
    name = answers.chosen_format(query.format, TREND_FORMATS)
    tables: Any = read_tables(several(body.results), body)
    found = moving(tables, body.variable, body.by or None, **body.choices("window"))
    if name in answers.PICTURES:
        picture = answers.written(
            lambda path: plot_moving(found, path), "moving", TREND_FORMATS[name]
        )
        return answers.with_warnings(picture)
    return tables_response(name, {"moving": found}, confidence=body.confidence)
