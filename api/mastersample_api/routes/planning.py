"""How many sites a programme needs, and its power to detect a trend."""

from typing import Annotated, Any

from flask import Response
from pydantic import BaseModel, Field

from mastersample.errors import DesignError
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.survey import Survey
from mastersample.interface.keywords import INPUT_HELP
from mastersample.interface.models import Model
from mastersample.planning.margins import compare_margins
from mastersample.planning.power import trend_power
from mastersample.planning.scenario import Scenario
from mastersample.planning.sizes import Precision, pilot_figures, sample_size
from mastersample.sampling.covariates.values import Covariates, read_covariates
from mastersample.sampling.design import Count, Size
from mastersample_api.serving.jobs import bounded
from mastersample_api.web import answers
from mastersample_api.web.field_tables import (
    TABLE_FORMATS,
    Names,
    read_upload,
    several,
    tables_response,
)
from mastersample_api.web.inputs import (
    FrameOptions,
    blaming,
    check_sites,
    frame_from,
    given,
    replayed,
)
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("planning", __name__)

FORMATS = {**TABLE_FORMATS, **answers.PICTURES}
# The work grows as plans, times panels, times the fourth power of the years.
MOST_PLANS, MOST_PANELS = 20, 200

_Revisits = Annotated[str, Field(max_length=1000)]
_Sizes = Annotated[list[Count], Field(max_length=MOST_PANELS)]
_Table = Annotated[list[_Sizes], Field(max_length=MOST_PANELS)]
_Name = Annotated[str, Field(min_length=1, max_length=100)]


class SampleSize(BaseModel):
    """The sites that are needed."""

    n: int = Field(description="Surveyed sites, in each population if two are compared.")
    sd: float | None = Field(None, description="With a pilot, its standard deviation.")
    design_effect: float | None = Field(None, description="With a pilot, its design effect.")


class SizeRequest(Precision):
    """What is to be estimated, and how closely."""

    pilot: Source | None = Field(
        None, description="An earlier survey's table, for its sd and design effect."
    )
    variable: str | None = Field(None, description="The pilot's measurement.")


@routes.operation(
    "POST",
    "/v1/plan/size",
    body=SizeRequest,
    costly=True,
    answer=SampleSize,
    examples=[{"margin": 2, "sd": 10}, {"margin": 0.1, "proportion": [0.3, 0.5]}],
)
def plan_size(body: SizeRequest) -> dict[str, float]:
    """Give the sites needed to estimate a mean, a proportion or a difference to within a margin."""
    asked, figures = {name: getattr(body, name) for name in Precision.model_fields}, {}
    if body.pilot is not None:
        with blaming("pilot", "frame"):
            pilot = Survey(read_upload(body.pilot, SurveyOptions(), None))
        check_sites(len(pilot), "pilot")
        figures = dict(
            zip(("sd", "design_effect"), pilot_figures(pilot, body.variable), strict=True)
        )
    asked |= figures
    return {"n": sample_size(**asked), **figures}


class PowerQuery(Model):
    """How the table is sent. A picture is its plot."""

    format: str | None = answers.format_field(FORMATS)


class CompareRequest(FrameOptions):
    """A frame, and a map of it that resembles the measurement."""

    n: Size = Field(description="The sites of each simulated survey.")
    variable: Source | None = Field(None, description="The map, as an uploaded GeoTIFF.")
    column: str | None = Field(
        None, description="Instead, a column of the frame, or a band of covariates."
    )
    covariates: Source | None = Field(None, description=INPUT_HELP["covariates"])
    covariate_classes: Names | None = Field(None, description=INPUT_HELP["covariate_classes"])
    spread: Names | None = Field(None, description="The covariates to use. By default, all.")
    margin: float | None = Field(None, description="The margin to give the sites needed for.")
    repeats: int = Field(40, ge=2, le=1000, description="Surveys by each design.")
    seed: int = Field(1, description="Decides every draw.")


