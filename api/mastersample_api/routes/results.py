"""What is in tables of field results."""

from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from mastersample.core.progress import tracked
from mastersample.errors import TableError
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.years import MOST_YEARS, years_in
from mastersample_api.web.field_tables import SurveyRequest, read_results, several
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("results", __name__, tag="analysis")

MOST_VALUES = 30


class ResultsRequest(SurveyRequest):
    """Tables of field results. Only the options that say how to read them are used."""

    results: Source = Field(description="A table, or several: uploads, or an array of tables.")
    year: str = Field("year", description="The column of years.")


class ResultsColumn(BaseModel):
    """A column of a table."""

    name: str
    values: list[str] | None = Field(description=f"Its values, if it has at most {MOST_VALUES}.")


class ResultsTable(BaseModel):
    """A table of field results."""

    rows: int
    columns: list[ResultsColumn]
    years: list[float] | None = Field(description="Its years, if a column gives every row one.")


class ResultsInfo(BaseModel):
    """The tables, in the order given."""

    tables: list[ResultsTable]


def _described(table: FieldTable, year: str) -> dict[str, Any]:
    columns, years = [], None
    for name in tracked("Reading columns", table.table.columns.drop("geometry", errors="ignore")):
        values = table.labels(name, "results").names
        columns.append({"name": str(name), "values": None if values[MOST_VALUES:] else values})
    with suppress(TableError):
        found = np.unique(years_in(table, year))
        years = found if len(found) <= MOST_YEARS else None
    return {"rows": len(table), "columns": columns, "years": years}


@routes.operation(
    "POST", "/v1/inspect/results", body=ResultsRequest, answer=ResultsInfo, costly=True
)
def inspect_results(body: ResultsRequest) -> dict[str, Any]:
    """Show the columns and years of tables of field results, before any is weighted."""
    tables = (read_results(source, body) for source in several(body.results))
    return {"tables": [_described(table, body.year) for table in tables]}
