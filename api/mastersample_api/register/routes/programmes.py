"""Publishing programmes, revising them, and reading what was published."""

from typing import Any, Literal

from flask import Response, url_for
from pydantic import BaseModel, Field
from sqlalchemy import select

from mastersample.interface.models import Model
from mastersample_api.register import masters, programmes, publishing
from mastersample_api.register.designs import Prepared, prepare
from mastersample_api.register.labels import labels_of, warn_of_renaming
from mastersample_api.register.programmes import Programme, described
from mastersample_api.register.routes.context import (
    Paging,
    ProgrammePath,
    page,
    reading,
    reading_own,
    routes,
    tagged,
    writing,
)
from mastersample_api.register.storage.schema import sites
from mastersample_api.register.texts import Contact, Measures, Name, Note, Visibility, Years
from mastersample_api.routes.regions import Link
from mastersample_api.serving.jobs import bounded, telling_warnings
from mastersample_api.web.answers import SAMPLE_FORMATS, SiteFeature, download, with_warnings
from mastersample_api.web.inputs import replayed
from mastersample_api.web.json_bodies import GEOJSON, json_response, point_feature
from mastersample_api.web.uploads import Source

ONE = "/v1/programmes/<programme>"

_DETAILS = set(publishing.Details.model_fields)
_SITE_COLUMNS = (
    *("position", "site_id", "master_seq", "draw_order", "stratum", "panel", "site_use"),
    *("years", "x", "y", "lon", "lat"),
)


class NewProgramme(publishing.Details):
    """A programme to publish."""

    design: Source = Field(description="The design file. Whoever sees the programme can read it.")
    note: Note = Field("", description="A remark on this first revision.")


class NewRevision(Model):
    """What changes in a programme. The rest stays as it is."""

    design: Source | None = Field(None, description="Another design file of the same sample.")
    name: Name | None = None
    contact: Contact | None = None
    measures: Measures | None = None
    years: Years | None = None
    visibility: Visibility | None = None
    note: Note = Field("", description="Why it changes.")
    drop_sites: bool = Field(
        False, description="Accept a design that lacks some sites that have field records."
    )


class RevisionQuery(Model):
    """One revision."""

    revision: int | None = Field(None, ge=1, lt=2**31, description="By default, the current one.")


class ProgrammeInfo(BaseModel):
    """One revision of a programme."""

    id: str
    agency: str
    name: str
    contact: str
    measures: list[str]
    years: list[int]
    visibility: Visibility
    revision: int
    note: str
    published_at: str
    title: str = Field(description="What its sample is.")
    region: str | None = Field(description="Its master sample's share code.")
    revisit: str | None
    site_count: int = Field(description="Reserves included.")
    lon_lat_bbox: tuple[float, float, float, float] = Field(description="Around its sites.")
    sites_in_area: int | None = Field(None, description="Monitored sites in a search's area.")


class RevisionPage(BaseModel):
    """Revisions, oldest first."""

    revisions: list[ProgrammeInfo]
    links: list[Link]


class ProgrammeSitePage(BaseModel):
    """A programme's sites in order, as GeoJSON. Each has the years in which it is monitored."""

    type: Literal["FeatureCollection"]
    site_crs: str = Field(description="The CRS of x and y.")
    features: list[SiteFeature]
    links: list[Link]


def _prepared(design: Source) -> Prepared:
    return bounded(lambda: prepare(replayed(design)))


def _published(programme: Programme, is_new: bool) -> Response:
    response = json_response(described(programme), 201 if is_new else 200)
    response.headers["Location"] = url_for(".get_programme", programme=programme.id)
    return with_warnings(response)


@routes.operation(
    "POST", "/v1/programmes", body=NewProgramme, answer=ProgrammeInfo, status=201, token=True
)
def publish_programme(body: NewProgramme) -> Response:
    """Publish a programme. Its design file is replayed first.

    The same request sent again gets the same programme, with status 200.
    """
    design = _prepared(body.design)
    details = publishing.Details(**{name: getattr(body, name) for name in _DETAILS})
    with writing() as (connection, caller):
        outcome = publishing.publish(connection, caller, details, design, body.note)
        masters.warn_of_namesakes(connection, caller, outcome[0])
    return _published(*outcome)


