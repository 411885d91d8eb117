"""Finding programmes by area, words and year."""

import json
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import shapely
from sqlalchemy import Connection, and_, func, or_, select

from mastersample.core.crs import LON_LAT, transform
from mastersample.errors import DesignError
from mastersample.frames.frame import Frame
from mastersample.kernels.rings import Box
from mastersample_api.register import years
from mastersample_api.register.access import Caller, viewer
from mastersample_api.register.programmes import CURRENT, Programme, described
from mastersample_api.register.storage.schema import designs, programmes, sites
from mastersample_api.register.texts import key_of
from mastersample_api.web.boxes import lon_lat_bounds, parse_bbox

# A box in lon/lat is found from a sample of points, and so can fall a little short.
_SLACK_DEGREES = 0.1


class Area(NamedTuple):
    """A box in lon/lat, with west above east if it spans 180 degrees, and maybe polygons in it."""

    box: Box
    polygons: shapely.STRtree | None = None
    crs: str = LON_LAT

    @classmethod
    def of_bbox(cls, text: str) -> "Area":
        """The area of west,south,east,north."""
        west, south, east, north = box = parse_bbox(text)
        if max(abs(west), abs(east)) > 180 or max(abs(south), abs(north)) > 90:
            raise DesignError("`bbox` is not in degrees. Give west,south,east,north.", field="bbox")
        return cls(box)

    @classmethod
    def of_frame(cls, frame: Frame) -> "Area":
        """The area of some polygons, or the least convex one around some points or lines."""
        frame = frame.projected(None)
        shapes = frame.geometry
        if frame.kind != "polygon":
            shapes = np.array([shapely.multipoints(frame.xy).convex_hull.buffer(1)])
        west, south, east, north = lon_lat_bounds(frame.crs_text, frame.bounds)
        if east - west < 360:
            west = (west - _SLACK_DEGREES + 180) % 360 - 180
            east = (east + _SLACK_DEGREES + 180) % 360 - 180
        box = west, south - _SLACK_DEGREES, east, north + _SLACK_DEGREES
        return cls(box, shapely.STRtree(shapes), frame.crs_text)

    def around_sites(self) -> Any:
        """The condition that a site is in the box."""
        west, south, east, north = self.box
        either = and_ if west <= east else or_
        return and_(
            sites.c.lat.between(south, north), either(sites.c.lon >= west, sites.c.lon <= east)
        )

    def may_meet(self) -> Any:
        """A condition that every design with a site in the box meets."""
        west, south, east, north = self.box
        either = and_ if west <= east else or_
        across = or_(
            designs.c.west > designs.c.east, either(designs.c.east >= west, designs.c.west <= east)
        )
        return and_(designs.c.north >= south, designs.c.south <= north, across)


class Search(NamedTuple):
    """What a programme must have. Any part may be left out."""

    area: Area | None = None
    words: str | None = None
    year: int | None = None
    mine: bool = False


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", key_of(text))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _has_words(programme: Programme, words: str) -> bool:
    parts = [programme.name, programme.agency, *json.loads(programme.measures)]
    text = _unaccented(" ".join(parts))
    return all(word in text for word in _unaccented(words).split())


def _sites_in(connection: Connection, programme: Programme, area: Area, year: int | None) -> int:
    """How many sites a programme monitors in an area: in one year, or in any."""

    def counts(text: str) -> bool:
        return year is None or year in years.parsed(text)

    inside = (sites.c.programme_id == programme.id, sites.c.years != "", area.around_sites())
    if area.polygons is None:
        groups = select(sites.c.years, func.count()).where(*inside).group_by(sites.c.years)
        return sum(count for text, count in connection.execute(groups) if counts(text))
    rows = connection.execute(select(*sites.c["years", "lon", "lat"]).where(*inside))
    if not (places := [(lon, lat) for text, lon, lat in rows if counts(text)]):
        return 0
    lon, lat = np.array(places).T.copy()
    points = shapely.points(*transform(lon, lat, LON_LAT, area.crs))
    return len(np.unique(area.polygons.query(points, "intersects")[0]))


def find(
    connection: Connection, caller: Caller | None, search: Search, after: str, limit: int
) -> list[dict[str, Any]]:
    """The first programmes that a caller may see and that match, in the order of their ids."""
    query = CURRENT.where(programmes.c.id > after).order_by(programmes.c.id)
    if search.area is not None:
        query = query.where(search.area.may_meet())
    if search.mine:
        query = query.where(programmes.c.agency_id == viewer(caller)["viewer"])
    found: list[dict[str, Any]] = []
    for programme in connection.execute(query, viewer(caller)).all():
        if len(found) == limit:
            break
        if search.words and not _has_words(programme, search.words):
            continue
        if search.year is not None and search.year not in years.parsed(programme.years):
            continue
        if search.area is None:
            found.append(described(programme))
        elif count := _sites_in(connection, programme, search.area, search.year):
            found.append(described(programme) | {"sites_in_area": count})
    return found
