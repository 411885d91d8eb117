"""A raster as a design's frame: cut to some polygons, or else made into polygons."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from mastersample.errors import LimitError
from mastersample.frames.attributes import row_texts
from mastersample.frames.cell_shapes import as_polygons, each_cell
from mastersample.frames.frame import Frame
from mastersample.frames.from_layer import occupied
from mastersample.frames.projection import project, reprojected
from mastersample.frames.world import localised
from mastersample.kernels.rings import Box
from mastersample.limits import current_limits
from mastersample.names import free_name

# Zones are densified on their way to the raster's CRS, where straight edges bend.
_LONGEST_EDGE_METRES = 250.0
_ZONE = "\0zone"


def _like(frame: Frame, other: Frame) -> Frame:
    return other if frame.on_world is None else localised(other, frame.crs_text)


def cut_raster(frame: Frame, cut: Callable[[Frame], Frame]) -> Frame:
    """What is left of a raster by a function that cuts polygons, and may add columns to them."""
    cells = frame.cells
    assert cells is not None
    if cells.is_uncut:
        zones = cells.boxes(np.array([cells.box]) + np.array([-1, -1, 1, 1]))
    else:
        zones = shapely.transform(cells.zones, cells.placed)
    zones = reprojected(zones, cells.crs, frame.crs_text)
    left = cut(Frame(zones, pd.DataFrame({_ZONE: range(len(zones))}), frame.crs_text, "polygon"))
    if len(left) * cells.band.kinds > current_limits().vertices:
        raise LimitError(
            "The raster has too many values for so many polygons. Dissolve the polygons, or round "
            "the values.",
            field="frame",
        )
    zones = left.geometry
    if len(left) and frame.crs_text != cells.crs:
        zones = project(zones, frame.crs_text, cells.crs, _LONGEST_EDGE_METRES)
    zones = shapely.transform(zones, lambda xy: cells.located(xy, cells.crs))
    # A new feature is an old one in all the polygons that have the same attributes.
    more, old = left.attributes.drop(columns=_ZONE), cells.features[left.attributes[_ZONE]]
    _, example, kind = np.unique(row_texts(more), return_index=True, return_inverse=True)
    pairs, new = np.unique(
        (old * np.int64(len(left)) + kind[:, None])[old >= 0], return_inverse=True
    )
    features, (own, kind) = old.copy(), np.divmod(pairs, max(len(left), 1))
    features[old >= 0] = new
    taken = {str(name).casefold() for name in frame.attributes.columns}
    more = more.rename(columns=lambda name: free_name(name, taken)).iloc[example[kind]]
    tables = (each.reset_index(drop=True) for each in (frame.attributes.iloc[own], more))
    cells = replace(cells, zones=zones, features=features, count=len(pairs), measured={})
    table = pd.concat(tables, axis=1)
    part = Frame(
        *(occupied(cells, table) if len(pairs) else (cells, table)), frame.crs_text, "polygon"
    )
    return _like(frame, part) if len(part) else part


def as_vectors(frame: Frame, *, units: bool, around: Box | None = None) -> Frame:
    """A raster as polygons: one for each cell if they are ``units``, and else for each feature.

    Cells that are not ``around`` a box may be left out.
    """
    cells = frame.cells
    assert cells is not None
    window = None if around is None else cells.window(around, frame.crs_text)
    if units:
        shapes, rows = each_cell(cells, cells.crs, window)
    else:
        shapes = as_polygons(cells, cells.crs, window, bendable=frame.crs_text != cells.crs)
        shapes = shapes[rows := np.flatnonzero(~shapely.is_empty(shapes))]
    return Frame(shapes, frame.attributes.iloc[rows].reset_index(drop=True), cells.crs, "polygon")
