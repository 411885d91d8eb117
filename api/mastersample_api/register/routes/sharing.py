"""Who monitors where: searches, and overlap."""

from typing import Annotated, Any

from flask import Response, current_app
from pydantic import BaseModel, Field

from mastersample.errors import MasterSampleError, warn
from mastersample.interface.models import Model
from mastersample.masters.definitions import Region
from mastersample.output.table import SiteTable
from mastersample.sampling.sample import Sample
from mastersample_api.register import masters, overlap, search, years
from mastersample_api.register.directory import Directory
from mastersample_api.register.routes.context import (
    database,
    page,
    reading,
    reading_own,
    routes,
    storage_refusals,
    tagged,
)
from mastersample_api.register.routes.programmes import ProgrammeInfo
from mastersample_api.register.texts import PROGRAMME_ID, Label, Year
from mastersample_api.routes.frames import Offer
from mastersample_api.routes.regions import Link
from mastersample_api.serving.jobs import bounded, current_warnings
from mastersample_api.web.inputs import FrameOptions, check_sites, frame_from, region_from, replayed
from mastersample_api.web.json_bodies import json_response
from mastersample_api.web.uploads import Source

_NO_MASTER = "The sample is not from a master sample, so it shares no sites."


class RegisterInfo(BaseModel):
    """Whether the server has a register, and who is asking."""

    enabled: bool
    agency: str | None = Field(description="The agency whose token came with the request.")


class ProgrammeFilter(Model):
    """A page of the programmes that match."""

    q: Label | None = Field(None, description="Words of its name, agency or measures.")
    year: Year | None = Field(None, description="Only those that monitor in this year.")
    mine: bool = Field(False, description="Only your own agency's.")
    limit: int = Field(100, ge=1, le=1000, description="Programmes on a page.")
    after: str = Field("", pattern="^[0-9a-f]{0,16}$", description="Start after this id.")


class ProgrammeQuery(ProgrammeFilter):
    """A page of the programmes that match, in a box."""

    bbox: str | None = Field(
        None,
        max_length=200,
        description="Only those that monitor a site in west,south,east,north, in degrees.",
        examples=["172.8,-41.1,173.1,-40.7"],
    )


class ProgrammePage(BaseModel):
    """Programmes, in the order of their ids."""

    programmes: list[ProgrammeInfo]
    links: list[Link]


class RegionsInUse(BaseModel):
    """Master samples that programmes draw from."""

    regions: list[Offer]


class OverlapRequest(Model):
    """Some sites: those of a design file, or a master sample and their numbers in it."""

    design: Source | None = Field(None, description="A design file.")
    region: str | dict[str, Any] | None = Field(
        None, description="The master sample: a name, a share code or a definition."
    )
    master_seq: list[Annotated[int, Field(ge=1, lt=2**53)]] | None = Field(
        None, description="The sites' numbers."
    )
    ignore: str | None = Field(
        None,
        pattern=f"^{PROGRAMME_ID.pattern}$",
        description="A programme to leave out, such as your own.",
    )


class Monitoring(BaseModel):
    """That a programme monitors a site."""

    master_seq: int
    programme: str = Field(description="Its id.")
    name: str
    agency: str
    contact: str
    measures: list[str]
    years: list[int] = Field(description="The years in which it monitors this site.")


class OverlapReport(BaseModel):
    """One entry for each site and programme that monitors it, in the order of the sites."""

    shared: list[Monitoring]
    warnings: list[str]


def has_register() -> bool:
    """Whether this server has a register. One that cannot be used is refused."""
    with storage_refusals():
        return database().exists()


@routes.operation("GET", "/v1/register", answer=RegisterInfo, token=False)
def get_register() -> Response:
    """Say whether this server has a register, and whose token this is."""
    if not has_register():
        return tagged(json_response({"enabled": False, "agency": None}))
    with reading() as (_, caller):
        return tagged(json_response({"enabled": True, "agency": caller and caller.agency}))


def masters_in_use() -> list[dict[str, Any]]:
    """The hook of /v1/inspect."""
    if not has_register():
        return []
    with reading() as (connection, caller):
        return masters.in_use(connection, caller)


@routes.operation("GET", "/v1/programme-regions", answer=RegionsInUse, token=False)
def list_programme_regions() -> Response:
    """List the master samples of the programmes that are open to you, most used first."""
    return tagged(json_response({"regions": masters_in_use()}))


def _matching(query: ProgrammeFilter, area: search.Area | None) -> Response:
    wanted = search.Search(area, query.q, query.year, query.mine)
    with reading_own() if query.mine else reading() as (connection, caller):
        found = search.find(connection, caller, wanted, query.after, query.limit + 1)
    return page("programmes", found, query.limit, "id")


@routes.operation("GET", "/v1/programmes", query=ProgrammeQuery, answer=ProgrammePage, token=False)
def list_programmes(query: ProgrammeQuery) -> Response:
    """List the programmes that are open to you: all, or by box, words and year."""
    if query.bbox is None:
        return _matching(query, None)
    area = search.Area.of_bbox(query.bbox)
    return bounded(lambda: _matching(query, area))


@routes.operation(
    "POST",
    "/v1/programme-search",
    query=ProgrammeFilter,
    body=FrameOptions,
    answer=ProgrammePage,
    token=False,
    costly=True,
)
def search_programmes(query: ProgrammeFilter, body: FrameOptions) -> Response:
    """List the programmes that monitor a site within some polygons.

    For the next page, post the same body to the next link.
    """
    return _matching(query, search.Area.of_frame(frame_from(body.frame, body)))


def _shared(region: Region | None, numbers: list[int], ignore: str | None = None) -> overlap.Shared:
    directory: Directory = current_app.extensions["register directory"]
    with reading() as (connection, caller):
        if region is None:
            warn(_NO_MASTER)
        listing, fingerprint = (
            directory.open_to(connection, caller),
            region.fingerprint if region else "",
        )
        return overlap.shared_sites(connection, listing, fingerprint, numbers, ignore)


def add_overlap(sample: Sample, table: SiteTable) -> dict[str, Any]:
    """The hook of ``?overlap=true``."""
    is_whole = len(table.rows) == len(sample)
    numbers = (sample.master_seq if is_whole else table.rows["master_seq"].fillna(-1)).tolist()
    return overlap.as_columns(_shared(sample.region, numbers), numbers)


def _sites_asked(body: OverlapRequest) -> tuple[Region | None, list[int]]:
    if body.design is not None and body.region is None and body.master_seq is None:
        sample = replayed(body.design)
        return sample.region, sample.master_seq.tolist()
    if body.design is not None or body.region is None or body.master_seq is None:
        raise MasterSampleError("Give `design`, or else `region` and `master_seq`.", field="design")
    check_sites(len(body.master_seq), "master_seq")
    return region_from(body.region), body.master_seq


@routes.operation(
    "POST",
    "/v1/overlap",
    body=OverlapRequest,
    answer=OverlapReport,
    token=False,
    costly=True,
    examples=[{"region": "nz-south", "master_seq": [1, 2, 3]}],
)
def report_overlap(body: OverlapRequest) -> dict[str, Any]:
    """Report who monitors some sites, for what, and in which years.

    A draw reports the same as columns, with ?overlap=true.
    """
    region, numbers = _sites_asked(body)
    rows = [
        {"master_seq": number, **programme, "years": years.parsed(text)}
        for number, programme, text in overlap.matches(
            _shared(region, numbers, body.ignore), numbers
        )
    ]
    return {"shared": rows, "warnings": current_warnings()}
