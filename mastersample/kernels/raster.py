"""A north-up grid of relative densities, zero outside itself."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.rings import Box


class Raster(NamedTuple):
    """``values[row, column]``, with row 0 at the bottom and the lower left corner at (x0, y0)."""

    values: Floats
    x0: float
    y0: float
    dx: float
    dy: float


#: Stands for a density of 1 everywhere.
NO_RASTER = Raster(np.empty((0, 0)), 0.0, 0.0, 1.0, 1.0)


@helper
def window(raster: Raster, box: Box) -> tuple[int, int, int, int]:
    """The first row, the end row, the first column and the end column that a closed box meets."""
    rows, columns = raster.values.shape
    return (
        int(min(max((box[1] - raster.y0) / raster.dy, 0), rows)),
        int(min(max(np.floor((box[3] - raster.y0) / raster.dy) + 1, 0), rows)),
        int(min(max((box[0] - raster.x0) / raster.dx, 0), columns)),
        int(min(max(np.floor((box[2] - raster.x0) / raster.dx) + 1, 0), columns)),
    )


@helper
def cell_box(raster: Raster, row: int, column: int) -> Box:
    return (
        raster.x0 + column * raster.dx,
        raster.y0 + row * raster.dy,
        raster.x0 + (column + 1) * raster.dx,
        raster.y0 + (row + 1) * raster.dy,
    )


@helper
def highest(raster: Raster, box: Box) -> float:
    """The largest value in a closed box, which may be a single point."""
    if raster.values.size == 0:
        return 1.0
    row0, row1, column0, column1 = window(raster, box)
    top = 0.0
    for row in range(row0, row1):
        for column in range(column0, column1):
            top = max(top, raster.values[row, column])
    return top


@kernel
def values_at(raster: Raster, x: Floats, y: Floats) -> Floats:
    """The density at each point."""
    values = np.empty(len(x))
    for i in range(len(x)):
        values[i] = highest(raster, (x[i], y[i], x[i], y[i]))
    return values
