"""Density rasters, cut to a frame and on a north-up grid in its CRS."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.crs import crs_name, parse_crs, transform
from mastersample.errors import DesignError, warn
from mastersample.kernels.raster import Raster
from mastersample.kernels.rings import Box
from mastersample.limits import current_limits
from mastersample.readers.blanks import BLANK_CODES, HUGE
from mastersample.readers.rasters.windows import RasterFile, moved

# A raster in another CRS gets cells up to this many times finer, while so few span the frame.
_FINEST, _FINE_SIDE = 64, 700
_MOST_MISPLACED = 0.002


class Footprint(Protocol):
    """What a density's reader needs of a projected frame."""

    crs_text: str

    @property
    def bounds(self) -> Box: ...
    @property
    def xy(self) -> Floats: ...
    def prepared(self, key: Any, build: Callable[[], Any]) -> Any: ...


def read_density(source: Any, frame: Footprint) -> Raster:
    """The first band of a raster file around a projected frame, with no-data as zero."""
    if isinstance(source, Raster):
        return source
    if not isinstance(source, str | os.PathLike) or not Path(source).exists():
        raise DesignError(
            f"There is no density raster {str(source)[:200]}. Give the path of a GeoTIFF.",
            field="density",
        )
    file = RasterFile(Path(source), "density")
    return cast("Raster", frame.prepared(("raster", file.stamp), lambda: _cut(file, frame)))


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0, values)


def _own_cells(dataset: RasterFile, box: Box) -> Raster:
    """The cells that meet a box in the raster's own CRS."""
    grid = dataset.grid
    corners = np.array([moved(~grid, *box[:2]), moved(~grid, *box[2:])])
    shape = np.array([dataset.width, dataset.height])
    low = np.clip(np.floor(corners.min(axis=0) - 1e-9), 0, shape - 1).astype(int).tolist()
    high = np.clip(np.floor(corners.max(axis=0) + 1e-9) + 1, 1, shape).astype(int).tolist()
    values = _or_zero(dataset.window(0, (*low, *high)))
    x0, y0 = np.min([moved(grid, *low), moved(grid, *high)], axis=0).tolist()
    values = values[:: int(np.sign(grid.e)), :: int(np.sign(grid.a))]
    return Raster(np.ascontiguousarray(values), x0, y0, abs(grid.a), abs(grid.e))


class _Source:
    """A raster in another CRS, as it is seen from a frame's."""

    def __init__(self, dataset: RasterFile, crs: str) -> None:
        self.dataset, self.own, self.crs = dataset, dataset.crs, crs

    def cells_at(self, x: Floats, y: Floats) -> Floats:
        return self.dataset.cells_at(x, y, self.crs)

    def cell_side(self, frame: Footprint) -> float:
        """About the shorter side of a cell, in the frame's units."""
        x, y = frame.xy[:: 1 + len(frame.xy) // 50].T
        here = self.cells_at(x, y)
        steps = [np.hypot(*(self.cells_at(x + dx, y + dy) - here)) for dx, dy in ((1, 0), (0, 1))]
        found = np.max(steps, axis=0)
        return 1 / float(np.median(found)) if np.isfinite(found).all() and found.all() else math.inf

    def part_of(self, box: Box, side: float) -> Box:
        """A box, or the part of it around a raster that is smaller."""
        width, height = self.dataset.width, self.dataset.height
        if width * height * side**2 > (box[2] - box[0]) * (box[3] - box[1]) / 4:
            return box
        columns, rows = np.mgrid[0:width:20j, 0:height:20j].reshape(2, -1)
        x, y = moved(self.dataset.grid, columns, rows)
        xy = np.array(transform(x, y, self.own, self.crs))
        if not np.isfinite(xy).all():
            return box
        pad = 0.02 * np.ptp(xy, axis=1) + side
        x0, y0 = np.clip(xy.min(axis=1) - pad, box[:2], box[2:]).tolist()
        x1, y1 = np.clip(xy.max(axis=1) + pad, box[:2], box[2:]).tolist()
        return x0, y0, x1, y1

    def values_at(self, x: Floats, y: Floats) -> Floats:
        return _or_zero(self.dataset.values_at(x, y, self.crs, 1)[:, 0])


def _resampled(source: _Source, frame: Footprint) -> Raster:
    """The raster on a finer grid. That starts at 0, so the file's own extent changes no cell."""
    side = source.cell_side(frame)
    box = source.part_of(frame.bounds, side)
    wide = max(box[2] - box[0], box[3] - box[1], 1)
    size = 2.0 ** math.floor(
        math.log2(min(side, max(wide / _FINE_SIDE, min(side, wide) / _FINEST)))
    )
    x0, y0, rows, columns = _lattice(box, 0, 0, size, size)
    current_limits().check_raster(rows * columns // 4, "density")
    values, x = np.empty((rows, columns)), x0 + size * (np.arange(columns) + 0.5)
    for part in np.array_split(np.arange(rows), 1 + rows * columns // 2_000_000):
        y = (y0 + size * (part + 0.5)).repeat(columns)
        values[part] = source.values_at(np.tile(x, len(part)), y).reshape(-1, columns)
    raster = Raster(values, x0, y0, size, size)
    _warn_of_edges(raster, frame)
    return raster


def _warn_of_edges(raster: Raster, frame: Footprint) -> None:
    """A cell that straddles two of the file's has the wrong density in about a quarter of it."""
    values = raster.values[:: 1 + len(raster.values) // 2000]
    steps = abs(np.diff(values, axis=1)).sum() + abs(np.diff(raster.values, axis=0)).sum() * len(
        values
    ) / len(raster.values)
    if 0 < (total := values.sum()) < math.inf and (share := steps / total / 4) > _MOST_MISPLACED:
        warn(
            f"The density raster is not on the grid of {crs_name(frame.crs_text)}, so about "
            f"{share:.1%} of the sites may get the density of a neighbouring cell. To avoid that, "
            "reproject it to that CRS in a GIS."
        )


def _cut(dataset: RasterFile, frame: Footprint) -> Raster:
    own, grid = dataset.crs, dataset.grid
    is_same = own == frame.crs_text or parse_crs(own).equals(
        parse_crs(frame.crs_text), ignore_axis_order=True
    )
    if is_same and not (grid.b or grid.d):
        raster = _own_cells(dataset, frame.bounds)
    else:
        raster = _resampled(_Source(dataset, frame.crs_text), frame)
    low, high = raster.values.min(), raster.values.max()
    if low < 0 or high > HUGE:
        raise DesignError(
            f"The density raster has values from {low:g} to {high:g}. They must "
            "be finite and 0 or more; if one stands for no data, declare it as the no-data value.",
            field="density",
        )
    if high in dataset.values_of(np.array(BLANK_CODES), 0):
        rest = raster.values.max(where=raster.values < high, initial=0)
        if 0 < rest < high / 2:
            warn(
                f"The density raster has cells of {high:g}, though no others pass {rest:g}, so "
                "sites will crowd into them. If that stands for no data, declare it as the no-data "
                "value."
            )
    return raster


def _lattice(box: Box, x: float, y: float, dx: float, dy: float) -> tuple[float, float, int, int]:
    """The lower left corner, rows and columns of the cells that meet a box; (x, y) is a corner."""
    x0, y0 = x + (box[0] - x) // dx * dx, y + (box[1] - y) // dy * dy
    return x0, y0, int((box[3] - y0) // dy) + 1, int((box[2] - x0) // dx) + 1
