"""A frame for a master sample of the whole Earth: on its map, and in a CRS with true distances."""

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from mastersample.core import crs as systems
from mastersample.core.arrays import Floats
from mastersample.core.crs import LON_LAT, WORLD
from mastersample.errors import warn
from mastersample.frames.frame import Frame, with_world
from mastersample.frames.preparation.projection import project_points

#: Straight edges bend on the world's map. At this length they stray 2 cm, at 85 degrees.
_LONGEST_EDGE_METRES = 250.0
# Within 20 km of a pole they bend so fast that a small frame needs shorter ones.
_POLAR_Y, _SHORT_METRES, _POLAR_EDGE_METRES = 7_342_194, 1e6, 5.0
# A frame's own CRS is kept if its distances are this near to true.
_MOST_DISTORTION = 0.05
# An azimuthal map is of no use far beyond a hemisphere.
_FARTHEST_METRES = 11e6
_PROBES = 200
# The world's map reaches this far east and west. The same map about longitude 180 joins its sides.
_EDGE_METRES, _PACIFIC = 17_367_532, "+proj=cea +lat_ts=30 +lon_0=180 +datum=WGS84 +type=crs"


def _is_on_the_map(frame: Frame) -> bool:
    """Whether a frame in the world's CRS stops at longitude 180."""
    return max(-frame.bounds[0], frame.bounds[2]) <= _EDGE_METRES


def on_the_world(frame: Frame) -> Frame:
    """A frame in the world's CRS, with its edges where they are on the ground."""
    if frame.on_world is not None:
        return frame.on_world
    if frame.shapes.is_finite or (frame.crs_text == WORLD and _is_on_the_map(frame)):
        return frame.projected(WORLD)

    def build() -> Frame:
        if frame.crs_text == WORLD:
            return frame.moved(_PACIFIC).moved(WORLD)
        world = frame.moved(WORLD, _LONGEST_EDGE_METRES)
        is_polar = abs(shapely.bounds(world.outline.geometry)[:, 1::2]).max() > _POLAR_Y
        if is_polar and shapely.length(frame.outline.geometry).sum() < _SHORT_METRES:
            return frame.moved(WORLD, _POLAR_EDGE_METRES)
        return world

    return frame.prepared("on the world", build)


def _is_true(crs: str, lon: Floats, lat: Floats) -> bool:
    """Whether a CRS keeps the distances between some places, and the short ones around each."""
    if systems.unfit_for_sampling(crs):
        return False
    earth, ends = Geod(ellps="WGS84"), [(np.roll(lon, len(lon) // 2), np.roll(lat, len(lat) // 2))]
    ends += [earth.fwd(lon, lat, 0 * lon + way, 0 * lon + 100)[:2] for way in (0, 45, 90, 135)]
    x, y = systems.transform(lon, lat, LON_LAT, crs)
    for end in ends:
        far_x, far_y = systems.transform(*end, LON_LAT, crs)
        if not np.isfinite([x, y, far_x, far_y]).all():
            return False
        mapped = np.hypot(far_x - x, far_y - y) * systems.unit_metres(crs)
        if not np.allclose(mapped, earth.inv(lon, lat, *end)[2], _MOST_DISTORTION, 1):
            return False
    return True


def _local_crs(world: Frame, own: str) -> str:
    xy = world.xy
    rows = [*xy.argmin(axis=0), *xy.argmax(axis=0), *range(0, len(xy), 1 + len(xy) // _PROBES)]
    probes, (x0, y0, x1, y1) = xy[rows], world.bounds
    if world.shapes.is_areal and x1 - x0 > _FARTHEST_METRES:
        # An ocean reaches far beyond its coasts.
        lattice = shapely.points(*np.mgrid[x0:x1:24j, y0:y1:12j].reshape(2, -1))
        inside = np.unique(shapely.STRtree(lattice).query(world.outline.geometry, "contains")[1])
        probes = np.vstack([probes, shapely.get_coordinates(lattice[inside])])
    lon, lat = project_points(probes, WORLD, LON_LAT).T.copy()
    if _is_true(own, lon, lat):
        return own
    x, y = systems.transform(lon, lat, LON_LAT, centred := systems.equal_area_crs(lon, lat))
    return centred if np.hypot(x, y).max() < _FARTHEST_METRES else WORLD


def localised(frame: Frame, crs: str | None = None) -> Frame:
    """A frame in a local CRS, with its `Frame.on_world`.

    That is ``crs``, or else the frame's own, if distances are true in it; and otherwise an
    equal-area one that is centred on the frame.
    """

    def build() -> Frame:
        world = on_the_world(frame)
        local = _local_crs(world, crs or frame.crs_text)
        is_bent = not (frame.shapes.is_finite or systems.unfit_for_sampling(frame.crs_text))
        if local == WORLD or local == frame.crs_text or not is_bent:
            return with_world(world if local == WORLD else frame.projected(local), world)
        return with_world(frame.moved(local, _LONGEST_EDGE_METRES), world)

    if frame.on_world is not None and crs in (None, frame.crs_text):
        return frame
    found = frame.prepared(("localised", crs), build)
    if found.crs_text == WORLD and np.ptp(found.xy, axis=0).max() > _FARTHEST_METRES:
        warn(
            "The frame spans too much of the Earth for one map to keep its distances, so x and y "
            f"are in {WORLD}. Sites and weights are right; distances and balance are not. Draw "
            "each continent or ocean on its own for those."
        )
    return found


def is_localised(frame: Frame) -> bool:
    """Whether a frame's sites are chosen on the world's map, and not in its own CRS."""
    return frame.on_world is not None


def chosen_in(frame: Frame) -> Frame:
    """A frame in the CRS where its sites are chosen."""
    return frame.on_world or frame


def localised_like(frame: Frame, part: Frame) -> Frame:
    """A part of a frame, with a twin on the world's map if the frame has one."""
    return localised(part, frame.crs_text) if is_localised(frame) else part


def points_like(frame: Frame, points: Frame, source: Frame) -> Frame:
    """Points in a frame's CRS. If the frame has a twin, theirs is projected from ``source``."""
    return with_world(points, frame.on_world and on_the_world(source))


def with_points(frame: Frame, points: Frame, attributes: pd.DataFrame) -> Frame:
    """A frame of points, with more points after its own."""
    world = frame.on_world and with_points(frame.on_world, chosen_in(points), attributes)
    return Frame(np.vstack([frame.xy, points.xy]), attributes, frame.crs_text, "point", world)


def unit_points(frame: Frame) -> Frame:
    """A frame's features as points, each inside its own feature."""

    def build() -> Frame:
        world = frame.on_world and unit_points(frame.on_world)
        xy = frame.shapes.anchors() if world is None else world.shapes.moved(frame.crs_text, None)
        return Frame(xy, frame.attributes, frame.crs_text, "point", world)

    return frame if frame.shapes.is_finite else frame.prepared("units", build)
