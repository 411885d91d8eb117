"""Warnings of a CRS that distorts a frame's extent, or whose datum cannot be tied to another."""

from typing import Any

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.crs import (
    LON_LAT,
    crs_definition,
    crs_name,
    datum_shifts,
    unit_metres,
    unshifted_datum,
)
from mastersample.core.datums import pipeline
from mastersample.errors import warn
from mastersample.frames.frame import Frame
from mastersample.frames.preparation.earth import in_space

# Equal-area maps of a continent stretch lengths by a little over 1%, one way or the other.
_MOST_DISTORTION = {"area": 0.01, "length": 0.02}
_PROBES, _STEP_METRES, _MOST_LOOKED_AT = 16, 10.0, 100_000


def _probes(frame: Frame) -> Floats:
    """Some vertices, with the outermost, as a large feature may have few."""
    xy = frame.xy
    ends = [axis.argmin() for axis in xy.T] + [axis.argmax() for axis in xy.T]
    return np.vstack([xy[:: 1 + len(xy) // _PROBES], xy[ends]])


def _scale(frame: Frame) -> float:
    """The ratio of mapped to true extent that is farthest from 1, around some vertices."""
    xy, step = _probes(frame), _STEP_METRES / unit_metres(frame.crs_text)
    # A step can cross from one datum shift to the next, so each place is measured twice.
    xy = np.vstack([xy, xy - 3 * step])
    moves = np.array([[(0, 0)], [(step, 0)], [(0, step)]])
    here, east, north = in_space((xy + moves).reshape(-1, 2), frame.crs_text).reshape(3, -1, 3)
    east, north = (east - here) / _STEP_METRES, (north - here) / _STEP_METRES
    sizes = np.cross(east, north) if frame.shapes.is_areal else np.vstack([east, north])
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = -np.log(np.linalg.norm(sizes, axis=1)).reshape(-1, 2, len(xy) // 2)
    logs = np.where(abs(logs[:, 0]) < abs(logs[:, 1]), logs[:, 0], logs[:, 1])
    logs = np.append(logs[np.isfinite(logs)], 0)
    return float(np.exp(logs[abs(logs).argmax()]))


def warn_of_distortion(frame: Frame) -> None:
    """For a frame of lines or polygons that is measured in its own CRS."""
    if frame.shapes.is_finite or frame.on_world is not None:
        return
    scale = frame.prepared("scale", lambda: _scale(frame))
    if abs(scale - 1) > _MOST_DISTORTION[what := frame.shapes.measure]:
        warn(
            f"{crs_name(frame.crs_text)} distorts the frame: weights and extents are up to "
            f"{scale:.3g} times the true {what}. Give the frame in lon/lat or an equal-area CRS "
            "with no region, or draw from the region world."
        )


def warn_of_datum(frame: Frame, target: str) -> None:
    """For a frame whose coordinates are about to be given in another CRS."""

    def find() -> str | None:
        x, y = _probes(frame).T
        return unshifted_datum(x, y, frame.crs_text, target)

    if datum := frame.prepared(("datum", target), find):
        moved = "longitudes and latitudes" if target == LON_LAT else f"places in {crs_name(target)}"
        warn(
            f"No shift is known here for the datum {datum!r}, so {moved} may be hundreds of metres "
            "off. Give a `crs` with its shift (+towgs84=...), or convert the data in a GIS."
        )


def shifts_of(frame: Frame, target: str) -> list[dict[str, Any]]:
    """The datum shifts that put a frame in another CRS, as a design file records them."""

    def find() -> list[dict[str, Any]]:
        x, y = frame.xy[:: 1 + len(frame.xy) // _MOST_LOOKED_AT].T
        return [
            {"from": crs_definition(frame.crs_text), "to": crs_definition(target)}
            | {"name": shift.name, "accuracy": shift.accuracy, "proj": pipeline(shift.steps)}
            for shift in datum_shifts(x, y, frame.crs_text, target)
        ]

    return frame.prepared(("shifts", target), find)
