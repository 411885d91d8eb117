"""The accuracy of a map, and the areas of its classes."""

from typing import Any, Literal

from flask import Response
from pydantic import Field

from mastersample.estimation.analyses.accuracy import MATRIX_VALUES, as_sheet
from mastersample.estimation.survey import Survey
from mastersample_api.web import answers
from mastersample_api.web.field_tables import (
    TABLE_FORMATS,
    By,
    Described,
    SurveyRequest,
    TableQuery,
    read_tables,
    survey_options,
    tables_response,
)
from mastersample_api.web.inputs import blaming, replayed
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("accuracy", __name__, tag="analysis")

_LABELLED = [
    {"stratum": mapped, "reference": true, "weight": weight}
    for mapped, weight, found in (("wet", 10, "wet wet wet dry"), ("dry", 90, "dry dry dry wet"))
    for true in found.split()
]


class AccuracyRequest(SurveyRequest):
    """Sites with their class on a map, and their true class."""

    results: Source = Field(description="The site table, or with the design a labelling sheet.")
    design: Source | None = Field(None, description="The sample's design file.")
    mapped: str = Field(description="The column of each site's class on the map.")
    reference: str = Field(description="The column of the class that was found there.")
    by: By = Field([])
    values: Literal[MATRIX_VALUES] = Field(  # type: ignore[valid-type]
        "share", description="What the error matrix holds."
    )


class Accuracy(Described):
    """Overall, user's and producer's accuracy, each class's extent, and the error matrix."""

    confidence: float
    accuracy: list[dict[str, Any]] = Field(
        description="Rows of statistic, group, category, n, estimate, std_error, lower and upper."
    )
    matrix: list[dict[str, Any]] = Field(
        description="A row for each mapped class, with a member for each true class."
    )
    warnings: list[str]


@routes.operation(
    "POST",
    "/v1/accuracy",
    query=TableQuery,
    body=AccuracyRequest,
    answer=answers.contents(TABLE_FORMATS, Accuracy),
    costly=True,
    examples=[
        {"results": _LABELLED, "mapped": "stratum", "reference": "reference", "drawn_by": "srs"}
    ],
)
def estimate_accuracy(query: TableQuery, body: AccuracyRequest) -> Response:
    """Estimate how well a map's classes agree with the true ones."""
    name = answers.chosen_format(query.format, TABLE_FORMATS)
    (table,) = read_tables([body.results], body)
    design = replayed(body.design) if body.design else None
    with blaming("results"):
        survey = Survey(table, design=design, **survey_options(body))
    with blaming("reference", "variable"):
        found = survey.accuracy(body.mapped, body.reference, body.by or None)
        matrix = as_sheet(survey.error_matrix(body.mapped, body.reference, values=body.values))
    return tables_response(name, {"accuracy": found, "matrix": matrix}, confidence=body.confidence)
