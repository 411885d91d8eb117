"""How much likelier a poor response is where a stressor is poor."""

from typing import Annotated, Any, Literal

from flask import Response
from pydantic import Field

from mastersample.estimation.options import RISK_MEASURES
from mastersample.estimation.survey import Survey
from mastersample_api.web import answers
from mastersample_api.web.field_tables import (
    TABLE_FORMATS,
    By,
    Described,
    OneOrMore,
    SomeNames,
    SurveyRequest,
    TableQuery,
    read_tables,
    survey_options,
    tables_response,
)
from mastersample_api.web.inputs import blaming, given, replayed
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("risk", __name__, tag="analysis")

_Level = str | bool | int | float
_Merged = Annotated[list[_Level], Field(max_length=200)]
Levels = Annotated[list[_Level | _Merged], Field(max_length=2), OneOrMore]
Measures = Annotated[list[Literal[RISK_MEASURES]], Field(max_length=3), OneOrMore]  # type: ignore[valid-type]
_LEVELS = "poor level and its good one, which by default is every other. A list merges levels."


class RiskRequest(SurveyRequest):
    """A site table that is filled in, with columns of categories."""

    results: Source = Field(description="The whole site table, with statuses and measurements.")
    design: Source | None = Field(None, description="Its design file, for the frame's extent.")
    response: SomeNames = Field(description="The column of what may be harmed, or several.")
    stressors: SomeNames = Field(description="The columns of what may harm it.")
    response_levels: Levels | None = Field(None, description=f"The response's {_LEVELS}")
    stressor_levels: Levels | None = Field(None, description=f"The stressors' {_LEVELS}")
    by: By = Field([])
    measure: Measures | None = Field(None, description="By default, all three.")


class Risk(Described):
    """Relative risk, attributable risk and risk difference."""

    confidence: float
    risk: list[dict[str, Any]] = Field(
        description="Rows of response, stressor, group, measure, n, estimate, lower, upper, and "
        "the shares that are poor: risk_stressed and risk_unstressed."
    )
    warnings: list[str]


@routes.operation(
    "POST",
    "/v1/risk",
    query=TableQuery,
    body=RiskRequest,
    answer=answers.contents(TABLE_FORMATS, Risk),
    costly=True,
)
def estimate_risk(query: TableQuery, body: RiskRequest) -> Response:
    """Estimate how much likelier a poor response is where each stressor is poor."""
    name = answers.chosen_format(query.format, TABLE_FORMATS)
    (table,) = read_tables([body.results], body)
    design = replayed(body.design) if body.design else None
    with blaming("results"):
        survey = Survey(table, design=design, **survey_options(body))
    choices = given(body, ["response_levels", "stressor_levels", "measure"])
    with blaming("stressors", "stressor"):
        sheets = {"risk": survey.risk(body.response, body.stressors, body.by or None, **choices)}
    return tables_response(name, sheets, confidence=body.confidence)
