"""Checks that coordinates can be in the CRS that they are said to be in."""

import math

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.crs import LON_LAT, crs_name, parse_crs, quarter_turn, transform
from mastersample.errors import FrameError, warn

# No projected coordinate on Earth comes near this, even in millimetres.
_LARGEST = 1e12
# A grid is often used some way beyond its own zone.
_FAR_DEGREES = 5


def _in_area_of_use(lon: float, lat: float, crs: str, margin: float = 0) -> bool:
    area = parse_crs(crs).area_of_use
    if area is None or not math.isfinite(lon + lat):
        return False
    width = ((area.east - area.west) % 360 or 360) + 2 * margin
    is_across = (lon - area.west + margin) % 360 <= width
    return is_across and area.south - margin <= lat <= area.north + margin


def _swapped(x: float, y: float, crs: str) -> FrameError:
    return FrameError(
        f"Latitude and longitude seem to be swapped: ({x:.7g}, {y:.7g}) lies outside the area of "
        f"{crs_name(crs)}. Swap them, so that x is the longitude.",
        field="frame",
    )


def check_coordinates(xy: Floats, crs: str) -> None:
    """Refuse coordinates that are not numbers, or are projected or swapped but called lon/lat."""
    x, y = xy.T
    bounds = np.array([x.min(), y.min(), x.max(), y.max()])
    if not (np.abs(bounds) < _LARGEST).all():
        raise FrameError(
            "The frame has coordinates that are missing or impossibly large. "
            "Remove those features.",
            field="frame",
        )
    reach_x, reach_y = np.abs(bounds).reshape(2, 2).max(axis=0)
    middle = bounds.reshape(2, 2).mean(axis=0)
    if (right := quarter_turn(crs)) is None:
        if reach_x <= 180 and reach_y <= 90 and np.abs(bounds).min() > 0:
            _warn_of_degrees(middle, crs)
        return
    if reach_x <= 4 * right and reach_y <= right * (1 + 1e-9):
        lon, lat = middle
        if reach_x <= right and _in_area_of_use(lat, lon, crs) > _in_area_of_use(lon, lat, crs):
            warn(str(_swapped(lon, lat, crs)))
        return
    wrong = np.flatnonzero((np.abs(x) > 4 * right) | (np.abs(y) > right))
    first = xy[wrong[0]]
    if abs(first[0]) <= right and abs(first[1]) <= 4 * right:
        raise _swapped(first[0], first[1], crs)
    raise FrameError(
        f"The CRS, {crs_name(crs)}, is lon/lat, but ({first[0]:.10g}, {first[1]:.10g}) is not in "
        "degrees. If the coordinates are projected, give their CRS with `crs`, such as EPSG:2193.",
        field="crs",
    )


def _warn_of_degrees(middle: Floats, crs: str) -> None:
    """Only a warning, as a plot's own small coordinates can look the same."""
    if _in_area_of_use(middle[0], middle[1], crs):
        lon, lat = transform(middle[:1], middle[1:], crs, LON_LAT)
        if not _in_area_of_use(lon[0], lat[0], crs):
            warn(
                f"The coordinates look like longitude and latitude, but the CRS, {crs_name(crs)}, "
                "is projected. If they are degrees, set `crs` to EPSG:4326."
            )


def warn_if_far_outside(xy: Floats, crs: str) -> None:
    """Warn of a frame that a CRS, which its user has named, puts far from where it is used."""
    area = parse_crs(crs).area_of_use
    if area is None or quarter_turn(crs) is not None or np.abs(xy[0]).max() <= 180:
        return
    middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
    lon, lat = (float(each[0]) for each in transform(middle[:1], middle[1:], crs, LON_LAT))
    if math.isfinite(lon + lat) and not _in_area_of_use(lon, lat, crs, _FAR_DEGREES):
        warn(
            f"In {crs_name(crs)} the frame lies at longitude {lon:.1f}, latitude {lat:.1f}, far "
            "outside the area that this CRS is for. Check `crs`: with a wrong one, every site is "
            "in the wrong place."
        )


def swap_hint(xy: Floats, crs: str, target: str, box: tuple[float, ...]) -> str:
    """A remedy for a frame outside a box in the ``target`` CRS, if swapping x and y is one."""
    x, y = xy[:: max(1, len(xy) // 1000)].T
    x, y = transform(y, x, crs, target)
    if ((x >= box[0]) & (y >= box[1]) & (x <= box[2]) & (y <= box[3])).mean() < 0.9:
        return ""
    names = "Latitude and longitude" if quarter_turn(crs) else "Easting and northing"
    return f"{names} seem to be swapped. Swap them"
