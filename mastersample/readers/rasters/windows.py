"""A raster file, of which only the windows that are asked for are read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import LON_LAT, crs_text, quarter_turn, transform
from mastersample.core.quiet import quietly
from mastersample.errors import DesignError
from mastersample.limits import MAX_RASTER_CELLS, current_limits
from mastersample.readers.rasters.bands import (
    decoding_threads,
    has_mask,
    need_rasterio,
    without_data,
)

# Formats that hold their own cells. A VRT, for one, can point anywhere.
_DRIVERS = ("GTiff", "AAIGrid", "HFA", "GPKG")
# Scattered places are looked up in squares of this many cells a side.
_SQUARE = 1024

Span = tuple[int, int]


def moved(grid: Any, x: Any, y: Any) -> Floats:
    """An affine transform's x and y, as two rows."""
    return np.array([grid.a * x + grid.b * y + grid.c, grid.d * x + grid.e * y + grid.f])


class RasterFile:
    """The grid of a raster, and its bands' values. ``option`` is what the user gave it as."""

    def __init__(self, path: Path, option: str) -> None:
        self.path, self.option = path, option
        with self._opened() as dataset:
            if not dataset.crs:
                raise DesignError(f"{path.name} has no CRS. Assign one in a GIS.", field=option)
            self.crs, self.grid = crs_text(dataset.crs.to_wkt()), dataset.transform
            self.width, self.height, self.bounds = dataset.width, dataset.height, dataset.bounds
            self.descriptions: tuple[str | None, ...] = dataset.descriptions
            self._scales = list(
                zip(dataset.scales, dataset.offsets, dataset.nodatavals, strict=True)
            )
        self._held: tuple[int, int, Any] | None = None

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        rasterio = need_rasterio(DesignError, self.option)
        faults = rasterio.errors.RasterioError, rasterio.errors.CRSError
        with quietly("rasterio"), rasterio.Env(GDAL_NUM_THREADS=decoding_threads()):
            for driver in _DRIVERS:
                try:
                    with rasterio.open(self.path, driver=driver) as dataset:
                        yield dataset
                    return
                except faults:
                    if "dataset" in locals():
                        break
        raise DesignError(
            f"{self.path.name} cannot be read as a raster. Give a whole GeoTIFF, ASCII grid, "
            "Imagine file or GeoPackage.",
            field=self.option,
        )

    @staticmethod
    def _read(dataset: Any, bands: Iterable[int], rows: Span, columns: Span) -> Any:
        """A window of some bands, with the file's own mask. No-data values are not masked yet.

        GDAL would decode the file once more for each band to find those.
        """
        window = (rows, columns)
        cells = np.ma.array(dataset.read([band + 1 for band in bands], window=window))
        if has_mask(dataset):
            cells[:, dataset.read_masks(1, window=window) == 0] = np.ma.masked
        return cells

    def _numbers(self, cells: Any, band: int) -> Floats:
        """Some masked cells of a band as what they stand for, with NaN for no data."""
        scale, offset, declared = self._scales[band]
        values: Floats = cells.data.astype(float)
        values *= scale
        values += offset
        values[without_data(cells, declared)] = np.nan
        return values

    def window(self, band: int, rows: Span, columns: Span) -> Floats:
        """The cells of a band, counted from 0, between some rows and columns."""
        current_limits().check_raster((rows[1] - rows[0]) * (columns[1] - columns[0]), self.option)
        with self._opened() as dataset:
            return self._numbers(self._read(dataset, [band], rows, columns)[0], band)

    def cells_at(self, x: Floats, y: Floats, crs: str) -> Floats:
        """The column and the row at some places. Longitudes wrap into the raster's own turn."""
        x, y = transform(x, y, crs, self.crs)
        with np.errstate(invalid="ignore"):
            if right := quarter_turn(self.crs):
                west = min(self.bounds[0], self.bounds[2])
                x = (x - west) % (4 * right) + west
            elif crs != self.crs and (turn := self._turn()):
                x = (x - self.bounds[0]) % turn + self.bounds[0]
            return moved(~self.grid, x, y)

    def _turn(self) -> float | None:
        """The width of the whole Earth, if the raster's map is a cylinder. It may run past it."""
        x, _ = transform(np.array([0.0, 1, 0, 1]), np.array([0.0, 0, 50, 50]), LON_LAT, self.crs)
        is_cylinder = np.isfinite(x).all() and np.allclose(x[:2], x[2:], rtol=0, atol=1e-3)
        return 360 * float(x[1] - x[0]) if is_cylinder and x[1] > x[0] else None

    def _inside(self, x: Floats, y: Floats, crs: str) -> tuple[Ints, Ints, Ints]:
        """Which of some places are on the raster, and their rows and columns."""
        columns, rows = self.cells_at(x, y, crs)
        is_on = (columns >= 0) & (columns < self.width) & (rows >= 0) & (rows < self.height)
        return np.flatnonzero(is_on), rows[is_on].astype(int), columns[is_on].astype(int)

    def hold(self, x: Floats, y: Floats, crs: str, most: int) -> None:
        """Keep the window around some places in memory, unless it has over so many values."""
        columns, rows = self.cells_at(x, y, crs)
        known = np.isfinite(columns + rows)
        if not known.any():
            return
        (top, bottom), (left, right) = (
            np.clip([own[known].min() - 2, own[known].max() + 3], 0, size).astype(int).tolist()
            for own, size in ((rows, self.height), (columns, self.width))
        )
        if 0 < (bottom - top) * (right - left) * len(self._scales) <= most:
            with self._opened() as dataset:
                cells = self._read(dataset, range(dataset.count), (top, bottom), (left, right))
                self._held = top, left, cells

    def values_at(self, x: Floats, y: Floats, crs: str, bands: int | None = None) -> Floats:
        """A column for each band, or for the first so many. It is NaN off the raster."""
        found = np.full((len(x), bands or len(self._scales)), np.nan)
        places, rows, columns = self._inside(x, y, crs)

        def look_up(own: Any, top: int, left: int, cells: Any) -> None:
            for band in range(found.shape[1]):
                picked = cells[band][rows[own] - top, columns[own] - left]
                found[places[own], band] = self._numbers(picked, band)

        rest = np.arange(len(places))
        if self._held is not None:
            top, left, cells = self._held
            is_held = (rows >= top) & (rows < top + cells.shape[1])
            is_held &= (columns >= left) & (columns < left + cells.shape[2])
            look_up(is_held, top, left, cells)
            rest = rest[~is_held]
        if not len(rest):
            return found
        square = rows[rest] // _SQUARE * self.width + columns[rest] // _SQUARE
        order = np.argsort(square, kind="stable")
        read = 0
        with self._opened() as dataset:
            for own in np.split(rest[order], np.flatnonzero(np.diff(square[order])) + 1):
                window = [
                    (int(each[own].min()), int(each[own].max()) + 1) for each in (rows, columns)
                ]
                cells = self._read(dataset, range(found.shape[1]), *window)
                # Memory does not limit this, but a service must not be kept reading.
                if current_limits().raster_cells < MAX_RASTER_CELLS:
                    current_limits().check_raster(read := read + cells[0].size, self.option)
                look_up(own, window[0][0], window[1][0], cells)
        return found
