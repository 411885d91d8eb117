"""How many sites a programme needs, and its power to detect a trend."""

from typing import Annotated, Any

from flask import Response
from pydantic import BaseModel, Field

from mastersample.errors import DesignError
from mastersample.interface.models import Model
from mastersample.planning.power import trend_power
from mastersample.planning.scenario import Scenario
from mastersample.planning.sizes import Precision, sample_size
from mastersample.sampling.design import Count
from mastersample_api.web import answers
from mastersample_api.web.field_tables import TABLE_FORMATS, several, tables_response
from mastersample_api.web.inputs import blaming, check_sites, given, replayed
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


@routes.operation(
    "POST",
    "/v1/plan/size",
    body=Precision,
    answer=SampleSize,
    examples=[{"margin": 2, "sd": 10}, {"margin": 0.1, "proportion": [0.3, 0.5]}],
)
def plan_size(body: Precision) -> dict[str, int]:
    """Give the sites needed to estimate a mean, a proportion or a difference to within a margin."""
    return {"n": sample_size(**dict(body))}


class PowerQuery(Model):
    """How the power is sent. A picture shows each plan's power over the years."""

    format: str | None = answers.format_field(FORMATS)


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
