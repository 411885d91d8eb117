"""Coordinate reference systems: parsing, naming, choosing and transforming."""

import json
import math
import re
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Geod
from pyproj.exceptions import CRSError, ProjError
from typing_extensions import TypeAliasType

from mastersample.core.arrays import Floats
from mastersample.core.datums import NO_SHIFT, FromTheWorld, Leg, Shift, legs
from mastersample.errors import FrameError

#: A CRS as an EPSG number, a code, a PROJ string, WKT or a `pyproj.CRS`.
CrsLike = TypeAliasType("CrsLike", CRS | str | int)

LON_LAT = "EPSG:4326"
#: The map on which a master sample of the whole Earth chooses its sites, and its box.
WORLD, WORLD_BOX = "EPSG:6933", (-17367531, -7342231, 17367531, 7342231)
# The null grid of old Web Mercator definitions is built into PROJ.
_NAMES_A_FILE = re.compile(
    r"(init|grids|file|model)\s*=(?!@null(\s|\"|$))|PARAMETERFILE|PROJ4_GRIDS", re.I
)
_LONGEST_CRS = 20_000
_WEB_MERCATOR = ("pseudo mercator", "pseudo-mercator", "auxiliary_sphere", "web_mercator")


def crs_text(value: Any) -> str:
    """The text that stands for a CRS: its code if it has one, else its PROJ string or WKT.

    >>> crs_text(2193), crs_text("epsg:2193")
    ('EPSG:2193', 'EPSG:2193')
    """
    if isinstance(value, CRS):
        return _canonical(value.srs)
    return _canonical(value if isinstance(value, str) else _parse(value).srs)


@lru_cache(maxsize=128)
def _canonical(text: str) -> str:
    crs = parse_crs(text)
    if authority := crs.to_authority(min_confidence=100):
        return ":".join(authority)
    return " ".join(text.split()) if text.lstrip().startswith("+") else crs.to_wkt()


@lru_cache(maxsize=128)
def parse_crs(text: str) -> CRS:
    """The horizontal part of the CRS that a text names."""
    crs = _parse(text)
    return crs.sub_crs_list[0] if crs.is_compound else crs


def _parse(value: Any) -> CRS:
    try:
        return CRS.from_user_input(value)
    except (CRSError, TypeError, ValueError):
        raise FrameError(
            f"{str(value)[:80]!r} is not a coordinate reference system. "
            "Give a code such as EPSG:2193, a PROJ string or WKT.",
            field="crs",
        ) from None


def names_a_file(text: str) -> bool:
    """Whether a CRS's text would have PROJ open a grid or a file of definitions."""
    return _NAMES_A_FILE.search(text) is not None


def portable_crs(value: Any) -> str:
    """`crs_text` for a CRS from anyone: one that would make PROJ open a file is refused unread."""
    if names_a_file(str(value)) or "{" in str(value):
        raise FrameError(
            "The CRS depends on a local file. Give a code such as EPSG:2193, or WKT without grids.",
            field="crs",
        )
    return crs_text(value)


def given_crs(value: Any) -> str:
    """`crs_text` for the ``crs`` option, which must be projected or geographic."""
    text = crs_text(value)
    try:
        return _on_earth(text)
    except FrameError as error:
        raise FrameError(f"`crs` {error}. Give one such as EPSG:2193.", field="crs") from None


def declared_crs(value: Any) -> str:
    """`crs_text` for what a file declares. An error's message completes "The file's CRS ..."."""
    if isinstance(value, CRS):
        return _on_earth(crs_text(value))
    return _declared(json.dumps(value) if isinstance(value, dict) else str(value))


@lru_cache(maxsize=128)
def _declared(text: str) -> str:
    if names_a_file(text):
        raise FrameError("depends on a local file")
    # PROJ takes any other text as a name, and finds the nearest that it knows.
    form = r"[\w.:,+-]+|[A-Za-z_]+\s*\[.*\]|\+.*|\{.*\}"
    try:
        if len(text) > _LONGEST_CRS or not re.fullmatch(form, text.strip(), re.S):
            raise CRSError(text)
        if text.lstrip().startswith("{"):
            return _declared(CRS.from_json(json.dumps(json.loads(text))).to_wkt())
        if not re.search(r"[:\[=]|^\d+$", text):
            raise CRSError(text)
        crs = parse_crs(text)
    except (CRSError, ValueError):
        raise FrameError("is damaged, or is not one that is known") from None
    # ESRI's dialect has no codes or axes, and its own names.
    for match in crs.list_authority("EPSG", min_confidence=70) if "[" in text else ():
        if _same(crs, CRS(f"EPSG:{match.code}")):
            return _on_earth(f"EPSG:{match.code}")
    return _on_earth(crs_text(text))


def _same(one: CRS, other: CRS) -> bool:
    """Whether two CRSs differ only in the order of their axes."""
    return one.equals(other, ignore_axis_order=True) or one.equals(CRS(other.to_wkt("WKT1_ESRI")))


@lru_cache(maxsize=128)
def _on_earth(text: str) -> str:
    crs = parse_crs(text)
    if not (crs.is_projected or crs.is_geographic):
        raise FrameError(f"({crs.name}) does not place it on a map of the Earth")
    return LON_LAT if text in ("OGC:CRS84", "OGC:CRS84h", "EPSG:4979") else text


