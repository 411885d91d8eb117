"""Frames that are parts of other frames."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from mastersample.core.arrays import Shapes
from mastersample.core.crs import quarter_turn, transform
from mastersample.frames.frame import Frame, with_shapes
from mastersample.frames.geometry.base import Geometry
from mastersample.frames.operations.world import localised_like
from mastersample.frames.preparation.cleaning import JOIN
from mastersample.frames.preparation.projection import LONGEST_EDGE_DEGREES
from mastersample.kernels.rings import Box

#: A part of a feature that is under this share of it is left by rounding, and holds no ground.
SLIVER = 1e-9
_WIDE_DEGREES = 90


def cut(frame: Frame, operation: Callable[[Frame], Frame]) -> Frame:
    """What is left of a frame of any kind, after an operation on points, lines or polygons."""
    done: list[Frame] = []

    def on_shapes(shapes: Geometry, table: pd.DataFrame) -> tuple[Geometry, pd.DataFrame]:
        done.append(operation(with_shapes(frame, shapes, table)))
        return done[0].shapes, done[0].attributes

    shapes, table = frame.shapes.cut(frame.attributes, on_shapes)
    left = with_shapes(done[0], shapes, table)
    return localised_like(frame, left) if len(left) else left


def remains(frame: Frame, shapes: Shapes) -> Frame:
    """A frame of lines or polygons with what is left of each feature, if anything is."""
    parts, row = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)
    kept = frame.shapes.sizes(parts) > SLIVER * frame.shapes.sizes(frame.geometry)[row[within]]
    kept &= shapely.get_dimensions(parts) == frame.shapes.dimension
    rows, owner = np.unique(row[within][kept], return_inverse=True)
    left = JOIN[frame.shapes.dimension](parts[kept], indices=owner) if len(rows) else parts[:0]
    attributes = frame.attributes.iloc[rows].reset_index(drop=True)
    return Frame(left, attributes, frame.crs_text, frame.kind)


def part_around(zone: Frame, frame: Frame, distance: float) -> Frame:
    """Polygons in lon/lat, without any far side of the Earth that a small frame's map cannot show.

    All that lies within a distance of the frame is kept.
    """
    if quarter_turn(zone.crs_text) != 90 or zone.shapes.name != "polygon":
        return zone
    if zone.bounds[2] - zone.bounds[0] < _WIDE_DEGREES:
        return zone
    x0, y0, x1, y1 = frame.bounds
    x, y = np.mgrid[x0 - distance : x1 + distance : 9j, y0 - distance : y1 + distance : 9j]
    lon, lat = transform(x.ravel(), y.ravel(), frame.crs_text, zone.crs_text)
    with np.errstate(invalid="ignore"):
        lon = (lon - lon[0] + 180) % 360 - 180 + lon[0]
    if not np.ptp(lon) < _WIDE_DEGREES / 3:
        return zone
    turns = np.array([-360, 0, 360])
    boxes = shapely.box(lon.min() - 1 + turns, lat.min() - 1, lon.max() + 1 + turns, lat.max() + 1)
    # Edges get the vertices that they would have if they were whole.
    dense = shapely.segmentize(zone.geometry, LONGEST_EDGE_DEGREES)
    left = remains(zone, shapely.intersection(dense, shapely.multipolygons(boxes)))
    return left if len(left) else zone


def as_vectors(frame: Frame, *, units: bool, around: Box | None = None) -> Frame:
    """A frame whose features have shapes of their own: see `RasterCells.as_vectors`."""
    shapes, rows = frame.shapes.as_vectors(units=units, around=around)
    return with_shapes(frame, shapes, frame.attributes.iloc[rows].reset_index(drop=True))
