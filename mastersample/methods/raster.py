"""The orders of a polygon frame, found in a raster's cells with no polygons."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.progress import report
from mastersample.errors import LimitError, ReplayError
from mastersample.frames.frame import Frame
from mastersample.frames.geometry.cells import Cells
from mastersample.frames.operations.groups import group_by
from mastersample.frames.operations.world import on_the_world
from mastersample.frames.preparation.projection import project_points
from mastersample.kernels.cells import Mosaic, Tiles, descend_cells
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.raster import NO_RASTER
from mastersample.kernels.sequence import third_axis
from mastersample.limits import MAX_POINT_TESTS
from mastersample.methods.bas import Bas, GridRanking
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import measured
from mastersample.methods.grts.continuous import ContinuousGrts, ContinuousRandom
from mastersample.methods.method import Method, Request
from mastersample.methods.record import Record
from mastersample.methods.sites import NO_NUMBER, Sites

# Tiles are this many cells a side, or more if all strata together would have too many.
_SIDE, _MOST_TILES = 16, 12_000_000
# A stratum that needs more master sites tested than this is searched for where it lies.
_MANY, _BATCH, _MOST_BOXES = 300_000, 2_000_000, 5_000


class RasterOrder(Method):
    """An order that a design file may have on `Record`, as it may hold only some of the cells."""

    def __init__(self, request: Request) -> None:
        Method.__init__(self, request)
        self.cells: Cells = request.population.frame.shapes.data
        #: The most sites that each stratum has been asked for.
        self.asked = 0 * request.sizes

    @abstractmethod
    def _find(self, counts: Ints) -> Sites:
        """`first`, from the cells."""

    def first(self, counts: Ints) -> Sites:
        self.asked, record = np.maximum(self.asked, counts), self.request.record
        if record is None:
            return self._find(counts)
        if (counts <= record.asked).all():
            return record.sites.first(counts)
        sites = self._find(counts)
        now, then = (each.first(np.minimum(counts, record.asked)) for each in (sites, record.sites))
        if len(now) != len(then) or not np.allclose([now.x, now.y], [then.x, then.y], 0, 1e-3):
            raise ReplayError(
                "This machine puts the raster in a slightly different place than the one that drew "
                "the sample, so more sites would not follow its order. Add them on that machine."
            )
        return sites

    def on_record(self) -> Record:
        """The sites that were asked for, and enough more for later seasons."""
        if (record := self.request.record) and (
            not self.cells.is_whole or (self.asked <= record.asked).all()
        ):
            return record
        needed = self.asked
        asked = needed + np.minimum(4 * needed + 50, 50_000 // len(needed))
        try:
            return Record(self.first(asked), asked)
        except LimitError:
            return Record(self.first(needed), needed)
        finally:
            self.asked = needed

    def _tiles(self, weight: Floats) -> Tiles:
        """Tiles with a layer for each stratum."""
        cells, population, codes = self.cells, self.population, self.population.strata.codes
        side = math.ceil(math.sqrt(cells.band.codes.size * len(population.mass) / _MOST_TILES))
        side = max(side, min(_SIDE, max(cells.band.codes.shape) // 100), 1)
        return population.frame.prepared(
            ("tiles", population.strata, weight.tobytes()),
            lambda: cells.surveyed(self._mosaic, codes, weight, side)[0],
        )

    @property
    def _mosaic(self) -> Mosaic:
        crs = self.population.ground.measured_in
        return self.population.frame.prepared(("mosaic", crs), lambda: self.cells.mosaic(crs))


def _runs(filled: Bools) -> Floats:
    """Boxes that hold the filled tiles, from coarser tiles if there would be very many."""
    steps = np.diff(filled.astype(np.int8), axis=1, prepend=0, append=0)
    (row, start), end = np.nonzero(steps > 0), np.nonzero(steps < 0)[1]
    if len(row) <= _MOST_BOXES:
        return np.column_stack([start, row, end, row + 1]).astype(float)
    even = np.pad(filled, [(0, side % 2) for side in filled.shape])
    return 2 * _runs(np.asarray(even.reshape(len(even) // 2, 2, -1, 2).any(axis=(1, 3))))


class RasterBas(RasterOrder):
    """A master sample's sites around the cells, each of which is then looked up in them."""

    name, source, fits_frame = "bas", "region", False
    why_no_more = Bas.why_no_more

    def _around(self, boxes: Floats) -> Bas:
        """The master sample's order in some boxes of cells, and a little beyond them."""
        cells, master, frame = self.cells, self.request.master, self.population.frame
        shapes = cells.boxes(boxes + np.array([-0.5, -0.5, 0.5, 0.5]))
        area = Frame(shapes, pd.DataFrame(index=range(len(shapes))), cells.crs, "polygon")
        area = on_the_world(area) if frame.on_world else area.projected(frame.crs_text)
        whole = group_by(area, None, "stratum")
        ground = measured(area, np.arange(len(area)), whole.codes)
        return Bas(Request(Population.of(ground, whole, None, NO_RASTER), np.ones(1, int), master))

    @cached_property
    def _mass(self) -> Floats:
        """Each stratum's mass, in the CRS where the sites are chosen."""
        population = self.population
        areas = self.cells.areas(population.ground.measured_in)
        return np.bincount(population.strata.codes, population.density * areas).astype(float)

    def _scan(self, source: Bas, counts: Ints) -> Sites:
        """The first sites of some strata, all of whose ground the source covers."""
        population, ground = self.population, self.population.ground
        codes, crs, mass = population.strata.codes, ground.measured_in, self._mass
        parts, found, after, tested = [Sites.none(1)], 0 * counts, 0, 0
        while (short := found < counts).any():
            expected = (counts - found + 4)[short] * (source.population.extent[0] / mass[short])
            if tested + expected.max() > MAX_POINT_TESTS + 4 * counts.sum():
                raise LimitError(
                    "A stratum has too little ground, or too little of its density, in each part "
                    "of the raster to find its sites. Merge it with another, or use "
                    'method="grts".',
                    field="frame",
                )
            report("Drawing sites")
            asked = int(min(1.3 * expected.max() + tested / 4, _BATCH))
            sites = source.first(np.array([asked]), after)
            feature = self.cells.features_at(np.column_stack([sites.x, sites.y]), crs, ground.rank)
            rows = np.flatnonzero((feature >= 0) & short[codes[feature]])
            density = population.density[feature[rows]]
            z = third_axis(source.master.sequence, sites.master_seq[rows])
            rows = rows[(density >= 1) | (z < density)]
            parts.append(replace(sites, feature=feature.astype(np.int32)).take(rows))
            found = found + np.bincount(codes[feature[rows]], minlength=len(counts))
            if len(sites) < asked:
                break
            after, tested = int(sites.master_seq[-1]), tested + asked
        return Sites.joined(parts).sorted_into(codes, len(counts)).first(counts)

    def _find(self, counts: Ints) -> Sites:
        population, cells = self.population, self.cells
        cells.check_whole()
        everywhere = population.frame.prepared(
            ("around", self.request.master), lambda: self._around(np.array([cells.box]))
        )
        parts, common = [], counts.copy()
        for code in np.flatnonzero(counts * everywhere.population.extent[0] / self._mass > _MANY):
            tiles = self._tiles(population.density)
            boxes = _runs(tiles.masses[code] > 0) * tiles.side
            if np.prod(boxes[:, 2:] - boxes[:, :2], axis=1).sum() < cells.band.codes.size / 2:
                own, common[code] = counts * (np.arange(len(counts)) == code), 0
                parts.append(self._scan(self._around(boxes), own))
        sites = Sites.joined([*parts, self._scan(everywhere, common)])
        return population.localised(sites.sorted_into(population.strata.codes, len(counts)))


