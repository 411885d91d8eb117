"""A raster frame's cells as JSON values.

Cells that would make too large a file are left out, but for those that the sites and maps need.
"""

import hashlib
import math
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Floats
from mastersample.core.crs import portable_crs
from mastersample.core.packing import (
    check_seal,
    from_text,
    pack_array,
    sealed,
    to_text,
    unpack_array,
)
from mastersample.errors import FrameError, ReplayError
from mastersample.frames.frame import Frame
from mastersample.frames.geometry.cell_shapes import sketch_step, whole_window
from mastersample.frames.geometry.cells import UNKNOWN, Cells
from mastersample.limits import current_limits
from mastersample.readers.layers import Band

#: Cells that compress to more bytes than this are not all kept.
MOST_BYTES = 6_000_000
_CELLS_AT_ONCE = 1_000_000


def _recoded(cells: Cells, new: NDArray[Any], window: tuple[int, ...]) -> NDArray[Any]:
    """A band with ``new[code]`` for each code in a window, and 0 elsewhere."""
    (u0, v0, u1, v1), old = window, cells.band.codes
    codes, step = np.zeros(old.shape, new.dtype), 1 + _CELLS_AT_ONCE // old.shape[1]
    for top in range(v0, v1, step):
        rows = slice(top, min(top + step, v1))
        codes[rows, u0:u1] = new.take(old[rows, u0:u1])
    return codes


