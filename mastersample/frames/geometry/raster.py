"""A raster as a frame. Its features are its values, and its cells stay on their own grid."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.core.crs import LON_LAT, quarter_turn, transform, unfit_for_sampling
from mastersample.errors import LimitError
from mastersample.frames.attributes import row_texts, side_by_side
from mastersample.frames.geometry.base import Cut, Geometry
from mastersample.frames.geometry.cell_shapes import as_polygons, each_cell, sketched
from mastersample.frames.geometry.cells import Cells
from mastersample.frames.geometry.polygons import Polygons
from mastersample.frames.preparation.projection import project, reprojected
from mastersample.kernels.rings import Box
from mastersample.limits import current_limits

# Zones are densified on their way to the raster's CRS, where straight edges bend.
_LONGEST_EDGE_METRES = 250.0
_QUARTER_EQUATOR_METRES = 10_018_754
_ZONE = "\0zone"
# GRTS lays its square in the sample's CRS. On more cells than this it follows the raster's grid.
_FEW_CELLS = 1_000_000


def occupied(cells: Cells, attributes: pd.DataFrame) -> tuple[Cells, pd.DataFrame]:
    """The features of a raster that have any ground, and their rows."""
    rows = np.flatnonzero(cells.counts())
    return cells[rows], attributes.iloc[rows].reset_index(drop=True)


class RasterCells(Geometry):
    kind = "polygon"
    name = "raster"
    noun = "raster value"
    dimension = 2
    measure = "area"
    is_areal = True

    def __init__(self, data: Cells, crs: str) -> None:
        super().__init__(data, crs)
        self.cells = data
        self.is_whole = data.is_whole

    @cached_property
    def objects(self) -> Shapes:
        return as_polygons(self.cells, self.crs)

    @cached_property
    def outline(self) -> Geometry:
        return Polygons(reprojected(self.cells.outline(), self.cells.crs, self.crs), self.crs)

    @cached_property
    def sketch(self) -> Geometry:
        return Polygons(sketched(self.cells, self.crs), self.crs)

    def moved(self, target: str, longest: float | None) -> Cells:
        return self.cells

    def near(self, box: Box) -> Shapes:
        return as_polygons(self.cells, self.crs, self.cells.window(box, self.crs))

    def stretches_of(self, starts: Floats, ends: Floats) -> tuple[Ints, Floats]:
        lines, shares = [np.empty(0, np.int64)], [np.empty((0, 2))]
        for line, pair in enumerate(np.stack([starts, ends], axis=1)):
            near = self.near((*(pair.min(axis=0) - 1), *(pair.max(axis=0) + 1)))
            if len(near := near[~shapely.is_empty(near)]):
                shares.append(Polygons(near, self.crs).stretches_of(pair[:1], pair[1:])[1])
                lines.append(np.full(len(shares[-1]), line))
        return np.concatenate(lines), np.vstack(shares)

    def nearest(self, xy: Floats) -> Ints:
        found = self.features_at(xy)
        return found if found.min() >= 0 else super().nearest(xy)

    def features_at(self, xy: Floats, rank: Ints | None = None, metres: float = 0) -> Ints:
        return self.cells.features_at(xy, self.crs, rank)

    def pack(self) -> bool:
        """Cells are the same in every CRS, and a design file holds them once, apart."""
        return True

    def whole_outline(self) -> Geometry | None:
        cells, band = self.cells, self.cells.band
        if band.file_window in (None, band.window):
            return None
        return Polygons(cells.boxes(np.array([band.file_window], float)), cells.crs)

    def cell_counts(self) -> Floats:
        return self.cells.counts()

    def needs_polygons(self, *, edges: bool, square_grid: bool) -> bool:
        _, b, _, d, _, _ = self.cells.band.affine
        is_askew = bool(b or d or unfit_for_sampling(self.cells.crs))
        return edges or (square_grid and is_askew and self.cells.band.file_cells <= _FEW_CELLS)

    def as_vectors(self, *, units: bool, around: Box | None) -> tuple[Geometry, Ints]:
        """A polygon for each cell if cells are the ``units``, and otherwise for each value.

        Cells that are not ``around`` a box may be left out.
        """
        cells = self.cells
        window = None if around is None else cells.window(around, self.crs)
        if units:
            shapes, rows = each_cell(cells, cells.crs, window)
            return Polygons(shapes, cells.crs), rows
        shapes = as_polygons(cells, cells.crs, window, bendable=self.crs != cells.crs)
        rows = np.flatnonzero(~shapely.is_empty(shapes))
        return Polygons(shapes[rows], cells.crs), rows

    def _zones(self) -> Polygons:
        cells = self.cells
        if cells.is_uncut:
            zones = cells.boxes(np.array([cells.box]) + np.array([-1, -1, 1, 1]))
        else:
            zones = shapely.transform(cells.zones, cells.pixel_to_xy)
        return Polygons(reprojected(zones, cells.crs, self.crs), self.crs)

    def _in_pixels(self, zones: Shapes) -> Shapes:
        """Polygons in (u, v). One across the seam of a raster of the Earth is cut there."""
        cells, crs = self.cells, self.crs
        right = (cells.turn or np.inf) / 4
        west, east = cells.pixel_to_xy(np.array([(0, 0), cells.band.window[2:]]))[:, 0]
        if len(zones) and abs(east - west) > 2 * right:
            middle = (west + east) * 45 / right
            if not quarter_turn(cells.crs):
                middle += transform(np.zeros(1), np.zeros(1), cells.crs, LON_LAT)[0][0]
            crs = f"+proj=eqc +lon_0={middle} +datum=WGS84 +type=crs"
        elif len(zones):
            crs = cells.crs

        def to_pixel(xy: Floats) -> Floats:
            if crs == cells.crs:
                return cells.to_pixel(xy, crs)
            # The map is in proportion to longitude, which tells the two sides of the seam apart.
            about = (west + east) / 2 + xy[:, 0] / _QUARTER_EQUATOR_METRES * right
            x, y = transform(xy[:, 0], xy[:, 1], crs, cells.crs)
            x = x + 4 * right * np.round((about - x) / (4 * right))
            return cells.xy_to_pixel(np.column_stack([x, y]))

        zones = zones if crs == self.crs else project(zones, self.crs, crs, _LONGEST_EDGE_METRES)
        return np.asarray(shapely.transform(zones, to_pixel))

    def cut(self, attributes: pd.DataFrame, operation: Cut) -> tuple[Geometry, pd.DataFrame]:
        """The operation cuts the zones, which are the polygons within which cells count."""
        cells = self.cells
        left, columns = operation(self._zones(), pd.DataFrame({_ZONE: range(len(cells.zones))}))
        count = len(columns)
        if count * cells.band.kinds > current_limits().vertices:
            raise LimitError(
                "The raster has too many values for so many polygons. Dissolve the polygons, or "
                "round the values.",
                field="frame",
            )
        zones = self._in_pixels(left.objects)
        # A new feature is an old one in all the zones that have the same attributes.
        features = cells.features[columns[_ZONE]]
        added = columns.drop(columns=_ZONE)
        _, example, alike = np.unique(row_texts(added), return_index=True, return_inverse=True)
        present = features >= 0
        pairs = (features * np.int64(count) + alike[:, None])[present]
        pairs, features[present] = np.unique(pairs, return_inverse=True)
        old, alike = np.divmod(pairs, max(count, 1))
        table = side_by_side(attributes.iloc[old], added.iloc[example[alike]])
        cells = replace(cells, zones=zones, features=features, count=len(pairs), measured={})
        if len(pairs):
            cells, table = occupied(cells, table)
        return RasterCells(cells, self.crs), table
