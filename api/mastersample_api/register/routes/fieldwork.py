"""Field status and replacements. Only a programme's owner reads or writes them."""

import json
from typing import Any, Literal

from flask import Response
from pydantic import AwareDatetime, BaseModel, Field
from sqlalchemy import Table

from mastersample.errors import MasterSampleError
from mastersample.interface.models import Model
from mastersample_api.errors import Problem
from mastersample_api.register import (
    choices,
    fieldwork,
    histories,
    programmes,
    replacements,
    uploads,
)
from mastersample_api.register.clashes import Origin
from mastersample_api.register.designs import Prepared, prepare
from mastersample_api.register.labels import ids_of, labels_of
from mastersample_api.register.monitoring import Entry
from mastersample_api.register.progress import progress
from mastersample_api.register.routes.context import (
    Paging,
    ProgrammePath,
    page,
    reading_own,
    routes,
    writing,
)
from mastersample_api.register.routes.programmes import ONE
from mastersample_api.register.sites import logs_of
from mastersample_api.register.storage import schema
from mastersample_api.register.texts import Key, Label, Name, Note, SiteId, Year
from mastersample_api.routes.regions import Link
from mastersample_api.serving.jobs import bounded
from mastersample_api.web.answers import with_warnings
from mastersample_api.web.inputs import blaming, replayed
from mastersample_api.web.json_bodies import json_response
from mastersample_api.web.uploads import Source

_OWN: dict[str, Any] = {"path": ProgrammePath, "token": True}
# Each try fails only because other requests have used up the reserves that it added.
_TRIES = 8
_LATEST = "By default, the last with a surveyed site."
_MEANINGS = "What your own spellings mean: surveyed, not surveyed, non-target or not evaluated."


class _Write(Model):
    crew: Label = Field("", description="Who is writing, where several crews share a token.")
    key: Key | None = Field(
        None, description="A name for this write, so that it counts once, whenever it is resent."
    )
    device: Key | None = Field(
        None, description="A name for the phone. Its own earlier writes never clash with this one."
    )
    made_at: AwareDatetime | None = Field(None, description="When the crew made it.")
    seen: int | None = Field(
        None,
        ge=0,
        lt=2**31,
        description="The site's version, or the last number of the history, as you saw it; 0 for "
        "none. A later record that differs then holds, and your status is kept as a clash.",
    )

    def origin(self) -> Origin:
        made = self.made_at.isoformat(timespec="seconds") if self.made_at else None
        return Origin(self.crew, self.key, self.device, made and made.replace("+00:00", "Z"))


class StatusRequest(_Write):
    """One site's status, or a filled-in site table."""

    site_id: SiteId | None = Field(None, description="Its id or its label.")
    status: Name | None = Field(
        None, description='Such as "Sampled" or "No access". "Not evaluated" takes one back.'
    )
    note: Note = Field("", description="Left out, the same status keeps its note. Empty clears it.")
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
    clashes: int | None = Field(None, description="With seen: those that wait for a choice.")


class ProgressQuery(Paging):
    """A page of sites in one year."""

    year: Year | None = Field(None, description=_LATEST)
    site_id: list[SiteId] | None = Field(
        None, max_length=100, description="Only these, on one page. Repeat the name for each."
    )
    history: bool = Field(False, description="Add each site's records and replacements.")


class ReplacementQuery(Paging):
    """A page of replacements."""

    ended: bool = Field(False, description="Add those that clashed, agreed or were taken back.")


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
    near_to: str | None = Field(description="For a near site, the one that it may stand in for.")
    version: int = Field(description="The number of its last record, to send as seen.")
    history: list[dict[str, Any]] | None = Field(
        None, description="Each has its kind, outcome and whether it is waiting for a choice."
    )


class ProgressPage(BaseModel):
    """Sites, in the order of the site table."""

    year: int
    sites: list[SiteProgress]
    links: list[Link]


class ReplacementRequest(_Write):
    """A site that has failed."""

    site_id: SiteId = Field(description="Its id or label. In a two-stage sample, its unit's.")
    year: Year
    status: Name | None = Field(None, description="Why it failed, unless that is on record.")
    note: Note = ""
    reserve: SiteId | None = Field(
        None, description="The one that the crew took with no signal. By default, the next."
    )
    statuses: dict[str, str] | None = Field(None, description=_MEANINGS)


class Replacement(BaseModel):
    """The site to go to."""

    site_id: str = Field(description="In a two-stage sample, the new unit_id.")
    replaces: str
    year: int
    repeated: bool = Field(description="Whether this request had been answered before.")
    clash: bool = Field(description="Whether the reserve that was taken waits for a choice.")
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
    crew: str
    outcome: Literal["applied", "agrees", "clash"] = Field(
        description="Only one that was applied took effect."
    )
    key: str | None
    device: str | None
    made_at: str | None


class EvaluationEntry(_Entry):
    """One record. Of those applied, a site's last for a year is the one that holds."""

    status: str
    reported: str = Field(description="The status as the crew spelled it.")
    note: str


