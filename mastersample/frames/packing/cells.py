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
import pandas as pd
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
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
from mastersample.frames.geometry.cell_shapes import sketch_step
from mastersample.frames.geometry.cells import UNKNOWN, Cells
from mastersample.frames.geometry.streamed_cells import StreamedCells, squares_meeting
from mastersample.frames.packing.kept_cells import KeptBand, pack_kept, unpack_kept, unpacked
from mastersample.limits import current_limits
from mastersample.readers.bands import Band, HeldBand, Window, area_of
from mastersample.readers.layers import Layer
from mastersample.readers.rasters.classes import layer_of
from mastersample.readers.rasters.extracts import Extract
from mastersample.readers.rasters.streaming import StreamedBand, squares_in
from mastersample.readers.rasters.windows import RasterFile, moved

#: Cells that compress to more bytes than this are not all kept.
MOST_BYTES = 6_000_000
_CELLS_AT_ONCE = 1_000_000


def _recoded(band: Band, new: NDArray[Any], window: Window) -> NDArray[Any]:
    """A band with ``new[code]`` for each code in a window, and 0 elsewhere."""
    u0, v0, u1, v1 = window
    codes, step = np.zeros(band.shape, new.dtype), 1 + _CELLS_AT_ONCE // band.shape[1]
    for top in range(v0, v1, step):
        bottom = min(top + step, v1)
        codes[top:bottom, u0:u1] = new.take(band.read((u0, top, u1, bottom)))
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


def _census_digest(band: StreamedBand, new: NDArray[Any], squares: Ints) -> str:
    """Stands for the cells in some squares: how many of each code each has, and where they lie."""
    square, code, sums, _ = band.census
    rows = np.flatnonzero(np.isin(square, squares) & (new[code] > 0))
    rows = rows[np.argsort(square[rows] * np.int64(band.kinds) + new[code[rows]], kind="stable")]
    return _digest(np.array([square[rows], new[code[rows]], sums[rows]], "<i8"))


def _windows_near(frame: Frame, xy: Floats, reach: float) -> list[Window]:
    """The cells within ``reach`` of some places, and a little beyond."""
    cells: Cells = frame.shapes.data
    size = cells.band.shape[::-1]
    if reach:
        near = np.array([cells.window((*(at - reach), *(at + reach)), frame.crs_text) for at in xy])
    else:
        at = np.nan_to_num(cells.to_pixel(xy, frame.crs_text)).clip(0, size)
        near = np.hstack([at - 1, at + 2]).astype(int)
    windows = (near.reshape(-1, 4) + np.array([-1, -1, 1, 1])).clip(0, size * 2)
    return [window for window in map(tuple, windows.tolist()) if area_of(window) > 0]


def _pack_codes(frame: Frame, new: NDArray[Any], xy: Floats, reach: float) -> dict[str, Any]:
    cells: Cells = frame.shapes.data
    band, digest, step = cells.band, cells.digest, sketch_step(cells)
    u0, v0, u1, v1 = window = cells.data_window
    if not isinstance(band, HeldBand):
        if isinstance(band, StreamedBand):
            digest = _census_digest(band, new, squares_meeting(cells.zones, band.shape)[1])
        kept = pack_kept(band, new, _windows_near(frame, xy, reach), window, step)
        return {"kept": kept, "digest": digest}
    codes = _recoded(band, new, window)
    if (data := _compressed(codes, MOST_BYTES if cells.is_whole else math.inf)) is None:
        few, digest = np.full_like(codes, len(cells.used) + 1), _digest(codes)
        few[v0:v1:step, u0:u1:step] = codes[v0:v1:step, u0:u1:step]
        for u0, v0, u1, v1 in _windows_near(frame, xy, reach):
            few[v0:v1, u0:u1] = codes[v0:v1, u0:u1]
        data = _compressed(few)
    return {"codes": to_text(data or b""), "digest": digest}


def pack_cells(frame: Frame, xy: Floats, reach: float) -> dict[str, Any]:
    """A frame's cells: all of them or, if they are too many, those in ``reach`` of some places."""
    cells: Cells = frame.shapes.data
    # Code 0 is for no feature, and the last for a cell that is left out.
    used = cells.used
    new = np.zeros(cells.band.kinds, np.min_scalar_type(unknown := len(used) + 1).newbyteorder("<"))
    new[used], new[cells.features[0] == UNKNOWN] = np.arange(1, unknown), unknown
    crss = dict.fromkeys([frame.crs_text, (frame.on_world or frame).crs_text])
    packed = {
        "crs": cells.crs,
        "affine": pack_array(np.array(cells.band.affine), "<f8"),
        "shape": list(cells.band.shape),
        "box": pack_array(np.array(cells.box), "<f8"),
        "zones": [to_text(wkb) for wkb in shapely.to_wkb(cells.zones, byte_order=1)],
        "features": pack_array(cells.features[:, used], "<i4"),
        "areas": {crs: pack_array(cells.areas(crs), "<f8") for crs in ("", *crss)},
        **_pack_codes(frame, new, xy, reach),
    }
    return sealed(packed | ({"band": cells.band.number + 1} if cells.band.number else {}))


