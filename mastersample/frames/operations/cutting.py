"""Frames that are parts of other frames."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from mastersample.core.arrays import Shapes
from mastersample.frames.frame import Frame, with_shapes
from mastersample.frames.geometry.base import Geometry
from mastersample.frames.operations.world import localised_like
from mastersample.frames.preparation.cleaning import JOIN
from mastersample.kernels.rings import Box

#: A part of a feature that is under this share of it is left by rounding, and holds no ground.
SLIVER = 1e-9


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


def as_vectors(frame: Frame, *, units: bool, around: Box | None = None) -> Frame:
    """A frame whose features have shapes of their own: see `RasterCells.as_vectors`."""
    shapes, rows = frame.shapes.as_vectors(units=units, around=around)
    return with_shapes(frame, shapes, frame.attributes.iloc[rows].reset_index(drop=True))
