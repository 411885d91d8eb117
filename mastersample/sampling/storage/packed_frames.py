"""Frames and rasters as JSON values, exact to the bit. docs/design-files.md gives the format."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd
import shapely

from mastersample.crs import portable_crs
from mastersample.errors import LimitError
from mastersample.frames.attributes import decode_column, encode_column
from mastersample.frames.frame import Frame
from mastersample.kernels.raster import Raster
from mastersample.limits import current_limits

_TYPE_IDS = {"line": (1, 5), "polygon": (3, 6)}


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _bytes(text: str) -> bytes:
    return base64.b64decode(text, validate=True)


def pack_frame(frame: Frame) -> dict[str, Any]:
    """A frame's CRS, kind, geometry and attributes."""
    geometry: str | list[str]
    if frame.kind == "point":
        geometry = _text(frame.xy.astype("<f8").tobytes())
    else:
        geometry = [
            _text(wkb) for wkb in shapely.to_wkb(frame.geometry, output_dimension=2, byte_order=1)
        ]
    columns = [encode_column(values) for _, values in frame.attributes.items()]
    return {"crs": frame.crs_text, "kind": frame.kind, "geometry": geometry, "columns": columns}


def unpack_frame(packed: dict[str, Any]) -> Frame:
    """The reverse of `pack_frame`. Nothing is repaired or projected, as that could move a site."""
    kind = packed["kind"]
    if kind == "point":
        shapes = np.frombuffer(_bytes(packed["geometry"]), "<f8").reshape(-1, 2).astype(float)
    else:
        shapes = shapely.from_wkb([_bytes(text) for text in packed["geometry"]])
        if (
            not np.isin(shapely.get_type_id(shapes), _TYPE_IDS[kind]).all()
            or shapely.is_empty(shapes).any()
        ):
            raise ValueError(f"the frame is not all {kind}s")
    columns = {column["name"]: decode_column(column) for column in packed["columns"]}
    if not len(shapes) or any(len(values) != len(shapes) for values in columns.values()):
        raise ValueError("the frame's columns and features differ in number")
    portable_crs(packed["crs"])
    frame = Frame(shapes, pd.DataFrame(columns, index=range(len(shapes))), packed["crs"], kind)
    current_limits().check_vertices(len(frame.xy))
    if not np.isfinite(frame.bounds).all():
        raise ValueError("the frame is too large")
    return frame


def pack_raster(raster: Raster) -> dict[str, Any]:
    """A raster's shape, corner, cell size and values."""
    values = _text(zlib.compress(raster.values.astype("<f8").tobytes()))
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
    data = zlib.decompressobj().decompress(_bytes(packed["values"]), 8 * rows * columns)
    values = np.frombuffer(data, "<f8").reshape(rows, columns).astype(float)
    if not (np.isfinite([x0, y0, dx, dy, values.max()]).all() and min(dx, dy) > 0 <= values.min()):
        raise ValueError("the raster's grid or values are out of range")
    return Raster(values, x0, y0, dx, dy)
