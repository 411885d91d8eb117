"""From one occasion's field results to estimates: of one programme, or of several combined."""

from typing import Any

from flask import Response
from pydantic import Field

from mastersample.errors import EstimateError, prefixed
from mastersample.estimation.combining.combine import OF_THE_WHOLE, combine
from mastersample.estimation.options import STATISTICS
from mastersample.estimation.reports.contents import contents
from mastersample.estimation.results.occasions import records_for
from mastersample.estimation.survey import Survey
from mastersample.interface.models import Model
from mastersample_api.serving.jobs import current_warnings
from mastersample_api.web import answers
from mastersample_api.web.field_tables import (
    TABLE_FORMATS,
    By,
    Classes,
    Denominator,
    Described,
    Names,
    Numbers,
    Of,
    SurveyRequest,
    described_result,
    read_tables,
    read_upload,
    several,
    survey_options,
)
from mastersample_api.web.inputs import blaming, check_sites, given, replayed
from mastersample_api.web.json_bodies import json_response, records
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("estimates", __name__, tag="analysis")

FORMATS = {**TABLE_FORMATS, "html": answers.Download(".html", "text/html"), **answers.PICTURES}
# Each survey's sites are placed in every other's frame.
MOST_SURVEYS = 20


class EstimateQuery(Model):
    """How the estimates are sent. html is a whole report, and a picture plots one variable."""

    format: str | None = answers.format_field(FORMATS)
    as_report: bool = Field(
        False,
        description="To JSON, add the report's extent, and all its warnings and advice. For xlsx, "
        "give the report's tables.",
    )


class EstimateRequest(Classes, SurveyRequest):
    """A site table that is filled in, and what to estimate from it."""

    results: Source = Field(description="The whole site table, with statuses and measurements.")
    design: Source | None = Field(
        None, description="Its design file, for the frame's extent and the report's map."
    )
    variables: Names = Field([], description="The columns to estimate.")
    by: By = Field([])
    statistics: Names | None = Field(
        None,
        description=f"Of {', '.join(STATISTICS)}. By default, the mean and percentiles of a "
        "measurement, and the proportions of categories.",
    )
    denominator: Denominator = None
    of: Of = None
    at: Numbers | None = Field(None, description="The values at which to give the CDF.")
    percents: Numbers | None = Field(None, description="The percentiles to give, from 0 to 100.")
    previous: Source | None = Field(
        None, description="For a report: the last cycle's results, to give the change since."
    )
    title: str = Field("Survey estimates", max_length=300, description="A report's title.")

    def choices(self) -> dict[str, Any]:
        """Which statistics to give."""
        return given(self, ["statistics", "denominator", "of", "at", "percents"]) | self.classes()


class CombineRequest(EstimateRequest):
    """Several programmes' site tables and design files, and what to estimate from them as one."""

    results: Source = Field(
        description=f"From 2 to {MOST_SURVEYS} site tables: uploads, or an array of tables."
    )
    design: Source = Field(description="The design file of each, in the same order.")


class Estimates(Described):
    """Estimates with their standard errors and confidence limits."""

    surveyed: int = Field(description="The number of sites that they rest on.")
    confidence: float
    columns: list[str] = Field(description="The table's columns.")
    weights: list[dict[str, Any]] = Field(description="How weights were adjusted, by stratum.")
    estimates: list[dict[str, Any]] = Field(
        description="Rows of variable, statistic, group, n, estimate, std_error, lower and upper."
    )
    extent: list[dict[str, Any]] | None = Field(
        None, description="With as_report, the population's extent, if any site was lost."
    )
    warnings: list[str]


def _file(survey: Survey, body: EstimateRequest, name: str, as_report: bool) -> Response:
    by, choices = body.by or None, body.choices()
    if name in answers.PICTURES:
        if len(body.variables) != 1:
            raise EstimateError("A plot is of one column. Name one.", field="variables")
        (variable,) = body.variables
        kind = "proportions" if body.statistics == ["proportions"] else None
        return answers.written(
            lambda path: survey.plot(variable, by, path, kind=kind, of=body.of, **body.classes()),
            variable,
            FORMATS[name],
        )
    if name == "html" or (name == "xlsx" and as_report):
        previous = body.previous and read_upload(body.previous, body, None)
        check_sites(len(previous or ()), "previous")
        choices |= {"title": body.title, "previous": previous}
        return answers.written(
            lambda path: survey.report(body.variables, by, path, **choices), "report", FORMATS[name]
        )
    return answers.written(
        lambda path: survey.write(path, body.variables, by, **choices), "estimates", FORMATS[name]
    )


def _json(survey: Survey, body: EstimateRequest, as_report: bool) -> Response:
    answer: dict[str, Any] = {
        "surveyed": len(survey),
        "confidence": survey.level(),
        "columns": [str(column) for column in survey.fieldwork.results.table.columns],
        "weights": records(survey.summary([])),
        "estimates": [],
    }
    by, advice = body.by or None, None
    if variables := survey.fieldwork.asked_for(body.variables):
        table = survey.estimates(variables, by, **body.choices())
        answer |= {"estimates": records(table)} | described_result(table)
        if as_report:
            work = survey.fieldwork.with_classes(variables, **body.classes())
            found = contents(work, table, by, survey.level())
            extent, advice = found.extent, found.advice
            answer["extent"] = None if extent is None else records(extent)
    warnings = [*current_warnings(), *(survey.fieldwork.warnings if as_report else ()), advice]
    return json_response(answer | {"warnings": list(dict.fromkeys(filter(None, warnings)))})


def _response(survey: Survey, body: EstimateRequest, name: str, as_report: bool) -> Response:
    with blaming("variables", "variable"):
        if name == "json":
            return _json(survey, body, as_report)
        return answers.with_warnings(_file(survey, body, name, as_report))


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
    name = answers.chosen_format(query.format, FORMATS)
    design = replayed(body.design) if body.design else None
    with blaming("results", "frame"):
        survey = Survey(
            read_upload(body.results, body, body.sheet), design=design, **survey_options(body)
        )
    check_sites(len(survey), "results")
    return _response(survey, body, name, query.as_report)


@routes.operation(
    "POST",
    "/v1/combine",
    query=EstimateQuery,
    body=CombineRequest,
    answer=answers.contents(FORMATS, Estimates),
    costly=True,
)
def combine_surveys(query: EstimateQuery, body: CombineRequest) -> Response:
    """Estimate from several programmes' results as one survey.

    They must be of one population and one time. A site that they share counts once.
    """
    name = answers.chosen_format(query.format, FORMATS)
    sources, designs = (several(source, MOST_SURVEYS) for source in (body.results, body.design))
    if len(sources) < 2:
        raise EstimateError("Give two site tables or more to combine.", field="results")
    if len(designs) != len(sources):
        raise EstimateError(
            f"There are {len(sources)} tables, so give {len(sources)} design files, in the same "
            f"order, and not {len(designs)}.",
            field="design",
        )
    surveys, drawn, options = [], 0, survey_options(body)
    of_whole = {name: options.pop(name) for name in OF_THE_WHOLE if name in options}
    own = records_for(options.pop("records", None), len(sources))
    for number, table in enumerate(read_tables(sources, body), 1):
        with prefixed(f"In survey {number}: "), blaming("results", "frame"):
            design = replayed(designs[number - 1])
            check_sites(drawn := drawn + len(design), "design")
            surveys.append(Survey(table, design=design, records=own[number - 1], **options))
    with blaming("results"):
        whole = combine(*surveys, **of_whole)
    return _response(whole, body, name, query.as_report)
