"""Measure the pieces of a continuous frame inside a box.

A piece is a row ``(y0, y1, left0, left1, right0, right1)``: a trapezoid with level bottom and top
or, where the frame is not ``areal``, a segment whose left and right sides are one.
"""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.kernels.compiling import helper, kernel
from mastersample.kernels.raster import Raster, cell_box, window
from mastersample.kernels.rings import Box, Rings

Piece = tuple[float, float, float, float, float, float]


class Pieces(NamedTuple):
    """Disjoint pieces, and the feature that each belongs to."""

    rows: Floats
    owner: Ints
    areal: bool


@helper
def piece_at(rows: Floats, i: int) -> Piece:
    return rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5]


@helper
def bounds_of(piece: Piece) -> Box:
    y0, y1, left0, left1, right0, right1 = piece
    return min(left0, left1), y0, max(right0, right1), y1


@helper
def meet(a: Box, b: Box) -> Box:
    return max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])


@helper
def sides_at(piece: Piece, y: float) -> tuple[float, float]:
    y0, y1, left0, left1, right0, right1 = piece
    share = (y - y0) / (y1 - y0)
    return left0 + share * (left1 - left0), right0 + share * (right1 - right0)


@helper
def _mean_clamped(a: float, b: float, width: float) -> float:
    """The mean of a line from ``a`` to ``b``, held within 0 and ``width``."""
    low, high = min(a, b), max(a, b)
    if high <= 0:
        return 0.0
    if low >= width:
        return width
    if low >= 0 and high <= width:
        return (low + high) / 2
    start, end = max(low, 0.0), min(high, width)
    return ((end - start) * (start + end) / 2 + (high - end) * width) / (high - low)


@helper
def _between(start: float, end: float, low: float, high: float) -> tuple[float, float]:
    """The shares of the way from ``start`` to ``end`` that lie in [low, high)."""
    if start == end:
        return (0.0, 1.0) if low <= start < high else (1.0, 0.0)
    a, b = (low - start) / (end - start), (high - start) / (end - start)
    return max(min(a, b), 0.0), min(max(a, b), 1.0)


@helper
def span_in(piece: Piece, box: Box) -> tuple[float, float]:
    """The shares of the way along a segment at which it enters and leaves a box."""
    x_in, x_out = _between(piece[2], piece[3], box[0], box[2])
    y_in, y_out = _between(piece[0], piece[1], box[1], box[3])
    return max(x_in, y_in), min(x_out, y_out)


@helper
def extent_in(piece: Piece, areal: bool, box: Box) -> float:
    """The area or length of a piece inside a box."""
    x0, y0, x1, y1 = meet(bounds_of(piece), box)
    if x0 > x1 or y0 > y1:
        return 0.0
    if not areal:
        enters, leaves = span_in(piece, box)
        dx, dy = piece[3] - piece[2], piece[1] - piece[0]
        return float(max(leaves - enters, 0.0) * np.sqrt(dx * dx + dy * dy))
    (left0, right0), (left1, right1) = sides_at(piece, y0), sides_at(piece, y1)
    right = _mean_clamped(right0 - x0, right1 - x0, x1 - x0)
    return (y1 - y0) * max(right - _mean_clamped(left0 - x0, left1 - x0, x1 - x0), 0.0)


@kernel
def _raster_mass(piece: Piece, areal: bool, raster: Raster, box: Box) -> tuple[float, float]:
    """The raster's integral over a piece inside a box, and its largest value there."""
    total = top = 0.0
    row0, row1, column0, column1 = window(raster, meet(bounds_of(piece), box))
    for row in range(row0, row1):
        for column in range(column0, column1):
            value = raster.values[row, column]
            if value > 0:
                extent = extent_in(piece, areal, meet(cell_box(raster, row, column), box))
                total += value * extent
                top = max(top, value) if extent > 0 else top
    return total, top


@helper
def mass_in(piece: Piece, areal: bool, raster: Raster, box: Box) -> float:
    """The raster's integral over a piece inside a box; without a raster, its extent there."""
    if raster.values.size:
        return _raster_mass(piece, areal, raster, box)[0]
    return extent_in(piece, areal, box)


@kernel
def raster_integrals(pieces: Pieces, raster: Raster, features: int) -> tuple[Floats, Floats]:
    """The raster's integral over each feature, and its largest value there."""
    totals, tops = np.zeros(features), np.zeros(features)
    everywhere = (-np.inf, -np.inf, np.inf, np.inf)
    for i, feature in enumerate(pieces.owner):
        total, top = _raster_mass(piece_at(pieces.rows, i), pieces.areal, raster, everywhere)
        totals[feature] += total
        tops[feature] = max(tops[feature], top)
    return totals, tops


@kernel
def segments(strands: Rings) -> tuple[Pieces, Floats]:
    """The segments of lines, each from its lower end, and their lengths."""
    xy = strands.xy
    rows, owner, lengths = np.empty((len(xy), 6)), np.empty(len(xy), np.int64), np.empty(len(xy))
    count = 0
    for strand, feature in enumerate(strands.feature):
        for i in range(strands.starts[strand], strands.starts[strand + 1] - 1):
            dx, dy = xy[i + 1, 0] - xy[i, 0], xy[i + 1, 1] - xy[i, 1]
            if dx != 0 or dy != 0:
                a, b = (i, i + 1) if dy > 0 or (dy == 0 and dx > 0) else (i + 1, i)
                rows[count, 0], rows[count, 1] = xy[a, 1], xy[b, 1]
                rows[count, 2] = rows[count, 4] = xy[a, 0]
                rows[count, 3] = rows[count, 5] = xy[b, 0]
                owner[count], lengths[count] = feature, np.sqrt(dx * dx + dy * dy)
                count += 1
    return Pieces(rows[:count], owner[:count], False), lengths[:count]
