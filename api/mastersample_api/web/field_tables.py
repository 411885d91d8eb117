"""Tables of field results in a request, and tables of estimates in an answer."""

from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
import pandas as pd
from flask import Response
from pydantic import BaseModel, BeforeValidator, Field, field_validator

from mastersample.errors import LimitError, TableError, prefixed
from mastersample.estimation.keywords import CLASS_KEYWORDS, INDICATORS_HELP
from mastersample.estimation.observations.levels import COUNT, LEVELS
from mastersample.estimation.observations.tally import count_table
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.reports.about import ABOUT, result_sheets
from mastersample.estimation.results.gathering import SheetName
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.indicators import read_indicators
from mastersample.estimation.tables.reading import read_results
from mastersample.interface.models import Model
from mastersample.output.estimate_tables import write_tables
from mastersample_api.serving.jobs import current_warnings
from mastersample_api.serving.scratch import without_paths
from mastersample_api.web import answers
from mastersample_api.web.inputs import blaming, check_sites, given, read_frame
from mastersample_api.web.json_bodies import json_response, records
from mastersample_api.web.uploads import Source

MOST_TABLES = 100
TABLE_FORMATS = {"json": answers.JSON, "csv": answers.CSV, "xlsx": answers.XLSX}

OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Names = Annotated[list[str], Field(max_length=200), OneOrMore]
SomeNames = Annotated[list[str], Field(min_length=1, max_length=200), OneOrMore]
Numbers = Annotated[list[float], Field(max_length=1000), OneOrMore]
By = Annotated[Names, Field(description="Columns whose values are the groups.")]
Denominator = Annotated[str | None, Field(description="The column to divide by, for a ratio.")]
Of = Annotated[str | None, Field(description="The measurement that proportions are shares of.")]

_items = msgspec.json.Decoder(list[msgspec.Raw])


