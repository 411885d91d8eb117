"""A GeoTIFF as a frame: a polygon for each patch of cells with one value."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mastersample.arrays import Bools
from mastersample.errors import FrameError
from mastersample.limits import current_limits
from mastersample.quiet import quietly
from mastersample.readers.column_types import to_table
from mastersample.readers.formats import wkb
from mastersample.readers.formats.gdal import Copier
from mastersample.readers.layers import Layer

TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def without_data(cells: Any, declared: float | None) -> Bools:
    """The no-data cells of a masked band. The end of a type's range may have few digits."""
    empty = np.ma.getmaskarray(cells) | np.isnan(cells.data)
    if declared is not None and 1e9 < abs(declared) < math.inf:
        empty |= np.isclose(cells.data.astype(float), declared, rtol=0.003)
    return np.asarray(empty)


def _patches(dataset: Any) -> Layer:
    from rasterio.features import shapes

    limits, count = current_limits(), dataset.width * dataset.height
    if dataset.transform.is_identity:
        raise FrameError("The raster does not say where it is. Save it as a GeoTIFF from a GIS.")
    limits.check_raster(count)
    cells = dataset.read(1, masked=True)
    has_data, codes = ~without_data(cells, dataset.nodata), np.zeros(cells.shape, np.int32)
    values, codes[has_data] = np.unique(cells.data[has_data], return_inverse=True)
    # A patch has about a vertex for each side that it turns on.
    limits.check_vertices(int(np.count_nonzero(np.diff(np.diff(codes + has_data, axis=0), axis=1))))
    found = list(shapes(codes, has_data, transform=dataset.transform))
    values = values[np.array([code for _, code in found], np.int64)]
    if (dataset.scales[0], dataset.offsets[0]) != (1, 0):
        values = values * dataset.scales[0] + dataset.offsets[0]
    blobs = [wkb.single(wkb.POLYGON, shape["coordinates"]) for shape, _ in found]
    table = to_table(["value"], [pa.array(values)], len(blobs))
    return Layer(
        table,
        wkb.from_wkb(blobs),
        (dataset.crs and dataset.crs.to_wkt()) or None,
        "The raster's CRS",
    )


def read_geotiff(copy: Copier) -> Layer:
    """The first band's cells that have data, with their ``value``. GDAL sees a copy, alone."""
    try:
        import rasterio
    except ImportError:
        raise FrameError(
            'A raster needs rasterio. Install it with: pip install ".[raster]"', field="frame"
        ) from None
    with tempfile.TemporaryDirectory() as folder, quietly("rasterio"):
        copy(path := Path(folder, "frame.tif"))
        with rasterio.open(path, driver="GTiff") as dataset:
            return _patches(dataset)