def crs_name(text: str) -> str:
    """A short label for messages.

    >>> crs_name(equal_area_crs(np.array([-70.0]), np.array([41.0])))
    'an equal-area map centred on 41N 70W'
    """
    if centre := re.match(r"\+proj=laea \+lat_0=(-?\d+) \+lon_0=(-?\d+) \+datum=WGS84", text):
        lat, lon = map(int, centre.groups())
        return f"an equal-area map centred on {abs(lat)}{'NS'[lat < 0]} {abs(lon)}{'EW'[lon < 0]}"
    return crs_definition(text)


def crs_definition(text: str) -> str:
    """What a person can give a GIS for a CRS, or else its name."""
    return text if len(text) < 100 else parse_crs(text).name


@lru_cache(maxsize=128)
def unfit_for_sampling(text: str) -> str | None:
    """Why areas and lengths in this CRS would give wrong weights, or None if they would not."""
    crs = parse_crs(text)
    if not crs.is_projected:
        return "it is not projected, and a degree is not the same size everywhere"
    definition = crs.to_wkt().lower()
    spherical = "mercator" in definition and "transverse" not in definition
    spherical = spherical and crs.ellipsoid is not None and crs.ellipsoid.inverse_flattening == 0
    if spherical or any(name in definition for name in _WEB_MERCATOR):
        return "Web Mercator inflates areas away from the equator"
    return None


def unit_metres(text: str) -> float:
    """The length of one unit of a projected CRS, in metres."""
    return float(parse_crs(text).axis_info[0].unit_conversion_factor)


def equal_area_crs(lon: Floats, lat: Floats) -> str:
    """A Lambert azimuthal equal-area CRS centred on some lon/lat points, to the nearest degree.

    The centre comes from the points' bounds in 3-D, so the antimeridian, a pole and the order of
    the points make no difference.
    """
    lam, phi = np.radians(lon), np.radians(lat)
    axes = (np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi))
    x, y, z = ((axis.min() + axis.max()) / 2 for axis in axes)
    lon_0 = round(float(np.degrees(np.arctan2(y, x))))
    lat_0 = round(float(np.degrees(np.arctan2(z, np.hypot(x, y)))))
    return f"+proj=laea +lat_0={lat_0} +lon_0={lon_0} +datum=WGS84 +units=m +no_defs +type=crs"


@lru_cache(maxsize=64)
def _legs(source: str, target: str) -> list[Leg]:
    if source == WORLD:
        return [FromTheWorld(), *(_legs(LON_LAT, target) if target != LON_LAT else ())]
    try:
        return legs(parse_crs(source), parse_crs(target))
    except ProjError:
        raise FrameError(
            f"There is no transformation from {crs_name(source)} to {crs_name(target)}. "
            "Give the CRS that the coordinates are really in with `crs`.",
            field="crs",
        ) from None


def transform(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Coordinates in another CRS, easting or longitude first. Unreachable ones are infinite."""
    for leg in _legs(source, target) if source != target else ():
        x, y = leg.moved(x, y)
    return x, y


def datum_shifts(x: Floats, y: Floats, source: str, target: str) -> list[Shift]:
    """The shifts that `transform` gives some places.

    >>> datum_shifts(np.array([2.4e6]), np.array([5.7e6]), "EPSG:27200", WORLD)[0][:2]
    ('NZGD49 to WGS 84 (2)', 4.0)
    """
    shifts, way = [], _legs(source, target) if source != target else []
    for leg in way:
        shifts += leg.shifts_at(x, y)
        x, y = (x, y) if leg is way[-1] else leg.moved(x, y)
    return shifts


@lru_cache(maxsize=128)
def _old_datum(text: str) -> str | None:
    """The name of a CRS's datum, unless that is a sphere or within metres of WGS 84."""
    crs = parse_crs(text)
    if (shape := crs.ellipsoid) is None or not shape.inverse_flattening:
        return None
    is_modern = (
        abs(shape.semi_major_metre - 6378137) + abs(shape.inverse_flattening - 298.257) < 0.01
    )
    return None if is_modern or crs.datum is None else crs.datum.name


def unshifted_datum(x: Floats, y: Floats, source: str, target: str) -> str | None:
    """The datum that has no shift at some of these places, and so is taken as the other."""
    ours, theirs = _old_datum(source), _old_datum(target)
    is_unshifted = ours != theirs and NO_SHIFT in datum_shifts(x, y, source, target)
    return (ours or theirs) if is_unshifted else None


def metres_between(first: Any, second: Any) -> Floats:
    """The distance on the ground between each row's ``lon`` and ``lat`` in two tables."""
    ends = (rows[name].tolist() for rows in (first, second) for name in ("lon", "lat"))
    return np.array(Geod(ellps="WGS84").inv(*ends)[2], float)


@lru_cache(maxsize=128)
def quarter_turn(crs: str) -> float | None:
    """A right angle in the units of a geographic CRS: 90, or 100 in grads. None if projected."""
    parsed = parse_crs(crs)
    if not parsed.is_geographic:
        return None
    return round(math.pi / 2 / parsed.axis_info[0].unit_conversion_factor, 6)


@lru_cache(maxsize=128)
def whole_turn(crs: str) -> float | None:
    """The width of the whole Earth, if a map is a cylinder. A raster may run past its edge."""
    if right := quarter_turn(crs):
        return 4 * right
    x, _ = transform(np.array([0.0, 1, 0, 1]), np.array([0.0, 0, 50, 50]), LON_LAT, crs)
    is_cylinder = np.isfinite(x).all() and np.allclose(x[:2], x[2:], rtol=0, atol=1e-3)
    return 360 * float(x[1] - x[0]) if is_cylinder and x[1] > x[0] else None
