"""Field status and replacements. Only a programme's owner reads or writes them."""

import json
from typing import Any

from flask import Response
from pydantic import BaseModel, Field
from sqlalchemy import Table

from mastersample.errors import MasterSampleError
from mastersample.interface.models import Model
from mastersample.output.writers import FORMATS, write_sites
from mastersample.readers.cell_types import status_codes
from mastersample.readers.tables import read_table
from mastersample_api.errors import Problem
from mastersample_api.register import fieldwork, programmes, replacements, uploads
from mastersample_api.register.designs import Prepared, prepare
from mastersample_api.register.labels import labels_of
from mastersample_api.register.monitoring import Entry
from mastersample_api.register.routes.context import (
    Paging,
    ProgrammePath,
    page,
    reading_own,
    routes,
    tagged,
    writing,
)
from mastersample_api.register.routes.programmes import ONE
from mastersample_api.register.sites import logs_of
from mastersample_api.register.storage import schema
from mastersample_api.register.texts import Label, Name, Note, SiteId, Year
from mastersample_api.routes.regions import Link
from mastersample_api.serving.jobs import bounded
from mastersample_api.web.answers import (
    Download,
    chosen_format,
    format_field,
    with_warnings,
    written,
)
from mastersample_api.web.inputs import blaming, replayed
from mastersample_api.web.json_bodies import json_response
from mastersample_api.web.uploads import Source

_TABLES = {
    name: Download(FORMATS[name].suffix, FORMATS[name].media_type) for name in ("csv", *FORMATS)
}
_OWN: dict[str, Any] = {"path": ProgrammePath, "token": True}
# Each try fails only because other requests have used up the reserves that it added.
_TRIES = 8
_LATEST = "By default, the last with a surveyed site."
_MEANINGS = "What your own spellings mean: surveyed, not surveyed, non-target or not evaluated."


class StatusRequest(Model):
    """One site's status, or a filled-in site table."""

    site_id: SiteId | None = None
    status: Name | None = Field(
        None, description='Such as "Sampled" or "No access". "Not evaluated" takes one back.'
    )
    note: Note = ""
    year: Year | None = Field(None, description="A table may have a year column instead.")
    table: Source | None = Field(
        None, description="An upload, or an array of rows. Rows with no status are passed over."
    )
    sheet: str | None = Field(None, description="The sheet or layer of a file that has several.")
    status_column: str | None = Field(None, description="If it is not named status.")
    statuses: dict[str, str] | None = Field(None, description=_MEANINGS)


class StatusCounts(BaseModel):
    """What became of the sites that have a status."""

    recorded: int = Field(description="Those that had none for that year.")
    corrected: int = Field(description="Those that had another, which stays in the history.")
    unchanged: int


class ExportQuery(Model):
    """One year's site table."""

    year: Year | None = Field(None, description=_LATEST)
    format: str | None = format_field(_TABLES)


class ProgressQuery(Paging):
    """A page of sites in one year."""

    year: Year | None = Field(None, description=_LATEST)
    site_id: list[SiteId] | None = Field(
        None, max_length=100, description="Only these, on one page. Repeat the name for each."
    )


class FieldRecord(BaseModel):
    """What became of a site in a year."""

    year: int
    status: str
    reported: str = Field(description="The status as the crew spelled it.")
    note: str


class SiteProgress(BaseModel):
    """How a site stands in a year."""

    position: int
    site_id: str
    label: str = Field(description="Its name on maps and in the GPX file.")
    unit_id: str | None
    draw_order: int
    stratum: str | None
    panel: int | None = Field(description="Its own, or the one that it took over.")
    site_use: str
    lon: float
    lat: float
    due: bool = Field(description="Whether it is on the year's list, visited yet or not.")
    in_use: bool = Field(description="False for a spare site that no crew has been given or tried.")
    record: FieldRecord | None = Field(
        description="The year's, or an earlier one that took the site out of use."
    )
    replaces: str | None
    replaced_by: str | None


class ProgressPage(BaseModel):
    """Sites, in the order of the site table."""

    year: int
    sites: list[SiteProgress]
    links: list[Link]


class ReplacementRequest(Model):
    """A site that has failed."""

    site_id: SiteId = Field(description="In a two-stage sample, its unit_id.")
    year: Year
    status: Name | None = Field(None, description="Why it failed, unless that is on record.")
    note: Note = ""
    crew: Label = Field("", description="Who is asking, where several crews share a token.")
    statuses: dict[str, str] | None = Field(None, description=_MEANINGS)


class Replacement(BaseModel):
    """The site to go to."""

    site_id: str = Field(description="In a two-stage sample, the new unit_id.")
    replaces: str
    year: int
    repeated: bool = Field(description="Whether this request had been answered before.")
    site_crs: str
    sites: list[dict[str, Any]] = Field(description="Its columns, or those of each of a unit's.")


class _Entry(BaseModel):
    number: int
    site_id: str
    year: int
    lon: float
    lat: float
    token_id: str
    token_label: str
    recorded_at: str


class EvaluationEntry(_Entry):
    """One record. A site's last for a year is the one that holds."""

    status: str
    reported: str = Field(description="The status as the crew spelled it.")
    note: str


class ReplacementEntry(_Entry):
    """One replacement that was handed out."""

    replaces: str
    panel: int | None
    crew: str


class HistoryPage(BaseModel):
    """Field records, oldest first."""

    history: list[EvaluationEntry]
    links: list[Link]


class ReplacementPage(BaseModel):
    """Replacements, oldest first."""

    replacements: list[ReplacementEntry]
    links: list[Link]


