"""Density rasters, cut to a frame and on a north-up grid in its CRS."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from mastersample.crs import crs_text
from mastersample.errors import DesignError, LimitError
from mastersample.frames.frame import Frame
from mastersample.kernels.raster import Raster
from mastersample.kernels.rings import Box
from mastersample.limits import current_limits

# Formats that hold their own cells. A VRT, for one, can point anywhere.
_DRIVERS = ("GTiff", "AAIGrid", "HFA", "GPKG")


def read_density(source: Any, frame: Frame) -> Raster:
    """The first band of a raster file around a projected frame, with no-data as zero."""
    if isinstance(source, Raster):
        return source
    if not isinstance(source, str | os.PathLike) or not Path(source).is_file():
        raise DesignError(
            f"There is no density raster {str(source)[:200]}. Give the path of a GeoTIFF.",
            field="density",
        )
    path = Path(source).resolve()
    status = path.stat()
    key = ("raster", path, status.st_mtime_ns, status.st_size)
    return frame.prepared(key, lambda: _read(path, frame))


def _read(path: Path, frame: Frame) -> Raster:
    try:
        import rasterio
    except ImportError:
        raise DesignError(
            'A density raster needs rasterio. Install it with: pip install ".[raster]"',
            field="density",
        ) from None
    with rasterio.Env(GDAL_NUM_THREADS=1):
        for driver in _DRIVERS:
            try:
                with rasterio.open(path, driver=driver) as dataset:
                    return _cut(dataset, frame)
            except (rasterio.errors.RasterioError, rasterio.errors.CRSError):
                continue
    raise DesignError(
        f"{path.name} cannot be read as a raster. Give a GeoTIFF, an ASCII grid, an Imagine "
        "file or a GeoPackage.",
        field="density",
    )


def _cut(dataset: Any, frame: Frame) -> Raster:
    from rasterio import Affine, warp
    from rasterio.vrt import WarpedVRT

    if not dataset.crs:
        raise DesignError("The density raster has no CRS. Assign one in a GIS.", field="density")
    grid = dataset.transform
    if crs_text(dataset.crs.to_wkt()) != frame.crs_text or grid.b or grid.d:
        grid, _, _ = warp.calculate_default_transform(
            dataset.crs, frame.crs_text, dataset.width, dataset.height, *dataset.bounds
        )
    dx, dy = abs(grid.a), abs(grid.e)
    x0, y0, rows, columns = _lattice(frame.bounds, grid.c, grid.f, dx, dy)
    if rows * columns > (most := current_limits().raster_cells):
        raise LimitError(
            f"The density raster has {rows * columns:,} cells around the frame, and the limit is "
            f"{most:,}. Resample it to larger cells.",
            field="density",
        )
    with WarpedVRT(
        dataset,
        crs=frame.crs_text,
        transform=Affine(dx, 0, x0, 0, -dy, y0 + rows * dy),
        width=columns,
        height=rows,
        dtype="float64",
        nodata=math.nan,
    ) as view:
        values = view.read(1)[::-1] * dataset.scales[0] + dataset.offsets[0]
    values[np.isnan(values)] = 0
    if values.min() < 0 or np.isinf(values.max()):
        raise DesignError(
            f"The density raster has values from {values.min():g} to {values.max():g}. They must "
            "be finite and 0 or more; if one stands for no data, declare it as the no-data value.",
            field="density",
        )
    return Raster(np.ascontiguousarray(values), x0, y0, dx, dy)


def _lattice(box: Box, x: float, y: float, dx: float, dy: float) -> tuple[float, float, int, int]:
    """The lower left corner, rows and columns of the cells that meet a box; (x, y) is a corner."""
    x0, y0 = x + (box[0] - x) // dx * dx, y + (box[1] - y) // dy * dy
    return x0, y0, int((box[3] - y0) // dy) + 1, int((box[2] - x0) // dx) + 1
