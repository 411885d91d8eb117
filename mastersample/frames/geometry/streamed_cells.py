"""The cells of a raster that stays in its file. They are measured from the census of its squares.

A square is read again only where the edge of a zone crosses it, or where a site may be.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.frames.geometry.cells import SLIVER, Cells
from mastersample.kernels.cells import Mosaic, Tiles, reach, survey
from mastersample.kernels.census import PATCH, SIDE
from mastersample.kernels.pieces import Pieces
from mastersample.kernels.rings import Box
from mastersample.readers.bands import Window, area_of
from mastersample.readers.rasters.streaming import StreamedBand, squares_in

#: GRTS lays the same grid as on polygons while the cells take no more memory than this.
MOST_BYTES_HELD = 800_000_000
# Cell areas are measured at so many rows and columns, and interpolated.
_KNOTS, _ROWS_AT_ONCE, _RIM_AT_ONCE = 193, 200_000, 32
_PAIRS_AT_ONCE = 1_000_000


class Parts(NamedTuple):
    """The cells of each code in each zone in each square, and their centre in the square."""

    square: NDArray[Any]
    zone: NDArray[Any]
    code: NDArray[Any]
    cells: Floats
    u: NDArray[Any]
    v: NDArray[Any]
    #: A bit for each patch of the square that they may be in.
    patches: Ints


def windows_of(squares: Ints, shape: tuple[int, int]) -> Ints:
    """A row for the window of each of some squares."""
    row, column = np.divmod(squares.astype(np.int64), squares_in(shape)[1])
    corners = np.column_stack([column, row, column + 1, row + 1]) * SIDE
    return np.asarray(np.minimum(corners, shape[::-1] * 2))


def squares_meeting(zones: Shapes, shape: tuple[int, int]) -> tuple[Ints, Ints, Shapes]:
    """Each pair of a zone and a square that meet, with the square's box."""
    boxes = shapely.box(*windows_of(np.arange(np.prod(squares_in(shape))), shape).T)
    zone, square = shapely.STRtree(boxes).query(zones, "intersects")
    return zone, square, boxes[square]