def _entries(body: StatusRequest) -> list[Entry]:
    if (table := body.table) is not None:
        if body.site_id or body.status or body.note:
            raise MasterSampleError(
                "Give a `table`, or one `site_id` with its `status`, but not both.", field="table"
            )

        def read() -> list[Entry]:
            with status_codes(body.status_column, body.statuses):
                rows = read_table(table.opened(), sheet=body.sheet)
            return uploads.entries_in(rows, body.year, body.status_column, body.statuses)

        with blaming("table", "frame"):
            return bounded(read)
    if body.site_id is None or body.status is None or body.year is None:
        missing = next(name for name in ("site_id", "status", "year") if not getattr(body, name))
        raise MasterSampleError(
            f"`{missing}` is missing. Give `site_id`, `status` and `year`, or a `table`.",
            field=missing,
        )
    return [
        Entry(body.site_id, uploads.record_of(body.year, body.status, body.note, body.statuses))
    ]


@routes.operation("POST", f"{ONE}/status", body=StatusRequest, answer=StatusCounts, **_OWN)
def record_status(programme: str, body: StatusRequest) -> Response:
    """Record what became of one site in a year, or of all in a table.

    A table is taken whole or not at all, and sending it again adds nothing.
    """
    with reading_own() as (connection, caller):
        programmes.owned(connection, caller, programme)
    entries = _entries(body)
    with writing() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        counts = fieldwork.record(connection, caller, found, entries)
    return with_warnings(json_response(counts))


@routes.operation(
    "GET",
    f"{ONE}/status",
    query=ExportQuery,
    answer={entry.media_type: None for entry in _TABLES.values()},
    **_OWN,
)
def export_status(programme: str, query: ExportQuery) -> Response:
    """Download the site table with one year's statuses, ready for estimates."""
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        text, logs = programmes.design_of(connection, found), logs_of(connection, found.id)
    name, year = chosen_format(query.format, _TABLES), query.year
    year = year or fieldwork.latest_year(found, logs)
    fieldwork.check_year(found, year)

    def export() -> Response:
        table = fieldwork.year_table(replayed(json.loads(text)).table(), found, logs, year)
        stem = f"{found.name[:60]}-{year}"
        return written(lambda path: write_sites(table, path, format=name), stem, _TABLES[name])

    return tagged(with_warnings(bounded(export)))


@routes.operation("GET", f"{ONE}/progress", query=ProgressQuery, answer=ProgressPage, **_OWN)
def list_progress(programme: str, query: ProgressQuery) -> Response:
    """List a programme's sites for a crew: which are due in a year, and what became of each."""
    limit = len(query.site_id) if query.site_id else query.limit
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        year = query.year or fieldwork.latest_year(found, logs_of(connection, found.id))
        rows = fieldwork.progress(connection, found, year, query.site_id, query.after, limit + 1)
    return page("sites", rows, limit, "position", year=year)


def _history(programme: str, table: Table, name: str, query: Paging) -> Response:
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        rows = fieldwork.history(connection, table, found, query.after, query.limit + 1)
    return page(name, rows, query.limit, "number")


@routes.operation("GET", f"{ONE}/history", query=Paging, answer=HistoryPage, **_OWN)
def list_history(programme: str, query: Paging) -> Response:
    """List every field record of a programme, corrected ones too."""
    return _history(programme, schema.evaluations, "history", query)


@routes.operation("GET", f"{ONE}/replacements", query=Paging, answer=ReplacementPage, **_OWN)
def list_replacements(programme: str, query: Paging) -> Response:
    """List the replacements that have been handed out."""
    return _history(programme, schema.replacements, "replacements", query)


def _extended(programme: str, stratum: str | None) -> tuple[str, Prepared]:
    """The digest of a programme's design, and that design with more reserves."""
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        text = programmes.design_of(connection, found)
    return found.digest, bounded(
        lambda: prepare(replacements.with_more_reserves(replayed(json.loads(text)), stratum))
    )


def _labelled(programme: str, sites: list[dict[str, Any]]) -> list[dict[str, Any]]:
    with reading_own() as (connection, caller):
        labels = labels_of(connection, programmes.owned(connection, caller, programme))
    return [site | {"label": labels.get(site["site_id"])} for site in sites]


@routes.operation(
    "POST", f"{ONE}/replacements", body=ReplacementRequest, answer=Replacement, status=201, **_OWN
)
def next_replacement(programme: str, body: ReplacementRequest) -> Response:
    """Get the next replacement in order, for a site that has failed.

    A site is replaced once. The crew that asked gets the same answer again, with status 200, and
    any other is refused. When a stratum's reserves run out, a new revision adds more.
    """
    record = None
    if body.status is not None:
        record = uploads.record_of(body.year, body.status, body.note, body.statuses)
    wanted = replacements.Wanted(body.site_id, body.year, body.crew, record)
    stale, extension = "", None
    for _ in range(_TRIES):
        try:
            with writing() as (connection, caller):
                found = programmes.owned(connection, caller, programme)
                answer, is_new = replacements.replace(
                    connection, caller, found, wanted, extension if found.digest == stale else None
                )
        except replacements.OutOfReserves as shortage:
            # Drawing can be slow, so it is done between transactions.
            stale, extension = _extended(programme, shortage.stratum)
        else:
            answer |= {"sites": _labelled(programme, answer["sites"]), "repeated": not is_new}
            return json_response(answer, 201 if is_new else 200)
    raise Problem(503, "The programme is busy. Ask again.", headers={"Retry-After": "1"})
