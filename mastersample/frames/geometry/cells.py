"""A raster as a frame's ground. Its features are values, and its cells are never polygons.

Cells stay on their own grid, whatever CRS the frame is in. Here (u, v) is a column and a row.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.core.crs import LON_LAT, WORLD, quarter_turn, transform, whole_turn
from mastersample.core.progress import report
from mastersample.errors import FrameError
from mastersample.frames.geometry.base import lowest_ranked
from mastersample.frames.preparation.earth import in_space
from mastersample.frames.preparation.rings import rings_of
from mastersample.kernels.cells import Mosaic, Tiles, reach, survey
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.overlay import overlay
from mastersample.kernels.pieces import Pieces
from mastersample.kernels.rings import Box
from mastersample.readers.bands import Band, HeldBand, Window

#: The feature of a cell that a design file left out.
UNKNOWN = -2

#: A part of a cell that is smaller than this is rounding.
SLIVER = 1e-7
# Cell areas are measured on a lattice of at most so many rows and columns, and interpolated.
_LATTICE = (256, 64)
_EVEN, _FEW_TILES, _CELLS_A_THREAD = 1e-7, 20_000, 2_000_000
_OUTLINE_STEPS = 256


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a `Band` that lie in some ``zones``: disjoint polygons, in (u, v).

    A cell's feature is ``features[zone, code]``, or -1. There are ``count`` features.
    """

    band: Band
    crs: str
    zones: Shapes
    features: NDArray[np.int32]
    count: int
    #: Each feature's area by CRS, with "" for cells, and the ``"box"`` of them all, once measured.
    measured: dict[str, Any] = field(default_factory=dict)
    #: If some cells are `UNKNOWN`, a digest of them all.
    digest: str | None = None

    @classmethod
    def of(cls, band: Band, codes: Ints, crs: str) -> Self:
        """A whole band, with a feature for each of some codes."""
        features = np.full((1, band.kinds), -1, np.int32)
        features[0, codes] = np.arange(len(codes))
        whole = shapely.box(0, 0, *band.shape[::-1])
        return cls(band, crs, np.array([whole]), features, len(codes))

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: Ints) -> Self:
        """Some of the features."""
        place = np.full(self.count + 2, -1, np.int32)
        place[rows], place[UNKNOWN] = np.arange(len(rows)), UNKNOWN
        measured = {key: v[rows] for key, v in list(self.measured.items()) if key != "box"}
        if "box" in self.measured and not self.counts()[place[:-2] < 0].any():
            measured["box"] = self.box
        return replace(self, features=place[self.features], count=len(rows), measured=measured)

    # Places

    def pixel_to_xy(self, uv: Floats) -> Floats:
        """Rows of (u, v) as x and y in the raster's CRS."""
        a, b, c, d, e, f = self.band.affine
        u, v = uv.T
        return np.column_stack([a * u + b * v + c, d * u + e * v + f])

    def xy_to_pixel(self, xy: Floats) -> Floats:
        """The reverse of `pixel_to_xy`. A place on a cell's edge stays on it."""
        a, b, c, d, e, f = self.band.affine
        x, y = xy[:, 0] - c, xy[:, 1] - f
        with np.errstate(invalid="ignore"):
            uv = np.column_stack([e * x - b * y, a * y - d * x]) / (a * e - b * d)
            noise = 8 * np.spacing(abs(xy).max(axis=1, keepdims=True)) / math.hypot(a, d)
            return np.where(abs(uv - uv.round()) <= noise, uv.round(), uv)

    @cached_property
    def turn(self) -> float | None:
        """The width of the whole Earth, if x is longitude or runs past the edge of its map."""
        if (turn := whole_turn(self.crs)) is None or quarter_turn(self.crs):
            return turn
        rows, columns = self.band.shape
        x, y = self.pixel_to_xy(np.array([(0.5, rows / 2), (columns - 0.5, rows / 2)])).T
        back = transform(*transform(x, y, self.crs, LON_LAT), LON_LAT, self.crs)[0]
        return turn if (abs(back - x) > turn / 2).any() else None

    def to_pixel(self, xy: Floats, crs: str) -> Floats:
        """The (u, v) of places in any CRS. Longitudes wrap into the raster's own turn."""
        x, y = transform(xy[:, 0], xy[:, 1], crs, self.crs)
        if turn := self.turn:
            middle = self.pixel_to_xy(np.array([self.band.shape[::-1]]) / 2)[0, 0]
            with np.errstate(invalid="ignore"):
                x = x - turn * np.round((x - middle) / turn)
        return self.xy_to_pixel(np.column_stack([x, y]))

    def window(self, box: Box, crs: str) -> Window:
        """The cells with data around a box in any CRS."""
        lattice = np.mgrid[box[0] : box[2] : 17j, box[1] : box[3] : 17j].reshape(2, -1).T
        uv, (low, high) = self.to_pixel(lattice, crs), np.reshape(self.box, (2, 2))
        if np.isfinite(uv).all():
            pad = 1 + 0.02 * np.ptp(uv, axis=0)
            low, high = np.clip([uv.min(axis=0) - pad, uv.max(axis=0) + pad], low, high)
        return math.floor(low[0]), math.floor(low[1]), math.ceil(high[0]), math.ceil(high[1])

    @property
    def data_window(self) -> Window:
        """The cells around those with data."""
        u0, v0, u1, v1 = self.box
        return math.floor(u0), math.floor(v0), math.ceil(u1), math.ceil(v1)

    def features_at(self, xy: Floats, crs: str, rank: Ints | None = None) -> Ints:
        """The feature at each place, or -1. On an edge, the one of lowest rank."""
        uv, (rows, columns) = self.to_pixel(xy, crs), self.band.shape
        point = np.flatnonzero(((uv >= 0) & (uv <= (columns, rows))).all(axis=1))
        zone = np.zeros(len(point), np.int64)
        if not self.is_uncut:
            zone, which = shapely.STRtree(shapely.points(uv[point])).query(self.zones, "intersects")
            point = point[which]
        cell = uv[point].astype(np.int64)
        for axis in range(2):
            twice = np.flatnonzero(cell[:, axis] == uv[point, axis])
            cell = np.vstack([cell, cell[twice] - np.eye(2, dtype=np.int64)[axis]])
            point, zone = np.append(point, point[twice]), np.append(zone, zone[twice])
        column, row = cell.clip(0, (columns - 1, rows - 1)).T
        feature = self.features[zone, self.band.at(column, row)]
        if (feature == UNKNOWN).any():
            self.check_whole()
        return lowest_ranked(len(xy), point[feature >= 0], feature[feature >= 0], rank)

    def features_near(self, xy: Floats, crs: str) -> tuple[Ints, Ints] | None:
        """Each pair of a place and a feature that may be there, if that saves reading a file."""
        return None

    def boxes(self, corners: Floats) -> Shapes:
        """Boxes in (u, v) as polygons in the raster's CRS, whose edges bend when projected."""
        shapes = shapely.box(*corners.T)
        step = max(*self.band.shape, (corners[:, 2:] - corners[:, :2]).max() / 4) / _OUTLINE_STEPS
        right = quarter_turn(self.crs) or np.inf
        placed: Shapes = shapely.transform(
            shapely.segmentize(shapes, step),
            lambda uv: self.pixel_to_xy(uv).clip((-np.inf, -right), (np.inf, right)),
        )
        return placed

    def outline(self) -> Shapes:
        """One polygon around the cells with data, in the raster's CRS."""
        return self.boxes(np.array([self.box]))

    # Measures

    @cached_property
    def is_uncut(self) -> bool:
        """Whether the one zone is the whole band."""
        whole = shapely.box(0, 0, *self.band.shape[::-1])
        return len(self.zones) == 1 and bool(self.zones[0].equals_exact(whole, 0))

    @cached_property
    def used(self) -> Ints:
        """The codes that have a feature in any zone."""
        return np.flatnonzero((self.features >= 0).any(axis=0))

    @property
    def is_whole(self) -> bool:
        """Whether every cell is known."""
        return self.digest is None

    def check_whole(self) -> None:
        if not self.is_whole:
            raise FrameError(
                "This needs the whole raster, and the design file holds only the cells around its "
                "sites. Put the raster, or a link to it, beside the design file, named like it: "
                "birds.design.tif for birds.design.json.",
                field="design",
            )

    @cached_property
    def _pieces(self) -> Pieces:
        order, (rows, columns) = np.arange(len(self.zones)), self.band.shape
        if self.is_uncut:
            return Pieces(np.array([[0.0, rows, 0, 0, columns, columns]]), order, True)
        bounds, band = (
            tuple(shapely.total_bounds(self.zones)),
            (0.0, 0.0, 1.0 * columns, 1.0 * rows),
        )
        cut = overlay(rings_of(self.zones, areal=True), order, 0 * order, bounds, band, True)
        return Pieces(cut.pieces, cut.owner, True)

    def _lattice(self, crs: str) -> Floats:
        """The areas of some evenly spread cells in a CRS, or on the ground for the world's."""
        rows, columns = self.band.shape
        v = np.linspace(0.5, rows - 0.5, min(rows, _LATTICE[0]))
        runs = min(columns, _LATTICE[1])
        return self._cell_areas((np.arange(runs) + 0.5) * columns / runs, v, crs)

    def _cell_areas(self, u: Floats, v: Floats, crs: str) -> Floats:
        """The area of a cell that is centred in each of some rows and columns."""
        centres = np.stack(np.meshgrid(u, v), axis=-1)
        steps = np.array([[(0.5, 0)], [(-0.5, 0)], [(0, 0.5)], [(0, -0.5)]])
        xy = self.pixel_to_xy((centres.reshape(-1, 2) + steps).reshape(-1, 2))
        if right := quarter_turn(self.crs):
            xy[:, 1] = xy[:, 1].clip(-right, right)
        if crs == WORLD:
            places = in_space(xy, self.crs)
        else:
            places = np.column_stack([*transform(xy[:, 0], xy[:, 1], self.crs, crs), 0 * xy[:, 0]])
        with np.errstate(invalid="ignore"):
            east, west, south, north = places.reshape(4, -1, 3)
            areas = np.linalg.norm(np.cross(east - west, north - south), axis=1)
        # The corners of a map of the world may be off the Earth.
        is_real = np.isfinite(areas)
        areas[~is_real] = np.median(areas[is_real])
        return np.asarray(areas).reshape(len(v), len(u))

    def mosaic(self, crs: str) -> Mosaic:
        """What the kernels take, with areas in a CRS, or else in cells."""
        self.check_whole()
        assert isinstance(self.band, HeldBand)
        a, b, _, d, e, _ = self.band.affine
        rows, areas = self.band.shape[0], np.array([[abs(a * e - b * d) if crs else 1.0]])
        if crs not in ("", self.crs):
            areas = self._lattice(crs)
            areas = areas if np.ptp(areas) > _EVEN * areas.mean() else areas.mean(keepdims=True)
        at = np.linspace(0, rows - 1, len(areas))
        scale = np.column_stack([np.interp(np.arange(rows), at, run) for run in areas.T])
        return Mosaic(self.band.codes, self._pieces, self.features, self.used, scale)

    def surveyed(
        self, mosaic: Mosaic, layer: Ints, weight: Floats, side: int | None = None
    ) -> tuple[Tiles, Floats]:
        """Tiles in which each feature's mass goes to its ``layer``, and each feature's area."""
        report("Measuring the raster")
        size = mosaic.codes.size
        side = side or 2 ** math.ceil(math.log(max(size / _FEW_TILES, 1), 4))
        rows, columns = (-(-count // side) for count in mosaic.codes.shape)
        tiles = Tiles(np.zeros((layer.max(initial=0) + 1, rows, columns)), side, weight)
        # Each block of rows has its own sums, so that no bit depends on the number of threads.
        blocks = min(rows, 8, 1 + size // _CELLS_A_THREAD)
        areas = np.zeros((blocks, self.count))

        def measure(part: slice) -> None:
            for i in range(part.start, part.stop):
                survey(mosaic, rows * i // blocks, rows * (i + 1) // blocks, layer, tiles, areas[i])

        in_chunks(measure, blocks, 1)
        return tiles, areas.sum(axis=0)

    def bounds_of(self, mosaic: Mosaic, tiles: Tiles) -> Box:
        """The bounds in (u, v) of the features that have a weight in one layer of tiles."""
        filled = tiles.masses[0] > SLIVER * mosaic.scale.min() * tiles.weight.max(initial=0)
        v, u = (np.flatnonzero(filled.any(axis=axis)) * float(tiles.side) for axis in (1, 0))
        if not len(u):
            return 0, 0, 0, 0
        x0, y0, x1, y1, side = u[0], v[0], u[-1] + tiles.side, v[-1] + tiles.side, tiles.side
        rims = (
            (x0, y0, x0 + side, y1),
            (x0, y0, x1, y0 + side),
            (u[-1], y0, x1, y1),
            (x0, v[-1], x1, y1),
        )
        west, north, east, south = (
            reach(mosaic, tiles.weight, rim, SLIVER)[i] for i, rim in enumerate(rims)
        )
        return west, north, east, south

    def _survey_all(self, mosaic: Mosaic) -> Floats:
        tiles, areas = self.surveyed(mosaic, np.zeros(self.count, np.int64), np.ones(self.count))
        if "box" not in self.measured:
            self.measured["box"] = self.bounds_of(mosaic, tiles)
        return areas

    def counts(self) -> Floats:
        """The cells of each feature, with their parts where a zone cuts them."""
        if "" not in self.measured:
            counts = self._survey_all(self.mosaic(""))
            self.measured[""] = counts * (counts > SLIVER)
        return np.asarray(self.measured[""])

    def areas(self, crs: str) -> Floats:
        """The area of each feature in a CRS."""
        if crs not in self.measured:
            mosaic = self.mosaic(crs)
            is_even = np.ptp(mosaic.scale) == 0
            areas = self.counts() * mosaic.scale[0, 0] if is_even else self._survey_all(mosaic)
            self.measured[crs] = areas
        return np.asarray(self.measured[crs])

    @property
    def box(self) -> Box:
        """The bounds of the features, in (u, v)."""
        if "box" not in self.measured:
            self._survey_all(self.mosaic(""))
        box: Box = self.measured["box"]
        return box
