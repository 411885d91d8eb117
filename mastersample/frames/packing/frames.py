"""Frames and density rasters as JSON values."""

import zlib
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats
from mastersample.core.crs import WORLD, portable_crs
from mastersample.core.packing import from_text, to_text
from mastersample.errors import LimitError
from mastersample.frames.attributes import decode_column, encode_column
from mastersample.frames.frame import Frame
from mastersample.frames.geometry.kinds import VECTOR_KINDS
from mastersample.frames.geometry.raster import RasterCells
from mastersample.frames.packing.cells import pack_cells, unpack_cells
from mastersample.frames.preparation.cleaning import Kind
from mastersample.kernels.raster import Raster
from mastersample.limits import current_limits


def pack_frame(frame: Frame, sites: Floats | None = None, reach: float = 0) -> dict[str, Any]:
    """A frame's CRS, kind, geometry and attributes, and any geometry on the world's map.

    A raster has cells for geometry. Of very many, it keeps those in ``reach`` of some ``sites``.
    """
    packed: dict[str, Any] = {"crs": frame.crs_text, "kind": frame.kind}
    if isinstance(frame.shapes, RasterCells):
        packed["cells"] = pack_cells(frame, np.empty((0, 2)) if sites is None else sites, reach)
    else:
        packed["geometry"] = frame.shapes.pack()
    if frame.on_world is not None:
        packed["on_world"] = frame.on_world.shapes.pack()
    return packed | {"columns": [encode_column(values) for _, values in frame.attributes.items()]}


def _unpacked(geometry: Any, table: pd.DataFrame, crs: str, kind: Kind) -> Frame:
    shapes = VECTOR_KINDS[kind].unpack(geometry)
    if not len(shapes) or (len(table.columns) and len(table) != len(shapes)):
        raise ValueError("the frame's columns and features differ in number")
    frame = Frame(shapes, table.reindex(range(len(shapes))), crs, kind)
    current_limits().check_vertices(len(frame.xy))
    if not np.isfinite(frame.bounds).all():
        raise ValueError("the frame is too large")
    return frame


def unpack_frame(packed: dict[str, Any]) -> Frame:
    """The reverse of `pack_frame`. Nothing is repaired or projected, as that could move a site."""
    columns = {column["name"]: decode_column(column) for column in packed["columns"]}
    if len({len(values) for values in columns.values()}) > 1:
        raise ValueError("the frame's columns and features differ in number")
    portable_crs(packed["crs"])
    if "cells" in packed:
        table = pd.DataFrame(columns)
        cells = unpack_cells(packed["cells"], len(table["value"]))
        world = Frame(cells, table, WORLD, "polygon") if "on_world" in packed else None
        return Frame(cells, table, packed["crs"], "polygon", world)
    frame = _unpacked(packed["geometry"], pd.DataFrame(columns), packed["crs"], packed["kind"])
    if "on_world" in packed:
        frame.on_world = _unpacked(packed["on_world"], frame.attributes, WORLD, frame.kind)
        if len(frame.on_world) != len(frame):
            raise ValueError("the frame's two geometries differ in number")
    return frame


def pack_raster(raster: Raster) -> dict[str, Any]:
    """A raster's shape, corner, cell size and values."""
    values = to_text(zlib.compress(raster.values.astype("<f8").tobytes()))
    return {"shape": list(raster.values.shape), "grid": list(raster[1:]), "values": values}


def unpack_raster(packed: dict[str, Any]) -> Raster:
    """The reverse of `pack_raster`."""
    rows, columns = packed["shape"]
    x0, y0, dx, dy = (float(value) for value in packed["grid"])
    if min(rows, columns) < 1:
        raise ValueError("the raster has no cells")
    if rows * columns > (most := current_limits().raster_cells):
        raise LimitError(
            f"The design's raster has {rows * columns:,} cells, and the limit is {most:,}. "
            "Resample it to larger cells, and draw again."
        )
    data = zlib.decompressobj().decompress(from_text(packed["values"]), 8 * rows * columns)
    values = np.frombuffer(data, "<f8").reshape(rows, columns).astype(float)
    if not (np.isfinite([x0, y0, dx, dy, values.max()]).all() and min(dx, dy) > 0 <= values.min()):
        raise ValueError("the raster's grid or values are out of range")
    return Raster(values, x0, y0, dx, dy)