def _compressed(codes: NDArray[Any], most: float = math.inf) -> bytes | None:
    packer, data = zlib.compressobj(), bytearray()
    for part in np.array_split(codes, 1 + codes.size // _CELLS_AT_ONCE):
        data += packer.compress(part.tobytes())
        if len(data) > most:
            return None
    return bytes(data + packer.flush())


def _digest(codes: NDArray[Any]) -> str:
    return hashlib.sha256(codes.data).hexdigest()


def _around(frame: Frame, codes: NDArray[Any], unknown: int, xy: Floats, reach: float) -> Any:
    """The codes within ``reach`` of some places, and those that maps show. Others are unknown."""
    cells: Cells = frame.shapes.data
    kept, (u0, v0, u1, v1) = np.full_like(codes, unknown), whole_window(cells)
    shown = slice(v0, v1, step := sketch_step(cells)), slice(u0, u1, step)
    kept[shown] = codes[shown]
    if reach:
        windows = [cells.window((*(at - reach), *(at + reach)), frame.crs_text) for at in xy]
    else:
        at = np.nan_to_num(cells.to_pixel(xy, frame.crs_text)).clip(0, codes.shape[::-1])
        windows = np.hstack([at - 1, at + 2]).astype(int).tolist()
    for u0, v0, u1, v1 in windows:
        part = slice(max(v0 - 1, 0), v1 + 1), slice(max(u0 - 1, 0), u1 + 1)
        kept[part] = codes[part]
    return kept


def pack_cells(frame: Frame, xy: Floats, reach: float) -> dict[str, Any]:
    """A frame's cells: all of them or, if they are too many, those in ``reach`` of some places."""
    cells: Cells = frame.shapes.data
    # Code 0 is for no feature, and the last for a cell that is left out.
    used = cells.used
    new = np.zeros(cells.band.kinds, np.min_scalar_type(unknown := len(used) + 1).newbyteorder("<"))
    new[used], new[cells.features[0] == UNKNOWN] = np.arange(1, unknown), unknown
    codes, digest = _recoded(cells, new, whole_window(cells)), cells.digest
    if (data := _compressed(codes, MOST_BYTES if cells.is_whole else math.inf)) is None:
        data, digest = _compressed(_around(frame, codes, unknown, xy, reach)), _digest(codes)
    crss = dict.fromkeys([frame.crs_text, (frame.on_world or frame).crs_text])
    packed = {
        "crs": cells.crs,
        "affine": pack_array(np.array(cells.band.affine), "<f8"),
        "shape": list(codes.shape),
        "box": pack_array(np.array(cells.box), "<f8"),
        "zones": [to_text(wkb) for wkb in shapely.to_wkb(cells.zones, byte_order=1)],
        "features": pack_array(cells.features[:, used], "<i4"),
        "areas": {crs: pack_array(cells.areas(crs), "<f8") for crs in ("", *crss)},
        "codes": to_text(data or b""),
        "digest": digest,
    }
    return sealed(packed)


def unpack_cells(packed: dict[str, Any], count: int) -> Cells:
    """The reverse of `pack_cells`, for a frame of so many features."""
    check_seal(packed)
    (rows, columns), affine = packed["shape"], tuple(unpack_array(packed["affine"], "<f8").tolist())
    zones = shapely.from_wkb([from_text(text) for text in packed["zones"]])
    features = unpack_array(packed["features"], "<i4").reshape(len(zones), -1)
    last = -1 if packed["digest"] is None else UNKNOWN
    features = np.pad(features, [(0, 0), (1, 1)], constant_values=[(0, 0), (-1, last)])
    kind = np.min_scalar_type(features.shape[1] - 1)
    current_limits().check_raster(rows * columns, times=8 // kind.itemsize)
    current_limits().check_vertices(int(shapely.get_num_coordinates(zones).sum()))
    data = zlib.decompressobj().decompress(
        from_text(packed["codes"]), rows * columns * kind.itemsize
    )
    codes = np.frombuffer(data, kind.newbyteorder("<")).reshape(rows, columns).astype(kind)
    measured: dict[str, Any] = {crs: unpack_array(v, "<f8") for crs, v in packed["areas"].items()}
    (a, b, _, d, e, _), (u0, v0, u1, v1) = affine, unpack_array(packed["box"], "<f8").tolist()
    if not (
        codes.max() < features.shape[1]
        and -1 <= features[:, :-1].min() <= features.max() < count
        and 0 <= u0 < u1 <= columns
        and 0 <= v0 < v1 <= rows
        and 0 < abs(a * e - b * d) < np.inf
        and abs(np.array([*affine, *shapely.total_bounds(zones)])).max() < 1e12
        and (shapely.get_dimensions(zones) == 2).all()
        and "" in measured
        and all(len(v) == count and (v >= 0).all() and v.sum() < 1e100 for v in measured.values())
    ):
        raise ValueError("the raster's grid or values are out of range")
    portable_crs(packed["crs"])
    band, measured["box"] = Band(codes, features.shape[1], affine), (u0, v0, u1, v1)
    return Cells(band, packed["crs"], zones, features, count, measured, packed["digest"])


def completed(frame: Frame, path: Path) -> Frame:
    """A frame that holds only some of its cells, with the rest from the raster that it was."""
    cells: Cells = frame.shapes.data
    other = f"{path.name} is not the raster that the design was drawn from. Restore or remove it."
    try:
        source = Frame.read(path, crs=cells.crs)
    except FrameError as error:
        raise ReplayError(f"{error} {other}") from None
    if source.cells is None or source.cells.band.codes.shape != cells.band.codes.shape:
        raise ReplayError(other)
    values = frame.attributes["value"].to_numpy()[cells.features.max(axis=0)[1:-1]]
    code_of = source.attributes["value"].map(
        dict(zip(values, range(1, len(values) + 1), strict=True))
    )
    new = np.append(code_of.fillna(0), 0).astype(cells.band.codes.dtype)[source.cells.features[0]]
    codes = _recoded(source.cells, new, whole_window(cells))
    if _digest(codes) != cells.digest:
        raise ReplayError(other)
    band, features = cells.band._replace(codes=codes), np.maximum(cells.features, -1)
    whole = replace(cells, band=band, features=features, digest=None)
    world = frame.on_world and Frame(whole, frame.attributes, frame.on_world.crs_text, frame.kind)
    return Frame(whole, frame.attributes, frame.crs_text, frame.kind, world)
