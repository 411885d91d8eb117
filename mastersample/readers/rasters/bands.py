"""A GeoTIFF as a layer: a row for each value, and a band of the cells' codes."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mastersample.core.arrays import Bools
from mastersample.core.progress import tracked
from mastersample.core.quiet import quietly
from mastersample.errors import FrameError, LimitError, MasterSampleError, warn
from mastersample.kernels.compiling import thread_count
from mastersample.limits import current_limits
from mastersample.readers.layers import Band, Layer

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

# GDAL opens nothing beside the file, and keeps no second copy of its cells.
_ALONE = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GTIFF_DIRECT_IO": "YES",
}
_CELLS_AT_ONCE = 4_000_000
_THREADED_IN: dict[str, int] = {}


def decoding_threads() -> int:
    """GDAL's threads do not outlive a fork, and a child that waited for them would hang."""
    return thread_count() if _THREADED_IN.setdefault("process", os.getpid()) == os.getpid() else 1


def need_rasterio(error: type[MasterSampleError] = FrameError, option: str = "frame") -> Any:
    """The rasterio module, or an error that says how to get it."""
    try:
        import rasterio
    except ImportError:
        raise error(
            'A raster needs rasterio. Install it with: pip install ".[raster]"', field=option
        ) from None
    return rasterio


def has_mask(dataset: Any) -> bool:
    """Whether a raster has a mask of its own, beside any no-data value."""
    return any(flag.name == "per_dataset" for flag in dataset.mask_flag_enums[0])


def without_data(cells: Any, declared: float | None) -> Bools:
    """The cells that are masked, or have the no-data value.

    That may once have been 32 bits long, and the end of a type's range may have few digits.
    """
    values = np.ma.getdata(cells)
    empty = np.ma.getmaskarray(cells) | np.isnan(values)
    if declared is not None and not math.isnan(declared):
        slack = 0.003 if abs(declared) > 1e9 else 1.2e-7 * (values.dtype.kind == "f")
        empty |= np.isclose(values.astype(float), declared, rtol=slack, atol=0)
    return np.asarray(empty)


def _coded(dataset: Any, is_masked: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct values in order, and each cell's place among them, or past them if masked."""
    tall = dataset.block_shapes[0][0]
    tall *= max(1, _CELLS_AT_ONCE // (tall * dataset.width))
    parts, count = [], 0
    for top in tracked("Reading the raster", range(0, dataset.height, tall)):
        window = ((top, min(top + tall, dataset.height)), (0, dataset.width))
        cells = dataset.read(1, window=window).ravel()
        # Most cells are like the one before, and only the others need looking up.
        bits = cells.view(f"u{cells.itemsize}")
        starts = np.append(0, np.flatnonzero(bits[1:] != bits[:-1]) + 1)
        codes, values = pd.factorize(cells[starts], use_na_sentinel=False)
        codes = codes.astype(np.min_scalar_type(len(values)))
        codes = codes.repeat(np.diff(starts, append=len(cells)))
        if is_masked:
            codes[dataset.read_masks(1, window=window).ravel() == 0] = len(values)
        parts.append((top, values, codes))
        if (count := count + len(values)) > current_limits().vertices:
            raise LimitError(
                "The raster has too many different values. Round them, or use a part of it.",
                field="frame",
            )
    values = np.unique(np.concatenate([own for _, own, _ in parts]))
    whole = np.empty(dataset.shape, np.min_scalar_type(len(values)))
    for top, own, codes in parts:
        places = np.append(np.searchsorted(values, own), len(values)).astype(whole.dtype)
        if not np.array_equal(places[:-1], np.arange(len(own))) or is_masked:
            codes = places.take(codes)
        whole[top : top + tall] = codes.reshape(-1, dataset.width)
    return values, whole


def _layer(dataset: Any) -> Layer:
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise FrameError("The raster does not say where it is. Save it as a GeoTIFF from a GIS.")
    if dataset.dtypes[0].startswith("complex"):
        raise FrameError("The raster holds complex numbers. Give one of classes or amounts.")
    if dataset.count > 1 and not all(dataset.descriptions):
        warn(
            f"The raster has {dataset.count} bands, and only the first is used. If it is a picture "
            "of a map, get the classes that it was made from."
        )
    kind = np.dtype(dataset.dtypes[0])
    # The limit is on cells of eight bytes, and a code takes four at most.
    current_limits().check_raster(dataset.width * dataset.height, times=8 // min(kind.itemsize, 4))
    is_masked = has_mask(dataset)
    if kind.itemsize == 1 and not is_masked:
        values, codes = np.arange(256, dtype=np.uint8).view(kind), dataset.read(1).view(np.uint8)
    else:
        values, codes = _coded(dataset, is_masked)
    has_data = np.flatnonzero(~without_data(values, dataset.nodata))
    kinds, values = len(values) + 1, values[has_data]
    if (dataset.scales[0], dataset.offsets[0]) != (1, 0):
        values = values.astype(float) * dataset.scales[0] + dataset.offsets[0]
    elif kind.kind != "f" and kind != np.uint64:
        values = values.astype(np.int64)
    a, b, c, d, e, f = dataset.transform[:6]
    if not (b or d) and (a < 0 or e > 0):
        codes = np.ascontiguousarray(codes[:: -1 if e > 0 else 1, :: -1 if a < 0 else 1])
        c, f = c + min(a, 0) * dataset.width, f + max(e, 0) * dataset.height
        a, e = abs(a), -abs(e)
    crs = (dataset.crs and dataset.crs.to_wkt()) or None
    band = Band(codes, kinds, (a, b, c, d, e, f))
    return Layer(pd.DataFrame({"value": values}, has_data), None, crs, "The raster's CRS", band)


def read_geotiff(path: Path) -> Layer:
    """The first band. Its layer has a row for each ``value``, labelled with its code."""
    rasterio = need_rasterio()
    with (
        quietly("rasterio"),
        rasterio.Env(**_ALONE),
        rasterio.open(path.resolve(), driver="GTiff", num_threads=decoding_threads()) as dataset,
    ):
        return _layer(dataset)
