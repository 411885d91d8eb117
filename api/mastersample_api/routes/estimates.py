"""From field results to estimates."""

from typing import Annotated, Any

from flask import Response
from pydantic import BaseModel, BeforeValidator, Field

from mastersample.errors import EstimateError
from mastersample.estimation.options import STATISTICS, SurveyOptions
from mastersample.estimation.survey import Survey
from mastersample.models import Model
from mastersample_api.serving.jobs import current_warnings
from mastersample_api.web import answers
from mastersample_api.web.inputs import blaming, check_sites, given, read_frame, replayed
from mastersample_api.web.json_bodies import json_response, records
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("estimates", __name__, tag="analysis")

FORMATS = {
    "json": answers.JSON,
    "csv": answers.CSV,
    "xlsx": answers.XLSX,
    "html": answers.Download(".html", "text/html"),
    **answers.PICTURES,
}

OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Names = Annotated[list[str], Field(max_length=200), OneOrMore]
Numbers = Annotated[list[float], Field(max_length=1000), OneOrMore]


class EstimateQuery(Model):
    """How the estimates are sent. html is a whole report, and a picture plots one variable."""

    format: str | None = answers.format_field(FORMATS)


class EstimateRequest(SurveyOptions):
    """A site table that is filled in, and what to estimate from it."""

    results: Source = Field(description="The whole site table, with statuses and measurements.")
    design: Source | None = Field(
        None, description="Its design file, for the frame's extent and the report's map."
    )
    variables: Names = Field([], description="The columns to estimate.")
    by: Names = Field([], description="Columns whose values are the groups.")
    statistics: Names | None = Field(
        None,
        description=f"Of {', '.join(STATISTICS)}. By default, the mean and percentiles of a "
        "measurement, and the proportions of categories.",
    )
    at: Numbers | None = Field(None, description="The values at which to give the CDF.")
    percents: Numbers | None = Field(None, description="The percentiles to give, from 0 to 100.")


class Estimates(BaseModel):
    """Estimates with their standard errors and confidence limits."""

    surveyed: int = Field(description="The number of sites that they rest on.")
    confidence: float
    columns: list[str] = Field(description="The table's columns.")
    weights: list[dict[str, Any]] = Field(description="How weights were adjusted, by stratum.")
    estimates: list[dict[str, Any]] = Field(
        description="Rows of variable, statistic, group, n, estimate, std_error, lower and upper."
    )
    warnings: list[str]


def _survey(body: EstimateRequest) -> Survey:
    design = replayed(body.design) if body.design else None
    with blaming("results", "frame"):
        table = body.results.opened()
        if isinstance(table, dict):
            table = read_frame(body.results).to_geodataframe()
        survey = Survey(table, design=design, **given(body, SurveyOptions.model_fields))
    check_sites(len(survey), "results")
    return survey


def _file(survey: Survey, body: EstimateRequest, name: str) -> Response:
    by, choices = body.by or None, given(body, ["statistics", "at", "percents"])
    if name in answers.PICTURES:
        if len(body.variables) != 1:
            raise EstimateError("A plot is of one column. Name one.", field="variables")
        (variable,) = body.variables
        return answers.written(
            lambda path: survey.plot(variable, by, path), variable, FORMATS[name]
        )
    if name == "html":
        report = survey.report(body.variables, by, **choices)
        return answers.download(report.encode(), "report", FORMATS[name])
    return answers.written(
        lambda path: survey.write(path, body.variables, by, **choices), "estimates", FORMATS[name]
    )


@routes.operation(
    "POST",
    "/v1/estimates",
    query=EstimateQuery,
    body=EstimateRequest,
    answer=answers.contents(FORMATS, Estimates),
    costly=True,
    examples=[
        {
            "results": [
                {"x": x, "y": y, "weight": 25, "cover": cover}
                for x, y, cover in ((2, 1, 40), (7, 3, 55), (1, 8, 48), (8, 9, 70))
            ],
            "variables": ["cover"],
            "statistics": ["mean"],
        }
    ],
)
def estimate(query: EstimateQuery, body: EstimateRequest) -> Response:
    """Turn field results into estimates.

    With no variables, the answer has only the table's columns and how its weights are adjusted.
    """
    name, survey = answers.chosen_format(query.format, FORMATS), _survey(body)
    with blaming("variables", "variable"):
        if name != "json":
            return answers.with_warnings(_file(survey, body, name))
        choices = given(body, ["statistics", "at", "percents"])
        table = (
            survey.estimates(body.variables, body.by or None, **choices) if body.variables else None
        )
    return json_response(
        {
            "surveyed": len(survey),
            "confidence": survey.level(),
            "columns": [str(column) for column in survey.fieldwork.results.table.columns],
            "weights": records(survey.summary()),
            "estimates": [] if table is None else records(table),
            "warnings": current_warnings(),
        }
    )
