"""Master samples, and their own lists of sites."""

import hashlib
from functools import lru_cache
from typing import Any, Literal
from urllib.parse import urlencode

import msgspec
import numpy as np
from flask import Response, request, url_for
from pydantic import BaseModel, ConfigDict, Field
from werkzeug.sansio.utils import get_current_url
from werkzeug.urls import iri_to_uri

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import LON_LAT, transform
from mastersample.errors import LimitError, RegionError, UnknownRegionError
from mastersample.interface.models import Model
from mastersample.limits import MAX_INDEX
from mastersample.masters.codes import looks_like_code
from mastersample.masters.definitions import Region
from mastersample.masters.registry import region_by_name, regions
from mastersample.sampling.sharing.master_sites import next_sites
from mastersample_api.errors import Problem
from mastersample_api.serving.jobs import bounded
from mastersample_api.settings import current_settings
from mastersample_api.web.answers import SiteFeature
from mastersample_api.web.boxes import area_of, lon_lat_bounds, parse_bbox
from mastersample_api.web.inputs import blaming, crs_from, frame_cache
from mastersample_api.web.json_bodies import GEOJSON, Feature, json_response, point_features
from mastersample_api.web.operations import Routes

routes = Routes("regions", __name__)

# A page of this many sites, with no box, costs less than handing it to a job.
_CHEAP = 1000


class RegionPath(Model):
    """A master sample in a URL."""

    region: str = Field(description="A name or a share code.", examples=["nz-south"])


class SitePath(RegionPath):
    """A site in a URL."""

    k: int = Field(description="The site's number, from 1.", examples=[1])


class RegionsQuery(Model):
    """A page of master samples."""

    limit: int = Field(100, ge=1, le=1000, description="Master samples on a page.")
    after: str | None = Field(None, description="Start after the one with this name.")


class SitesQuery(Model):
    """A page of sites."""

    bbox: str | None = Field(
        None,
        max_length=200,
        description="Only sites in xmin,ymin,xmax,ymax: lon/lat if it looks like degrees and "
        "meets the region, else in the region's CRS.",
        examples=["172.6,-41.2,172.7,-41.1"],
    )
    bbox_crs: str | None = Field(
        None, max_length=2000, description="The CRS of bbox.", examples=[LON_LAT]
    )
    limit: int = Field(100, ge=1, description="Sites on a page.")
    after: int = Field(0, ge=0, le=MAX_INDEX, description="Start after this master_seq.")


class Link(BaseModel):
    """A related URL."""

    rel: str = Field(description='"next" is the next page; the last page has none.')
    href: str


class RegionInfo(BaseModel):
    """A master sample. The rest of its definition depends on its kind."""

    model_config = ConfigDict(extra="allow")

    name: str
    kind: Literal["bas", "grid"]
    crs: str
    title: str
    source: str
    code: str = Field(description="Its share code, which works wherever a name does.")
    lon_lat_bbox: tuple[float, float, float, float] = Field(description="West, south, east, north.")
    links: list[Link]


class RegionPage(BaseModel):
    """Master samples, by name."""

    regions: list[RegionInfo]
    links: list[Link]


class SitePage(BaseModel):
    """Sites in order of master_seq, as GeoJSON."""

    type: Literal["FeatureCollection"]
    site_crs: str = Field(description="The CRS of x and y.")
    links: list[Link]
    features: list[SiteFeature]


def described(master: Region, handle: str) -> dict[str, Any]:
    """A master sample's `RegionInfo`. ``handle`` is the name or code that finds it here."""
    sites = url_for("regions.list_sites", region=handle, _external=True)
    return master.model_dump(mode="json") | {
        "code": master.code,
        "lon_lat_bbox": lon_lat_bounds(master.crs, master.bounds),
        "links": [{"rel": "items", "href": sites}],
    }


def find_region(region: str) -> Region:
    """The master sample with a name or a share code, or a refusal with status 404."""
    try:
        # A code's CRS is the client's, and PROJ can be slow to look one up.
        if looks_like_code(region.strip()):
            return bounded(lambda: region_by_name(region))
        return region_by_name(region)
    except UnknownRegionError as error:
        raise Problem(404, str(error), field="region") from None


def cacheable(document: dict[str, Any] | Feature, media_type: str = "application/json") -> Response:
    """A response with an ETag, and with its next page in a Link header too."""
    response = json_response(document, media_type=media_type)
    body = response.get_data()
    response.headers["ETag"] = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    response.headers["Cache-Control"] = "no-cache"
    for link in document.get("links", ()) if isinstance(document, dict) else ():
        if link["rel"] == "next":
            response.headers["Link"] = f'<{link["href"]}>; rel="next"'
    if "HTTP_IF_NONE_MATCH" in request.environ or "HTTP_RANGE" in request.environ:
        response.make_conditional(request, accept_ranges=True, complete_length=len(body))
    return response