@dataclass(frozen=True, eq=False)
class StreamedCells(Cells):
    band: StreamedBand
    #: The last zones that were measured, with their `Parts`. Copies of the cells share it.
    known: list[tuple[Shapes, Parts]] = field(default_factory=list)

    @property
    def fits_memory(self) -> bool:
        """Whether the cells around those with data can be `held`."""
        share = area_of(self.data_window) / self.band.size
        return share * self.band.nbytes <= MOST_BYTES_HELD

    def held(self) -> Cells:
        """The same cells, in memory."""
        window = self.data_window
        zones = shapely.transform(self.zones, lambda uv: uv - window[:2])
        band = self.band.held(window)
        if self.is_uncut:
            zones = np.array([shapely.box(*band.window)])
        return Cells(band, self.crs, zones, self.features, self.count)

    @cached_property
    def _piece_tree(self) -> shapely.STRtree:
        rows = self._pieces.rows
        left, right = rows[:, 2:4].min(axis=1), rows[:, 4:].max(axis=1)
        return shapely.STRtree(shapely.box(left, rows[:, 0], right, rows[:, 1]))

    def mosaics(self, squares: Ints, crs: str = "") -> Iterator[tuple[Window, Mosaic]]:
        """What the kernels take for each of some squares, with areas in a CRS or in cells."""
        windows: Sequence[Any] = windows_of(squares, self.band.shape).tolist()
        for codes, (u0, v0, u1, v1) in zip(self.band.each(windows), windows, strict=True):
            near = np.sort(self._piece_tree.query(shapely.box(u0, v0, u1, v1)))
            rows = self._pieces.rows[near] - (v0, v0, u0, u0, u0, u0)
            v = np.arange(v0, v1) + 0.5
            scale = self._cell_area(np.full(len(v), (u0 + u1) / 2), v, crs)[:, None]
            pieces = Pieces(rows, self._pieces.owner[near], True)
            yield (u0, v0, u1, v1), Mosaic(codes, pieces, self.features, self.used, scale)

    def _cut_parts(self, squares: Ints) -> Iterator[Parts]:
        """The parts of some squares that zones cut. A part's column is taken as the middle."""
        kinds = self.band.kinds
        for (window, mosaic), square in zip(self.mosaics(squares), squares, strict=True):
            zones, owner = np.unique(mosaic.pieces.owner, return_inverse=True)
            pairs = np.arange(len(zones) * kinds, dtype=np.int32).reshape(-1, kinds)
            mosaic = mosaic._replace(
                pieces=mosaic.pieces._replace(owner=owner), features=pairs, used=np.arange(kinds)
            )
            cells, moments = np.zeros((2, pairs.size))
            rows: Floats = np.arange(0.5, len(mosaic.scale))[:, None]
            for own, sums in ((mosaic, cells), (mosaic._replace(scale=rows), moments)):
                tiles = Tiles(np.zeros((1, 1, 1)), SIDE, np.zeros(pairs.size))
                survey(own, 0, 1, np.zeros(pairs.size, np.int64), tiles, sums)
            zone, code = np.divmod(kept := np.flatnonzero(cells > SLIVER), kinds)
            u, v = np.full(len(kept), (window[2] - window[0]) / 2), moments[kept] / cells[kept]
            yield Parts(
                np.full(len(kept), square), zones[zone], code, cells[kept], u, v, 0 * kept - 1
            )

    def _measured_parts(self) -> Parts:
        census, filled = self.band.census, self.band.filled.ravel()
        u, v = (each.astype(np.float32) for each in census.centres)
        first = np.zeros(len(u), np.int32)
        whole = Parts(
            census.square, first, census.code, census.cells.astype(float), u, v, census.patches
        )
        if self.is_uncut:
            return whole
        zone, square, boxes = squares_meeting(self.zones, self.band.shape)
        shapely.prepare(zones := self.zones.copy())
        inside, zone_of = shapely.covers(zones[zone], boxes), np.full(len(filled), -1, np.int32)
        zone_of[square[inside]] = zone[inside]
        whole = whole._replace(zone=zone_of[census.square])
        cut = np.unique(square[(zone_of[square] < 0) & filled[square]])
        parts = [[each[whole.zone >= 0] for each in whole], *self._cut_parts(cut)]
        columns = zip(whole, zip(*parts, strict=True), strict=True)
        return Parts(
            *(np.concatenate(own, dtype=like.dtype, casting="unsafe") for like, own in columns)
        )

    @cached_property
    def _parts(self) -> Parts:
        for zones, parts in list(self.known):
            if zones is self.zones:
                return parts
        self.known[:] = [(self.zones, parts := self._measured_parts())]
        return parts

    @cached_property
    def _feature(self) -> NDArray[np.int32]:
        """The feature of each of the parts, or -1."""
        return np.asarray(self.features[self._parts.zone, self._parts.code])

    def _of_parts(self, values: Floats) -> Floats:
        """For each of the parts, its feature's value, or 0."""
        return np.append(values, 0)[self._feature]

    def _of_features(self, values: Floats) -> Floats:
        return np.bincount(self._feature + 1, values, self.count + 1)[1:].astype(float)

    @cached_property
    def _in_crs(self) -> dict[tuple[str, str], Floats]:
        return {}

    def _cell_area(self, u: Floats, v: Floats, crs: str) -> Floats:
        """The area of a cell at some places, in a CRS or else in cells."""
        if crs in ("", self.crs):
            a, b, _, d, e, _ = self.band.affine
            return np.full(len(u), abs(a * e - b * d) if crs else 1.0)
        rows, columns = self.band.shape
        if ("knots", crs) not in self._in_crs:
            across, down = (np.linspace(0.5, size - 0.5, _KNOTS) for size in (columns, rows))
            self._in_crs["knots", crs] = self._cell_areas(across, down, crs)
        knots = self._in_crs["knots", crs]
        u, v = ((at - 0.5) * ((_KNOTS - 1) / max(n - 1, 1)) for at, n in ((u, columns), (v, rows)))
        i, j = (at.astype(np.int64).clip(0, _KNOTS - 2) for at in (v, u))
        above = knots[i, j] + (u - j) * (knots[i, j + 1] - knots[i, j])
        below = knots[i + 1, j] + (u - j) * (knots[i + 1, j + 1] - knots[i + 1, j])
        return np.asarray(above + (v - i) * (below - above))

    def _areas_of_parts(self, crs: str) -> Floats:
        if ("parts", crs) not in self._in_crs:
            parts, areas = self._parts, self._parts.cells.copy()
            for start in range(0, len(areas), _ROWS_AT_ONCE):
                some = slice(start, start + _ROWS_AT_ONCE)
                row, column = np.divmod(parts.square[some], self.band.filled.shape[1])
                u, v = column * float(SIDE) + parts.u[some], row * float(SIDE) + parts.v[some]
                areas[some] *= self._cell_area(u, v, crs)
            self._in_crs["parts", crs] = areas
        return self._in_crs["parts", crs]

    def counts(self) -> Floats:
        if "" not in self.measured:
            self.measured[""] = self._of_features(self._parts.cells)
        return np.asarray(self.measured[""])

    def areas(self, crs: str) -> Floats:
        if crs not in self.measured:
            self.measured[crs] = self._of_features(self._areas_of_parts(crs))
        return np.asarray(self.measured[crs])

    def masses(self, weight: Floats, crs: str) -> Floats:
        """The mass in each square, with a weight for each feature."""
        masses, grid = self._areas_of_parts(crs) * self._of_parts(weight), self.band.filled
        return np.bincount(self._parts.square, masses, grid.size).astype(float).reshape(grid.shape)

    @cached_property
    def _by_square(self) -> tuple[Ints, Ints]:
        """The parts that have a feature, square by square, and where each square's start."""
        rows = np.flatnonzero(self._feature >= 0)
        counts = np.bincount(squares := self._parts.square[rows], minlength=self.band.filled.size)
        return rows[np.argsort(squares, kind="stable")], np.append(0, counts.cumsum())

    def features_near(self, xy: Floats, crs: str) -> tuple[Ints, Ints]:
        order, starts = self._by_square
        uv = np.nan_to_num(self.to_pixel(xy, crs)).clip(0, self.band.shape[::-1])
        places = np.arange(len(uv))
        for axis in range(2):
            # A place on the edge of a patch is in the one before it too.
            twice = np.flatnonzero((uv[:, axis] % PATCH == 0) & (uv[:, axis] > 0))
            uv, places = (
                np.vstack([uv, uv[twice] - np.eye(2)[axis]]),
                np.append(places, places[twice]),
            )
        u, v = np.minimum(uv.astype(np.int64), np.subtract(self.band.shape[::-1], 1)).T
        square = v // SIDE * self.band.filled.shape[1] + u // SIDE
        bit, counts = (
            v % SIDE // PATCH * (SIDE // PATCH) + u % SIDE // PATCH,
            np.diff(starts)[square],
        )
        found = []
        for some in np.array_split(np.arange(len(uv)), 1 + counts.sum() // _PAIRS_AT_ONCE):
            own, ends = some.repeat(counts[some]), counts[some].cumsum()
            part = order[
                np.arange(len(own)) + (starts[square[some] + 1] - ends).repeat(counts[some])
            ]
            is_there = self._parts.patches[part] >> bit[own] & 1 == 1
            found.append([places[own[is_there]], self._feature[part[is_there]]])
        place, feature = np.hstack(found)
        return place, feature

    def _reach(self, squares: Ints, side: int) -> float:
        """One of the features' bounds, from the squares along that side of them."""
        sign, best = 1 if side < 2 else -1, np.inf
        for some in np.array_split(squares, -(-len(squares) // _RIM_AT_ONCE)):
            for window, mosaic in self.mosaics(some):
                whole = 0.0, 0.0, float(window[2] - window[0]), float(window[3] - window[1])
                found = reach(mosaic, np.ones(self.count), whole, SLIVER)[side] + window[side % 2]
                best = min(best, sign * found)
            if best <= sign * window[side]:
                break
        return float(sign * (best if best < np.inf else sign * window[side]))

    @property
    def box(self) -> Box:
        if "box" not in self.measured:
            filled = np.zeros(self.band.filled.shape, bool)
            filled.ravel()[self._parts.square[self._feature >= 0]] = True
            squares, (row, column) = np.flatnonzero(filled), np.argwhere(filled).T
            rims = [axis == end(axis) for end in (np.min, np.max) for axis in (column, row)]
            self.measured["box"] = tuple(self._reach(squares[r], i) for i, r in enumerate(rims))
        box: Box = self.measured["box"]
        return box