@routes.operation(
    "POST",
    f"{ONE}/revisions",
    path=ProgrammePath,
    body=NewRevision,
    answer=ProgrammeInfo,
    status=201,
    token=True,
)
def revise_programme(programme: str, body: NewRevision) -> Response:
    """Revise one of your agency's programmes. Earlier revisions are kept.

    A request that changes nothing makes no revision, and has status 200.
    """
    with reading_own() as (connection, caller):
        old = programmes.owned(connection, caller, programme)
        labels = {} if body.design is None else labels_of(connection, old)
    design = None if body.design is None else _prepared(body.design)
    changes = body.model_dump(include=_DETAILS, exclude_none=True)
    with writing() as (connection, caller):
        old = programmes.owned(connection, caller, programme)
        outcome = publishing.revise(
            connection, caller, old, changes, design, body.note, drop_sites=body.drop_sites
        )
        if outcome[0].region != old.region:
            masters.warn_of_namesakes(connection, caller, outcome[0])
    if outcome[0].digest != old.digest:
        with telling_warnings(), reading_own() as (connection, _):
            warn_of_renaming(labels, labels_of(connection, outcome[0]))
    return _published(*outcome)


@routes.operation("GET", ONE, path=ProgrammePath, answer=ProgrammeInfo, token=False)
def get_programme(programme: str) -> Response:
    """Show a programme as it is now."""
    with reading() as (connection, caller):
        return tagged(json_response(described(programmes.visible(connection, caller, programme))))


@routes.operation(
    "GET", f"{ONE}/revisions", path=ProgrammePath, query=Paging, answer=RevisionPage, token=False
)
def list_revisions(programme: str, query: Paging) -> Response:
    """List a programme's revisions.

    One that was published as more hidden than the programme is now stays so.
    """
    with reading() as (connection, caller):
        found = programmes.visible(connection, caller, programme)
        rows = programmes.revisions_of(connection, caller, found, query.after, query.limit + 1)
    return page("revisions", [described(row) for row in rows], query.limit, "revision")


@routes.operation(
    "GET",
    f"{ONE}/design",
    path=ProgrammePath,
    query=RevisionQuery,
    answer={SAMPLE_FORMATS["design"].media_type: None},
    token=False,
)
def get_programme_design(programme: str, query: RevisionQuery) -> Response:
    """Download a programme's design file."""
    with reading() as (connection, caller):
        found = programmes.visible(connection, caller, programme)
        found = programmes.revision_of(connection, caller, found, query.revision)
        text = programmes.design_of(connection, found)
    return tagged(download(text.encode(), found.name, SAMPLE_FORMATS["design"]))


@routes.operation(
    "GET",
    f"{ONE}/sites",
    path=ProgrammePath,
    query=Paging,
    answer={GEOJSON: ProgrammeSitePage},
    token=False,
)
def list_programme_sites(programme: str, query: Paging) -> Response:
    """List a programme's sites, with the years in which each is monitored."""
    with reading() as (connection, caller):
        found = programmes.visible(connection, caller, programme)
        rest = select(*sites.c[_SITE_COLUMNS]).filter_by(programme_id=found.id)
        rest = rest.where(sites.c.position > query.after).order_by(sites.c.position)
        rows = connection.execute(rest.limit(query.limit + 1)).mappings().all()
        labels = labels_of(connection, found)
    features = [_feature({**row, "label": labels[row["site_id"]]}) for row in rows]
    members = {"type": "FeatureCollection", "site_crs": found.crs}
    return page("features", features, query.limit, "id", GEOJSON, **members)


def _feature(site: dict[str, Any]) -> dict[str, Any]:
    return {"id": site.pop("position")} | point_feature(site | {"years": site["years"] or None})
