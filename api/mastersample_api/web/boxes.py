"""Boxes on a master sample, in lon/lat or in its own CRS."""

from functools import lru_cache

import numpy as np
import shapely

from mastersample.core.crs import LON_LAT, parse_crs, transform
from mastersample.errors import DesignError
from mastersample.frames.frame import Frame
from mastersample.kernels.rings import Box
from mastersample.masters.definitions import Region

# A sampled outline can miss this share of a box's extent in lon/lat.
_SLACK = 0.01


def parse_bbox(text: str) -> Box:
    """Four numbers with commas between them."""
    try:
        x0, y0, x1, y1 = (float(part) for part in text.split(","))
    except ValueError:
        x0 = y0 = x1 = y1 = np.nan
    if not (all(abs(value) < 1e12 for value in (x0, y0, x1, y1)) and y0 < y1 and x0 != x1):
        raise _bad_box()
    return x0, y0, x1, y1


def _bad_box() -> DesignError:
    return DesignError(
        "`bbox` must be xmin,ymin,xmax,ymax, with each maximum above its minimum.", field="bbox"
    )


@lru_cache(maxsize=256)
def lon_lat_bounds(crs: str, bounds: Box) -> Box:
    """The lon/lat box around a projected one. West is above east where it spans 180 degrees."""
    x, y = np.meshgrid(*(np.linspace(bounds[i], bounds[i + 2], 65) for i in (0, 1)))
    lon, lat = transform(x.ravel(), y.ravel(), crs, LON_LAT)
    if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
        return -180.0, -90.0, 180.0, 90.0
    lon = np.sort(lon)
    gaps = np.diff(lon, append=lon[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] < 90:  # It is around a pole, or most of the world.
        return -180.0, -90.0, 180.0, 90.0
    return (
        float(lon[(widest + 1) % len(lon)]),
        float(lat.min()),
        float(lon[widest]),
        float(lat.max()),
    )


def _halves(box: Box) -> shapely.Geometry:
    """A lon/lat box, in two parts if it spans 180 degrees (RFC 7946, 5.2)."""
    west, south, east, north = box
    if west < east:
        return shapely.box(*box)
    return shapely.union(
        shapely.box(west, south, 180, north), shapely.box(-180, south, east, north)
    )


def _near(master: Region, box: Box) -> shapely.Geometry:
    """The part of a lon/lat box near a master sample. The rest may be past its projection."""
    west, south, east, north = lon_lat_bounds(master.crs, master.bounds)
    pad = _SLACK * max((east - west) % 360, north - south)
    if east - west < 360:
        west, east = (west - pad + 180) % 360 - 180, (east + pad + 180) % 360 - 180
    shared = shapely.intersection(_halves(box), _halves((west, south - pad, east, north + pad)))
    return shapely.MultiPolygon([part for part in shapely.get_parts(shared) if part.area > 0])


def _in_degrees(box: Box) -> bool:
    return max(abs(box[0]), abs(box[2])) <= 180 and max(abs(box[1]), abs(box[3])) <= 90


def _is_latitude_first(master: Region, box: Box) -> bool:
    """Whether a box misses a master sample in its own CRS, and meets it as lat/lon."""
    swapped = box[1], box[0], box[3], box[2]
    if not _in_degrees(swapped) or shapely.box(*box).intersects(shapely.box(*master.bounds)):
        return False
    return bool(shapely.area(_near(master, swapped)) > 0)


def area_of(master: Region, box: Box, crs: str | None) -> Frame | None:
    """A box as a frame, or None if it is far from the master sample.

    With no CRS, it is in lon/lat if it looks like degrees and then meets the master sample.
    """
    if crs is None:
        degrees = _in_degrees(box) and shapely.area(_near(master, box)) > 0
        if not degrees and _in_degrees(box) and box[0] > box[2]:
            return None
        if not degrees and _is_latitude_first(master, box):
            raise DesignError(
                "`bbox` seems to have latitude first. Give west,south,east,north, or state "
                "`bbox_crs`.",
                field="bbox",
            )
        crs = LON_LAT if degrees else master.crs
    if not parse_crs(crs).is_geographic:
        if box[0] > box[2]:
            raise _bad_box()
        shape = shapely.box(*box)
        # Its sides are straight in its own CRS, and curve in another.
        return Frame.read(shape if crs == master.crs else shape.segmentize(shape.length / 400), crs)
    if not _in_degrees(box):
        raise DesignError("`bbox` is not in degrees. Give west,south,east,north.", field="bbox")
    near = _near(master, box)
    # A frame's edge that spans over 180 degrees would be taken the short way round.
    return Frame.read(near.segmentize(90), crs) if shapely.area(near) > 0 else None
