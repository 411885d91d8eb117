"""Old units as legacy sites: given by their shapes, or by points that may lie off them."""

import numpy as np
import shapely

from mastersample.core.arrays import Ints
from mastersample.core.crs import unit_metres
from mastersample.frames.frame import Frame

# A centroid that was rounded, or is of another drawing of a unit, is off by this share of it.
_CENTROID_SHARE, _LINE_METRES = 0.05, 20.0


def _by_shape(units: Frame, old: Frame, tree: shapely.STRtree) -> Ints:
    """The unit that each shape has most in common with, if that is half of either."""
    reach = _LINE_METRES / unit_metres(units.crs_text)
    shapes, own = old.geometry, units.geometry
    which, unit = tree.query(shapes, "dwithin", reach)
    is_area = old.shapes.is_areal and units.shapes.is_areal
    a, b = (each if is_area else shapely.buffer(each, reach) for each in (shapes[which], own[unit]))
    common = shapely.area(shapely.intersection(a, b))
    order = np.argsort(common / (shapely.area(a) + shapely.area(b) - common), kind="stable")
    order = order[(common >= np.minimum(shapely.area(a), shapely.area(b)) / 2)[order]]
    found = np.full(len(old), -1)
    found[which[order]] = unit[order]
    return found


def _by_centroid(units: Frame, old: Frame, tree: shapely.STRtree) -> Ints:
    """The unit whose centroid each point is, unless it lies on that unit, or is well on another."""
    shapes, points, metre = units.geometry, old.geometry, 1 / unit_metres(units.crs_text)
    centres = shapely.STRtree(shapely.centroid(shapes))
    (_, unit), gap = centres.query_nearest(points, return_distance=True, all_matches=False)
    on, owner = tree.query(points, "intersects")
    is_on_any = np.isin(np.arange(len(old)), on)
    at_own = on[shapely.distance(points[on], centres.geometries[owner]) <= metre]
    size = 2 * shapely.minimum_bounding_radius(shapes[unit])
    is_centroid = gap <= np.where(is_on_any, metre, np.maximum(_CENTROID_SHARE * size, metre))
    is_centroid[at_own] = False
    return np.where(is_centroid & ~shapely.intersects(shapes[unit], points), unit, -1)


def on_their_units(old: Frame, units: Frame, anchors: Frame, old_anchors: Frame) -> Frame:
    """Legacy sites as points on their units. ``anchors`` has a point on each unit."""
    unit = (_by_centroid if old.shapes.is_finite else _by_shape)(units, old, units.shapes.tree)
    xy = np.where(unit[:, None] >= 0, anchors.xy[unit], old_anchors.xy)
    return Frame(xy, old.attributes, units.crs_text, "point")