class ReplacementEntry(_Entry):
    """One replacement that was handed out."""

    replaces: str
    panel: int | None
    ended: Literal["taken back", "accepted", "declined"] | None


class Clashes(BaseModel):
    """The records and replacements that wait for a choice, each with its kind."""

    clashes: list[dict[str, Any]]


class ChoiceRequest(Model):
    """A choice between a record that clashed and the one that holds."""

    kind: Literal["status", "replacement"]
    number: int = Field(ge=1, lt=2**31, description="That of the one that clashed.")
    accept: bool = Field(description="Put it in force, or else keep the one that holds.")
    crew: Label = Field("", description="Who is choosing.")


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
            rows = uploads.read_field_columns(
                table.opened(), body.sheet, body.status_column, body.statuses
            )
            return uploads.entries_in(rows, body.year, body.statuses)

        with blaming("table", "frame"):
            return bounded(read)
    if body.site_id is None or body.status is None or body.year is None:
        missing = next(name for name in ("site_id", "status", "year") if not getattr(body, name))
        raise MasterSampleError(
            f"`{missing}` is missing. Give `site_id`, `status` and `year`, or a `table`.",
            field=missing,
        )
    record = uploads.record_of(body.year, body.status, body.note, body.statuses)
    return [Entry(body.site_id, record, clears_note="note" in body.model_fields_set)]


def _ids(programme: str, names: list[str | None]) -> dict[str, str]:
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        return ids_of(connection, found, [name for name in names if name])


@routes.operation("POST", f"{ONE}/status", body=StatusRequest, answer=StatusCounts, **_OWN)
def record_status(programme: str, body: StatusRequest) -> Response:
    """Record what became of one site in a year, or of all in a table.

    A table is taken whole or not at all, and sending it again adds nothing.
    """
    with reading_own() as (connection, caller):
        programmes.owned(connection, caller, programme)
    entries = _entries(body)
    names = [name for entry in entries for name in (entry.site_id, entry.replaces)]
    entries = uploads.by_id(entries, _ids(programme, names))
    with writing() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        counts = fieldwork.record(connection, caller, found, entries, body.origin(), body.seen)
    return with_warnings(json_response(counts))


@routes.operation("GET", f"{ONE}/progress", query=ProgressQuery, answer=ProgressPage, **_OWN)
def list_progress(programme: str, query: ProgressQuery) -> Response:
    """List a programme's sites for a crew: which are due in a year, and what became of each."""
    limit = len(query.site_id) if query.site_id else query.limit
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        year = query.year or fieldwork.latest_year(found, logs_of(connection, found.id))
        ids = query.site_id and list(ids_of(connection, found, query.site_id).values())
        rows = progress(
            connection, found, year, ids, query.after, limit + 1, with_history=query.history
        )
    return page("sites", rows, limit, "position", year=year)


def _history(programme: str, table: Table, name: str, query: Paging, whole: bool) -> Response:
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        rows = histories.history(
            connection, table, found.id, query.after, query.limit + 1, whole=whole
        )
    return page(name, rows, query.limit, "number")


@routes.operation("GET", f"{ONE}/history", query=Paging, answer=HistoryPage, **_OWN)
def list_history(programme: str, query: Paging) -> Response:
    """List every field record of a programme, corrected ones too."""
    return _history(programme, schema.evaluations, "history", query, True)


@routes.operation(
    "GET", f"{ONE}/replacements", query=ReplacementQuery, answer=ReplacementPage, **_OWN
)
def list_replacements(programme: str, query: ReplacementQuery) -> Response:
    """List the replacements that are in force."""
    return _history(programme, schema.replacements, "replacements", query, query.ended)


@routes.operation("GET", f"{ONE}/clashes", answer=Clashes, **_OWN)
def list_clashes(programme: str) -> Response:
    """List the records and replacements that clashed, and wait for a person to choose."""
    with reading_own() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        return json_response({"clashes": histories.open_clashes(connection, found.id)})


@routes.operation("POST", f"{ONE}/clashes", body=ChoiceRequest, answer=Clashes, **_OWN)
def settle_clash(programme: str, body: ChoiceRequest) -> Response:
    """Choose between a record that clashed and the one that holds, and list the clashes left."""
    choose = choices.choose_status if body.kind == "status" else choices.choose_replacement
    with writing() as (connection, caller):
        found = programmes.owned(connection, caller, programme)
        choose(connection, caller, found, body.number, body.accept, body.crew)
        left = histories.open_clashes(connection, found.id)
    return with_warnings(json_response({"clashes": left}))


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
    ids = _ids(programme, [body.site_id, body.reserve])
    reserve = body.reserve and ids[body.reserve]
    wanted = replacements.Wanted(
        ids[body.site_id], body.year, body.origin(), record, reserve, body.seen
    )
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
            return with_warnings(json_response(answer, 201 if is_new else 200))
    raise Problem(503, "The programme is busy. Ask again.", headers={"Retry-After": "1"})