class Margins(BaseModel):
    """How well each design estimates the map's mean."""

    variable: str
    truth: float = Field(description="The map's own mean.")
    margin: float = Field(description="The margin that the sites needed are for.")
    margins: list[dict[str, Any]] = Field(
        description="Rows of method, n, error, bias, margin, held and sites_needed."
    )
    warnings: list[str]


@routes.operation(
    "POST",
    "/v1/plan/compare",
    query=PowerQuery,
    body=CompareRequest,
    answer=answers.contents(FORMATS, Margins),
    costly=True,
)
def plan_compare(query: PowerQuery, body: CompareRequest) -> Response:
    """Simulate a survey by each design, and give its margin and the sites that it needs."""
    name, frame = (
        answers.chosen_format(query.format, FORMATS),
        frame_from(body.frame, body).projected(),
    )
    if (body.variable is None) == (body.column is None):
        raise DesignError(
            "Give either a raster as the `variable`, or a `column`.", field="variable"
        )
    check_sites(4 * body.n, "n")
    covariates = read_covariates(
        body.covariates and body.covariates.covariates(), frame, body.covariate_classes
    )
    variable: Any = body.variable and body.variable.covariates()
    if body.column is not None:
        column = covariates.named(body.column, frame, "column")
        variable = column if column in covariates.names else Covariates(columns=(column,))
    options = {"n": body.n, "covariates": covariates, "spread": body.spread}
    settings = {"repeats": body.repeats, "seed": body.seed, "margin": body.margin}
    found = bounded(lambda: compare_margins(frame, variable, options, methods=None, **settings))
    if name in answers.PICTURES:
        return answers.with_warnings(answers.written(found.plot, "margins", FORMATS[name]))
    members = {"variable": found.variable, "truth": found.truth, "margin": found.margin}
    return tables_response(name, {"margins": found.table}, **members)


class PowerRequest(Scenario):
    """Plans to compare, and the trend that they must find."""

    plans: dict[_Name, tuple[_Revisits, Count | _Sizes] | _Table] = Field(
        {},
        max_length=MOST_PLANS,
        description='By name: a revisit plan and the sites in each panel, as in ["[1-0, (1-4)^5]", '
        "10]; or a table of sites, with a row for each panel and a column for each year.",
    )
    design: Source | None = Field(
        None, description="Design files with revisit plans, as more plans: design 1, and so on."
    )


class Power(BaseModel):
    """The chance of detecting the trend."""

    years_needed: dict[str, int | None] = Field(description="Each plan's years to 80% power.")
    panels: dict[str, list[int]] = Field(description="The sites in each plan's panels.")
    power: list[dict[str, Any]] = Field(
        description="Rows of plan, years, the sites and visits so far, std_error and power."
    )
    warnings: list[str]


@routes.operation(
    "POST",
    "/v1/plan/power",
    query=PowerQuery,
    body=PowerRequest,
    answer=answers.contents(FORMATS, Power),
    costly=True,
    examples=[
        {
            "plans": {"annual": ["[1-0]", 20], "rotating": ["[1-0, (1-4)^5]", 10]},
            "trend": 0.5,
            "site_var": 150,
            "year_var": 1,
            "residual_var": 9,
        }
    ],
)
def plan_power(query: PowerQuery, body: PowerRequest) -> Response:
    """Give the chance that each plan detects a linear trend, after each year."""
    name, drawn = answers.chosen_format(query.format, FORMATS), 0
    plans: dict[str, Any] = dict(body.plans)
    for number, source in enumerate(several(body.design, MOST_PLANS) if body.design else (), 1):
        if (key := f"design {number}") in plans:
            raise DesignError(f"A design file's plan is named {key}. Rename yours.", field="plans")
        plans[key] = replayed(source)
        check_sites(drawn := drawn + len(plans[key]), "design")
    if not plans:
        raise DesignError("There is no plan. Give `plans`, or a `design`.", field="plans")
    with blaming("plans", "revisit"):
        found = trend_power(plans, **given(body, Scenario.model_fields))
    if name in answers.PICTURES:
        return answers.with_warnings(answers.written(found.plot, "power", FORMATS[name]))
    members = {"years_needed": found.years_needed(), "panels": found.panels}
    return tables_response(name, {"power": found.table}, **members)