@lru_cache(maxsize=256)
def _url(scheme: str, host: str, root: str, path: str) -> str:
    return iri_to_uri(get_current_url(scheme, host, root, path))


def _next(after: object) -> list[dict[str, str]]:
    query = urlencode({**request.args.to_dict(), "after": after}, safe=",:")
    url = _url(request.scheme, request.host, request.root_path, request.path)
    return [{"rel": "next", "href": f"{url}?{query}"}]


class _Site(msgspec.Struct, gc=False):
    site_id: str
    master_seq: int
    x: float
    y: float
    lon: float
    lat: float


def site_rows(master: Region, k: Ints, x: Floats, y: Floats) -> list[_Site]:
    """The columns of some of a master sample's sites."""
    lon, lat = (values.tolist() for values in transform(x, y, master.crs, LON_LAT))
    name, numbers = master.name, k.tolist()
    ids = [f"{name}-{number}" for number in numbers]
    return list(map(_Site, ids, numbers, x.tolist(), y.tolist(), lon, lat))


def _features(master: Region, k: Ints, x: Floats, y: Floats) -> list[Feature]:
    rows = site_rows(master, k, x, y)
    return point_features([site.lon for site in rows], [site.lat for site in rows], rows)


@routes.operation("GET", "/v1/regions", query=RegionsQuery, answer=RegionPage)
def list_regions(query: RegionsQuery) -> Response:
    """List the master samples that have names on this server."""
    masters = sorted(regions(), key=lambda master: master.name)
    rest = [master for master in masters if master.name > (query.after or "")]
    page = rest[: query.limit]
    links = _next(page[-1].name) if len(rest) > len(page) else []
    return cacheable({"regions": [described(each, each.name) for each in page], "links": links})


@routes.operation("GET", "/v1/regions/<region>", path=RegionPath, answer=RegionInfo)
def get_region(region: str) -> Response:
    """Show a master sample's definition and its share code."""
    return cacheable(described(find_region(region), region))


class _Elsewhere(Exception):
    """A box holds no site, as it is far from the master sample."""


def _sites_in(master: Region, query: SitesQuery) -> tuple[Ints, Floats, Floats]:
    box, crs = parse_bbox(query.bbox or ""), crs_from(query.bbox_crs, "bbox_crs")

    def read() -> Any:
        if (area := area_of(master, box, crs)) is None:
            raise _Elsewhere
        return area

    try:
        with blaming("bbox", "frame", "crs"):
            area = frame_cache().get((master.fingerprint, box, crs), read)
            return next_sites(master, area, query.limit, query.after)
    except _Elsewhere:
        return np.empty(0, np.int64), np.empty(0), np.empty(0)


@routes.operation(
    "GET",
    "/v1/regions/<region>/sites",
    path=RegionPath,
    query=SitesQuery,
    answer={GEOJSON: SitePage},
)
def list_sites(region: str, query: SitesQuery) -> Response:
    """List a master sample's sites in order: all of them, or those in a box.

    QGIS, ogrinfo and sf open this URL as it is.
    """
    master = find_region(region)
    if query.limit > (most := current_settings().max_sites):
        raise LimitError(
            f"A page has at most {most:,} sites. Lower `limit`, and follow the next link.",
            field="limit",
        )

    def page() -> Response:
        if query.bbox is None:
            k, x, y = next_sites(master, None, query.limit, query.after)
        else:
            k, x, y = _sites_in(master, query)
        more = len(k) == query.limit and k[-1] < master.last
        collection = {
            "type": "FeatureCollection",
            "site_crs": master.crs,
            "links": _next(k[-1]) if more else [],
            "features": _features(master, k, x, y),
        }
        return cacheable(collection, GEOJSON)

    return page() if query.bbox is None and query.limit <= _CHEAP else bounded(page)


@routes.operation(
    "GET", "/v1/regions/<region>/sites/<k>", path=SitePath, answer={GEOJSON: SiteFeature}
)
def get_site(region: str, k: int) -> Response:
    """Show one site."""
    master = find_region(region)
    try:
        x, y = master.site(k)
    except RegionError as error:
        raise Problem(404, str(error), field="k") from None
    return cacheable(_features(master, np.array([k]), np.array([x]), np.array([y]))[0], GEOJSON)
