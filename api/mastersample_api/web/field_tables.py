"""Tables of field results in a request, and tables of estimates in an answer."""

from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
import pandas as pd
from flask import Response
from pydantic import BeforeValidator, Field, field_validator

from mastersample.errors import LimitError, prefixed
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.interface.models import Model
from mastersample.output.estimate_tables import write_tables
from mastersample_api.serving.jobs import current_warnings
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

_items = msgspec.json.Decoder(list[msgspec.Raw])


class SurveyRequest(SurveyOptions):
    """The options of a survey. A form has only text, which is read as the command reads it."""

    @field_validator("stratum", "site_id", "site_use", "status", "unit", mode="before")
    @classmethod
    def _off(cls, value: Any) -> Any:
        return False if value == "off" else value

    @field_validator("fpc", "unit_size", mode="before")
    @classmethod
    def _not_a_column(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return float(value)
        except ValueError:
            return {"true": True, "false": False}.get(value.lower(), value)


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


def survey_options(body: SurveyOptions) -> dict[str, Any]:
    """The options of `Survey` that a request gives."""
    return given(body, SurveyOptions.model_fields)


def read_results(source: Source, options: SurveyOptions) -> FieldTable:
    """The rows of a source that match the options' filter."""
    with blaming(source.field, "frame"):
        table = source.opened()
        if isinstance(table, dict):
            table = read_frame(source).to_geodataframe()
        return FieldTable.read(table, options)


def read_tables(sources: list[Source], options: SurveyOptions) -> list[FieldTable]:
    """Several tables, whose rows together count towards the limit on sites."""
    tables: list[FieldTable] = []
    for number, source in enumerate(sources, 1):
        with prefixed(f"In table {number}: " * (len(sources) > 1)):
            tables.append(read_results(source, options))
        check_sites(sum(map(len, tables)), source.field)
    return tables


def tables_response(name: str, sheets: Mapping[str, pd.DataFrame], **members: Any) -> Response:
    """Tables as JSON with more ``members``, as a workbook, or the first alone as CSV."""
    warnings = current_warnings()
    if name == "json":
        tables = {key: records(table) for key, table in sheets.items()}
        return json_response(members | tables | {"warnings": warnings})
    notes = {"notes": pd.DataFrame({"note": [text.replace("`", "") for text in warnings]})}
    whole = {**sheets, **(notes if warnings else {})}
    response = answers.written(
        lambda path: write_tables(whole, path, overwrite=False),
        next(iter(sheets)),
        TABLE_FORMATS[name],
    )
    return answers.with_warnings(response)
