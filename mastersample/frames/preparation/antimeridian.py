"""Lon/lat geometry that crosses the antimeridian, or goes around a pole.

An edge whose ends are over 180 degrees of longitude apart is taken the short way round.
"""

import math
from typing import Any

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Shapes
from mastersample.errors import FrameError
from mastersample.frames.preparation.repair import repaired

# Files round the 180 at which they are cut.
_ROUNDING = 1e-4


def _turns(xy: Floats, closed: bool) -> Floats:
    """The whole turns to add to each vertex's longitude, so that no edge jumps."""
    steps = np.diff(xy[:, 0])
    jumps = np.where(np.abs(steps) > 180, -np.round(steps / 360), 0)
    if closed and jumps.any():
        # The side of a cap or a band does go all the way round: it lies between two meridians.
        upright = np.abs(steps) < _ROUNDING
        boxed = np.roll(upright, 1) & np.roll(upright, -1) & (np.abs(steps) > 360 - _ROUNDING)
        polar = np.minimum(np.abs(xy[1:, 1]), np.abs(xy[:-1, 1])) > 90 - _ROUNDING
        jumps[boxed | polar] = 0
    return np.append(0, jumps.cumsum())


def _unwrapped(line: Any, closed: bool) -> tuple[Floats, Floats]:
    xy = shapely.get_coordinates(line)
    xy = xy[np.append(True, np.diff(xy, axis=0).any(axis=1))]
    turns = _turns(xy, closed)
    if np.ptp(turns) > 2:
        raise FrameError(
            "A feature winds round the Earth more than twice. Check its coordinates and `crs`.",
            field="frame",
        )
    xy[:, 0] += 360 * turns
    return xy, turns


def _inside(ring: Any) -> Any:
    """What a ring encloses, cut at 180 degrees as RFC 7946 has it."""
    xy, turns = _unwrapped(ring, closed=True)
    if turns[-1]:
        pole = math.copysign(90, np.trapezoid(xy[:, 1], xy[:, 0]) * turns[-1])
        # From the vertex nearest the pole, the way there crosses no edge.
        first = int((xy[:-1, 1] * pole).argmax())
        xy = np.vstack([xy[first:-1], xy[: first + 1] + np.array([360 * turns[-1], 0])])
        xy = np.vstack([xy, [(xy[-1, 0], pole), (xy[0, 0], pole)]])
    if len(xy) < 4:
        return shapely.Polygon()
    area = repaired(np.array([shapely.Polygon(xy)]))[0]
    pieces = []
    for turn in range(int(xy[:, 0].min() + 180) // 360 - 1, int(xy[:, 0].max() + 180) // 360 + 1):
        shift = np.array([360.0 * turn, 0])
        cut = shapely.intersection(area, shapely.box(shift[0] - 180, -90, shift[0] + 180, 90))
        parts = shapely.get_parts(cut)
        parts = parts[shapely.area(parts) > 0]
        pieces += list(shapely.transform(parts, lambda points, by=shift: points - by))
    # Adding a turn and taking it off again rounds, and would leave a hairline between pieces.
    return shapely.union_all(
        repaired(np.array(pieces, object)), grid_size=1e-11 if turns[-1] else None
    )


def _polygon(shape: Any) -> Any:
    parts = shapely.get_parts(shape)
    if not any(_unwrapped(ring, closed=True)[1].any() for ring in shapely.get_rings(parts)):
        return shape
    areas = []
    for part in parts:
        shell, *holes = map(_inside, shapely.get_rings(part))
        areas.append(shapely.difference(shell, shapely.union_all(holes)))
    whole = shapely.union_all(areas)
    return shapely.Polygon() if whole.is_empty else whole


def _line(shape: Any) -> Any:
    strands = (_unwrapped(part, closed=False)[0] for part in shapely.get_parts(shape))
    # A strand that starts far to the east may run on past 360.
    strands = (
        xy - np.array([360 * (xy[:, 0].max() > 360) - 360 * (xy[:, 0].min() < -360), 0])
        for xy in strands
    )
    return shapely.MultiLineString([xy for xy in strands if len(xy) > 1])


def without_jumps(shapes: Shapes) -> Shapes:
    """Lon/lat lines or polygons in which every edge can be taken as it is written.

    >>> fiji = shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)])
    >>> without_jumps(np.array([fiji]))[0].area
    2.0
    """
    bounds = shapely.bounds(shapes)
    wide = np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180)
    result = shapes.copy()
    for row in wide:
        result[row] = (_polygon if shapely.get_dimensions(shapes[row]) == 2 else _line)(shapes[row])
    return result
