"""A year's site table with its statuses: alone, as a form, or with a file of results."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from flask import Response
from pydantic import Field

from mastersample.errors import listing, warn
from mastersample.estimation.options import SurveyOptions
from mastersample.interface.models import Model
from mastersample.output.formats.delimited import csv_text
from mastersample.output.formats.xlsform import write_xlsform
from mastersample.output.table import SiteTable
from mastersample.output.writers import FORMATS, XLSFORM, write_sites
from mastersample_api.register import fieldwork, programmes, results
from mastersample_api.register.histories import open_clashes
from mastersample_api.register.programmes import Programme
from mastersample_api.register.progress import due_and_spare
from mastersample_api.register.routes.context import ProgrammePath, reading_own, routes, tagged
from mastersample_api.register.routes.programmes import ONE
from mastersample_api.register.sites import Logs, logs_of
from mastersample_api.register.texts import Year
from mastersample_api.serving.jobs import bounded
from mastersample_api.web.answers import (
    CSV,
    Download,
    chosen_format,
    download,
    format_field,
    with_warnings,
    written,
)
from mastersample_api.web.field_tables import read_upload
from mastersample_api.web.inputs import replayed
from mastersample_api.web.uploads import Source

_TABLES = {
    each.name: Download(each.suffix, each.media_type)
    for each in (FORMATS["csv"], *FORMATS.values(), XLSFORM)
}
_ZIP = Download(".zip", "application/zip")


class ExportQuery(Model):
    """One year's site table."""

    year: Year | None = Field(None, description="By default, the last with a surveyed site.")
    format: str | None = format_field(_TABLES)


class ResultsToJoin(Model):
    """A file of results, each row of which has a site's id or label."""

    results: Source = Field(description="A table, or a field app's export.")
    year: Year | None = Field(None, description="By default, each year in its column of years.")
    sheet: str | None = Field(None, description="The sheet or layer of a file that has several.")
    site_id: str | None = Field(None, description="Its column of ids or labels, if in doubt.")
    status: str | None = Field(None, description="Its column of statuses, if not named status.")
    statuses: dict[str, str] | None = Field(None, description="What its own spellings mean.")


class _Records(NamedTuple):
    """What a programme's tables are made from, as it was at one moment."""

    programme: Programme
    design: str
    logs: Logs
    clashes: list[dict[str, Any]]

    @classmethod
    def read(cls, programme: str) -> "_Records":
        with reading_own() as (connection, caller):
            found = programmes.owned(connection, caller, programme)
            design, logs = programmes.design_of(connection, found), logs_of(connection, found.id)
            return cls(found, design, logs, open_clashes(connection, found.id))

    def tables(self) -> Callable[[int], SiteTable]:
        """Replay the design, and return a function that gives any year's table."""
        drawn = replayed(json.loads(self.design)).table()

        def table_in(year: int) -> SiteTable:
            fieldwork.check_year(self.programme, year)
            labels = dict(zip(drawn.rows["site_id"], drawn.labels(), strict=True))
            ids = dict.fromkeys(each["site_id"] for each in self.clashes if each["year"] == year)
            if ids:
                warn(
                    f"Crews' records of {year} clash at {listing(labels.get(i, i) for i in ids)}. "
                    "The table has those that came first. Settle the clashes before you report."
                )
            return fieldwork.year_table(drawn, self.programme, self.logs, year)

        return table_in


@routes.operation(
    "GET",
    f"{ONE}/status",
    path=ProgrammePath,
    query=ExportQuery,
    answer={entry.media_type: None for entry in _TABLES.values()},
    token=True,
)
def export_status(programme: str, query: ExportQuery) -> Response:
    """Download the site table with one year's statuses, ready for estimates.

    As an xlsform, it has the sites that are due and the unused reserves.
    """
    records, name = _Records.read(programme), chosen_format(query.format, _TABLES)
    year = query.year or fieldwork.latest_year(records.programme, records.logs)

    def export() -> Response:
        table, stem = records.tables()(year), f"{records.programme.name[:60]}-{year}"
        if name != XLSFORM.name:
            return written(lambda path: write_sites(table, path, format=name), stem, _TABLES[name])
        listed, title = (
            due_and_spare(table, records.programme, records.logs, year),
            records.programme.name,
        )
        return written(
            lambda path: write_xlsform(listed, path, title, year), f"{stem}-form", _TABLES[name]
        )

    return tagged(with_warnings(bounded(export)))


@routes.operation(
    "POST",
    f"{ONE}/results",
    path=ProgrammePath,
    body=ResultsToJoin,
    answer={CSV.media_type: None, _ZIP.media_type: None},
    token=True,
)
def join_results(programme: str, body: ResultsToJoin) -> Response:
    """Join a file of results to the site table and its statuses, ready for estimates.

    Nothing is stored. An export that has repeats comes back as a zip, with those too.
    """
    records = _Records.read(programme)

    def join() -> Response:
        options = SurveyOptions(**body.model_dump(include={"site_id", "status", "statuses"}))
        own, table_in = read_upload(body.results, options, body.sheet), records.tables()
        table = results.with_statuses(own, body.year, lambda year: table_in(year).rows, options)
        stem = f"{records.programme.name[:60]}-results"
        if not own.repeats:
            return download(csv_text(table).encode(), stem, CSV)
        return written(
            lambda path: results.write_with_repeats(table, own.repeats, path), stem, _ZIP
        )

    return with_warnings(bounded(join))
