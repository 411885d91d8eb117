"""What is in tables of field results."""

from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from mastersample.core.progress import tracked
from mastersample.errors import TableError
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import Dataset
from mastersample.estimation.results.filtering import matching
from mastersample.estimation.results.gathering import records_of
from mastersample.estimation.results.joining import needs_design
from mastersample.estimation.results.occasions import records_for
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.years import MOST_YEARS, years_in
from mastersample.sampling.tables.description import DesignDescription
from mastersample_api.web.field_tables import SurveyRequest, read_tables, several, survey_options
from mastersample_api.web.inputs import replayed
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("results", __name__, tag="analysis")

MOST_VALUES = 30


class ResultsRequest(SurveyRequest):
    """Tables of field results. Only the options that say how to read them are used."""

    results: Source = Field(description="A table, or several: uploads, or an array of tables.")
    design: Source | None = Field(None, description="For results with only ids: their design file.")
    year: str = Field("year", description="The column of years.")


class ResultsColumn(BaseModel):
    """A column of a table."""

    name: str
    values: list[str] | None = Field(description=f"Its values, if it has at most {MOST_VALUES}.")


class ResultsTable(BaseModel):
    """A table of field results."""

    rows: int
    columns: list[ResultsColumn]
    years: list[float] | None = Field(description="Its years, if a column gives them.")
    unit: str | None = Field(None, description="The unit of its weights, if it says.")
    record_columns: list[ResultsColumn] = Field([], description="The columns of its records.")
    sheets: list[str] = Field([], description="For a field app's export, its repeats.")


class ResultsInfo(BaseModel):
    """The tables, in the order given."""

    tables: list[ResultsTable]


def _columns(table: FieldTable | None) -> list[dict[str, Any]]:
    columns = []
    for name in tracked("Reading columns", [] if table is None else list(table.table)):
        if table is not None and name != "geometry":
            values = table.labels(name, "results").names
            columns.append({"name": str(name), "values": None if values[MOST_VALUES:] else values})
    return columns


def _described(table: FieldTable, own: Any, body: ResultsRequest) -> dict[str, Any]:
    dataset, years = Dataset(table, body), None
    found = records_of(own, table, SurveyOptions())
    # The filter may name columns that only the records or the design have.
    with suppress(TableError) if found or body.design else nullcontext():
        dataset = matching(dataset, body.where)
    for each in filter(None, (found, dataset.sites)):
        if each.find(body.year) is not None:
            with suppress(TableError):
                dates = np.unique(years_in(each, body.year))
                years = (
                    dates[~np.isnan(dates)] if 0 < (~np.isnan(dates)).sum() <= MOST_YEARS else None
                )
    columns, unit = _columns(dataset.sites), DesignDescription.read(table).extent_unit
    if body.design is not None and needs_design(table, body):
        drawn = FieldTable(replayed(body.design).table().rows)
        columns += [each for each in _columns(drawn) if table.find(each["name"]) is None]
        unit = DesignDescription.read(drawn).extent_unit
    return {
        "rows": len(dataset.sites),
        "columns": columns,
        "years": years,
        "unit": unit.names[0] if unit and unit.names else None,
        "record_columns": _columns(found),
        "sheets": list(table.repeats),
    }


@routes.operation(
    "POST", "/v1/inspect/results", body=ResultsRequest, answer=ResultsInfo, costly=True
)
def inspect_results(body: ResultsRequest) -> dict[str, Any]:
    """Show the columns and years of tables of field results, before any is weighted."""
    tables = read_tables(several(body.results), body, counted=False)
    own = records_for(survey_options(body).get("records"), len(tables))
    return {"tables": [_described(*pair, body) for pair in zip(tables, own, strict=True)]}