class SurveyRequest(SurveyOptions):
    """The options of a survey. A form has only text, which is read as the command reads it."""

    records: Source | None = Field(
        None,
        description="A table with a row for each tree, species or analyte: one for each table.",
    )
    covariates: Source | None = Field(
        None, description="GeoTIFFs to calibrate to, in place of the design's."
    )
    indicators: Source | None = Field(None, description=INDICATORS_HELP)
    repeat: str | None = Field(
        None, description="Instead, the sheet of the table's file that has them."
    )

    sheets: Names | None = Field(
        None, description='With several tables: the sheet of each, or "" for its only one.'
    )

    @field_validator("stratum", "site_id", "site_use", "status", "unit", "qualifier", mode="before")
    @classmethod
    def _off(cls, value: Any) -> Any:
        return False if value == "off" else value

    @field_validator("fpc", "unit_size", "plot_area", "detection_limit", mode="before")
    @classmethod
    def _not_a_column(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return float(value)
        except ValueError:
            return {"true": True, "false": False}.get(value.lower(), value)


_CLASS_HELP = {each.name: each.description for each in CLASS_KEYWORDS}
_Breaks = float | str | Annotated[list[float], Field(max_length=100)]


class Classes(Model):
    """How a measurement is put in classes. As text, a list has commas between its items."""

    breaks: _Breaks | dict[str, _Breaks] | None = Field(None, description=_CLASS_HELP["breaks"])
    labels: str | Names | None = Field(None, description=_CLASS_HELP["labels"])
    breaks_by: str | None = Field(None, description=_CLASS_HELP["breaks_by"])

    def classes(self) -> dict[str, Any]:
        return given(self, _CLASS_HELP)


class TableQuery(Model):
    """How the estimates are sent."""

    format: str | None = answers.format_field(TABLE_FORMATS)


def _is_whole(item: Any) -> bool:
    """Whether an array's item is a table, GeoJSON or a design file, and not a row."""
    return isinstance(item, list) or (
        isinstance(item, dict) and any(isinstance(value, dict | list) for value in item.values())
    )


def several(source: Source, most: int = MOST_TABLES) -> list[Source]:
    """Each upload of a field, or each item of its JSON array. An array of rows is one table."""
    if len(source.files) > 1:
        parts = [Source(source.field, files=[file]) for file in source.files[: most + 1]]
    elif source.files:
        return [source]
    elif isinstance(value := source.json(), list) and value and _is_whole(value[0]):
        parts = [Source(source.field, bytes(raw)) for raw in _items.decode(source.text)[: most + 1]]
    else:
        return [source]
    if len(parts) > most:
        raise LimitError(f"`{source.field}` takes at most {most}. Send fewer.", field=source.field)
    for number, part in enumerate(parts, 1):
        # So that a message can name each file as the client did.
        part.stem += f"-{number:03}"
    return parts


def survey_options(body: SurveyRequest) -> dict[str, Any]:
    """The options of `Survey` that a request gives. With several tables of records, a list."""
    options = given(body, SurveyOptions.model_fields)
    if body.covariates is not None:
        options["covariates"] = body.covariates.covariates()
    if body.indicators is not None:
        options["indicators"] = read_indicators(read_upload(body.indicators, SurveyOptions(), None))
    if body.records is not None:
        tables = [read_upload(source, body, None) for source in several(body.records)]
        return options | {"records": tables if len(tables) > 1 else tables[0]}
    return options | ({} if body.repeat is None else {"records": SheetName(body.repeat)})


def read_upload(source: Source, options: SurveyOptions, sheet: str | None) -> FieldTable:
    """All the rows of a source, under the name that the client gave its file."""
    with blaming(source.field, "frame"):
        table = source.opened()
        if isinstance(table, dict):
            table = read_frame(source).to_geodataframe()
        found = read_results(table, options, sheet)
    for each in (found, *found.repeats.values()):
        each.name = each.name and without_paths(each.name)
    return found


def read_tables(
    sources: list[Source], options: SurveyRequest, *, counted: bool = True
) -> list[FieldTable]:
    """Several tables. Unless they are long, their rows count towards the limit on sites."""
    tables: list[FieldTable] = []
    sheets = options.sheets or [""] * len(sources)
    if len(sheets) != len(sources):
        raise TableError(f"Give `sheets` a name for each of {len(sources)} tables.", field="sheets")
    for number, (source, sheet) in enumerate(zip(sources, sheets, strict=True), 1):
        with prefixed(f"In table {number}: " * (len(sources) > 1)):
            tables.append(read_upload(source, options, sheet or options.sheet))
        if counted and options.each is None and options.per_site is None:
            check_sites(sum(map(len, tables)), source.field)
    return tables


class Described(BaseModel):
    """What every result says of itself."""

    about: dict[str, str] = Field({}, description="Its files, years, filter, unit and options.")
    count: list[dict[str, Any]] = Field(
        [], description="For each variable, what became of every surveyed site and every row."
    )
    levels: list[str] = Field([], description="The columns that name the levels of each.")


def described_result(table: pd.DataFrame) -> dict[str, Any]:
    """The members of `Described`."""
    said = table.attrs
    count = records(count_table(said[COUNT])) if said.get(COUNT) else []
    return {"about": said.get(ABOUT, {}), "count": count, "levels": said.get(LEVELS, [])}


def tables_response(name: str, sheets: Mapping[str, pd.DataFrame], **members: Any) -> Response:
    """Tables as JSON with more ``members``, as a workbook, or the first alone as CSV."""
    if name == "json":
        tables = {key: records(table) for key, table in sheets.items()}
        said = described_result(next(iter(sheets.values())))
        return json_response(members | tables | said | {"warnings": current_warnings()})
    whole = result_sheets(dict(sheets), current_warnings())
    response = answers.written(
        lambda path: write_tables(whole, path, overwrite=False),
        next(iter(sheets)),
        TABLE_FORMATS[name],
    )
    return answers.with_warnings(response)