def _unpack_band(packed: dict[str, Any], kinds: int) -> Band:
    (rows, columns), kind = packed["shape"], np.min_scalar_type(kinds - 1)
    affine, number = tuple(unpack_array(packed["affine"], "<f8").tolist()), packed.get("band", 1)
    if not all(type(each) is int and 0 < each < 2**31 for each in (rows, columns, number)):
        raise ValueError("the raster's grid is out of range")
    facts: dict[str, Any] = {"shape": (rows, columns), "kinds": kinds, "affine": affine}
    facts["number"] = number - 1
    if "kept" in packed and packed["digest"] is not None:
        return unpack_kept(packed["kept"], kind, **facts)
    codes = unpacked(packed["codes"], rows * columns, kind).reshape(rows, columns)
    if codes.max() >= kinds:
        raise ValueError("the raster's values are out of range")
    return HeldBand(codes=codes, **facts)


def unpack_cells(packed: dict[str, Any], count: int) -> Cells:
    """The reverse of `pack_cells`, for a frame of so many features."""
    check_seal(packed)
    zones = shapely.from_wkb([from_text(text) for text in packed["zones"]])
    features = unpack_array(packed["features"], "<i4").reshape(len(zones), -1)
    last = -1 if packed["digest"] is None else UNKNOWN
    features = np.pad(features, [(0, 0), (1, 1)], constant_values=[(0, 0), (-1, last)])
    current_limits().check_vertices(int(shapely.get_num_coordinates(zones).sum()))
    band = _unpack_band(packed, features.shape[1])
    measured: dict[str, Any] = {crs: unpack_array(v, "<f8") for crs, v in packed["areas"].items()}
    (a, b, _, d, e, _), (u0, v0, u1, v1) = band.affine, unpack_array(packed["box"], "<f8").tolist()
    if not (
        -1 <= features[:, :-1].min() <= features.max() < count
        and 0 <= u0 < u1 <= band.shape[1]
        and 0 <= v0 < v1 <= band.shape[0]
        and 0 < abs(a * e - b * d) < np.inf
        and abs(np.array([*band.affine, *shapely.total_bounds(zones)])).max() < 1e12
        and (shapely.get_dimensions(zones) == 2).all()
        and "" in measured
        and all(len(v) == count and (v >= 0).all() and v.sum() < 1e100 for v in measured.values())
    ):
        raise ValueError("the raster's grid or values are out of range")
    portable_crs(packed["crs"])
    measured["box"] = u0, v0, u1, v1
    return Cells(band, packed["crs"], zones, features, count, measured, packed["digest"])


def _read_again(cells: Cells, path: Path, squares: Ints | None) -> Layer | None:
    """The window of a file that some cells were, if it has one; streamed, if only some squares."""
    file, band = RasterFile(path, "frame"), cells.band
    u, v, (rows, columns) = 0, 0, band.shape
    if band.shape != (file.height, file.width):
        corners = cells.pixel_to_xy(np.array([(0, 0), (columns, rows)]))
        u, v = map(round, moved(~file.grid, *corners.T).min(axis=1).tolist())
    if min(u, v, file.width - u - columns, file.height - v - rows) < 0:
        return None
    if band.number >= len(file.types):
        return None
    wanted = None
    if squares is not None:
        wanted = np.zeros(squares_in(band.shape), bool)
        wanted.ravel()[squares] = True
    extract = Extract(file, band.number, (u, v, u + columns, v + rows))
    return layer_of(extract, streamed=wanted is not None, wanted=wanted)


def completed(frame: Frame, path: Path) -> Frame:
    """A frame that holds only some of its cells, with the rest from the raster that it was."""
    cells: Cells = frame.shapes.data
    other = f"{path.name} is not the raster that the design was drawn from. Restore or remove it."
    is_streamed = isinstance(cells.band, KeptBand)
    squares = squares_meeting(cells.zones, cells.band.shape)[1] if is_streamed else None
    try:
        source = _read_again(cells, path, squares)
    except FrameError as error:
        raise ReplayError(f"{error} {other}") from None
    if source is None or (band := source.band) is None or not len(source.attributes):
        raise ReplayError(other)
    # A scaled value may differ in its last digits from the one that an earlier release found.
    ours = frame.attributes["value"].to_numpy()[cells.features.max(axis=0)[1:-1]]
    theirs = source.attributes["value"].drop_duplicates().sort_values()
    nearest = theirs.iloc[pd.Index(theirs).get_indexer(ours, method="nearest")]
    new = np.zeros(band.kinds, np.min_scalar_type(cells.band.kinds - 1).newbyteorder("<"))
    new[nearest.index] = np.arange(1, len(ours) + 1)
    kind: type[Cells] = Cells
    if isinstance(band, StreamedBand) and squares is not None:
        kind, digest = StreamedCells, _census_digest(band, new, squares)
    else:
        digest = _digest(_recoded(band, new, cells.data_window))
    if digest != cells.digest or not np.allclose(nearest, ours, rtol=1e-6, atol=1e-9):
        raise ReplayError(other)
    band, features = replace(band, affine=cells.band.affine), cells.features.take(new, axis=1)
    whole = kind(band, cells.crs, cells.zones, features, cells.count, cells.measured)
    world = frame.on_world and Frame(whole, frame.attributes, frame.on_world.crs_text, frame.kind)
    return Frame(whole, frame.attributes, frame.crs_text, frame.kind, world)