class RasterGrid(RasterBas):
    name = "grid"
    why_no_more = GridRanking.why_no_more


class RasterGrts(RasterOrder, ContinuousGrts):
    """GRTS on the raster's own grid, which is the frame's if that is north-up and in its CRS."""

    def __init__(self, request: Request) -> None:
        ContinuousGrts.__init__(self, request)
        RasterOrder.__init__(self, request)

    def _find(self, counts: Ints) -> Sites:
        cells, population, mosaic = self.cells, self.population, self._mosaic
        a, b, west, d, e, north = cells.band.affine
        plane = west, north, math.hypot(a, d), math.hypot(b, e)
        tiles, codes = self._tiles(population.density), population.strata.codes
        # A stratum's square is laid over its ground of no density too.
        ground = tiles if population.density.all() else self._tiles(np.ones(len(codes)))
        found = [(np.empty(0), np.empty(0), np.empty(0, np.int64))] * len(counts)

        def draw(part: slice) -> None:
            for code in np.arange(len(counts))[part][counts[part] > 0].tolist():
                own, whole = (
                    Tiles(each.masses[code : code + 1], each.side, each.weight * (codes == code))
                    for each in (tiles, ground)
                )
                u0, v0, u1, v1 = cells.bounds_of(mosaic, whole)
                x0, x1 = west + plane[2] * np.array([u0, u1])
                y0, y1 = north - plane[3] * np.array([v1, v0])
                line = self._line(code, int(counts[code]), (x0, y0, x1, y1))
                found[code] = descend_cells(
                    mosaic, own, plane, *line, np.argsort(line[3], kind="stable")
                )

        in_chunks(draw, len(counts), 1)
        x, y, feature = map(np.concatenate, zip(*found, strict=True))
        xy = np.column_stack([x, y])
        if b or d:
            xy = cells.pixel_to_xy((xy - (west, north)) / (plane[2], -plane[3]))
        x, y = project_points(xy, cells.crs, population.frame.crs_text).T.copy()
        return Sites(counts, np.full(len(x), NO_NUMBER), x, y, feature.astype(np.int32))


class RasterRandom(RasterGrts, ContinuousRandom):
    pass
