"""The orders of a polygon frame, found in a raster's cells with no polygons."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.progress import report, tracked
from mastersample.errors import LimitError, ReplayError
from mastersample.frames.frame import Frame
from mastersample.frames.geometry.cells import Cells
from mastersample.frames.geometry.streamed_cells import StreamedCells
from mastersample.frames.operations.groups import group_by
from mastersample.frames.operations.world import on_the_world
from mastersample.frames.preparation.projection import project_points
from mastersample.kernels.cells import Mosaic, Tiles, descend_cells, survey
from mastersample.kernels.census import SIDE, descend_squares
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.hashing import derive
from mastersample.kernels.raster import NO_RASTER
from mastersample.kernels.sequence import third_axis
from mastersample.limits import MAX_POINT_TESTS
from mastersample.methods.bas import Bas, GridRanking
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import measured
from mastersample.methods.grts import quadtree
from mastersample.methods.grts.continuous import ContinuousGrts, ContinuousRandom
from mastersample.methods.method import Method, Request
from mastersample.methods.record import Record
from mastersample.methods.sites import NO_NUMBER, Sites

# Tiles are this many cells a side, or more if all strata together would have too many.
_SIDE, _MOST_TILES = 16, 12_000_000
# A stratum that needs more master sites tested than this is searched for where it lies.
_MANY, _BATCH, _MOST_BOXES = 300_000, 2_000_000, 5_000
# A square of the census is halved so often, to a millionth of a cell.
_LEVELS = 28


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

    def _tiles(self, weight: Floats, stratum: int) -> Tiles:
        """A stratum's tiles."""
        cells, population, codes = self.cells, self.population, self.population.strata.codes
        own = weight * (codes == stratum)
        if isinstance(cells, StreamedCells):
            return Tiles(cells.masses(own, population.ground.measured_in)[None], SIDE, own)
        side = math.ceil(math.sqrt(cells.band.size * len(population.mass) / _MOST_TILES))
        side = max(side, min(_SIDE, max(cells.band.shape) // 100), 1)
        every = population.frame.prepared(
            ("tiles", population.strata, weight.tobytes()),
            lambda: cells.surveyed(self._mosaic, codes, weight, side)[0],
        )
        return Tiles(every.masses[stratum : stratum + 1], side, own)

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

    def _features(self, source: Bas, sites: Sites, needed: Ints, gaps: Floats) -> Ints:
        """The feature of each candidate that is kept, or -1, until the strata have enough.

        A stratum expects one in so many ``gaps``. Where looking a cell up reads a file, a
        candidate is passed over unless a stratum that may be there still needs so late a one.
        """
        population, ground = self.population, self.population.ground
        codes, crs, count = population.strata.codes, ground.measured_in, len(sites)
        xy, found, seen = (
            np.column_stack([sites.x, sites.y]),
            np.full(count, -1),
            np.zeros(count, bool),
        )
        reach, lacking, pairs = np.zeros(len(needed)), needed, self.cells.features_near(xy, crs)
        while ((lacking > 0) & (reach < count)).any():
            reach += (lacking > 0) * (lacking + 1) * gaps
            if pairs is None:
                reach[:], rows = np.inf, np.arange(count)
            else:
                place, near = pairs
                rows = np.unique(place[~seen[place] & (place < reach[codes[near]])])
            feature = self.cells.features_at(xy[rows], crs, ground.rank)
            density = population.density[feature]
            z = third_axis(source.master.sequence, sites.master_seq[rows])
            found[rows], seen[rows] = np.where((density >= 1) | (z < density), feature, -1), True
            # One that was met beyond its stratum's reach may have passed others on the way.
            ends = reach[codes[found]]
            rows = np.flatnonzero((found >= 0) & (np.arange(count) < ends))
            lacking = needed - np.bincount(codes[found[rows]], minlength=len(needed))
        return np.where((np.arange(count) < ends) & (needed > 0)[codes[found]], found, -1)

    def _scan(self, source: Bas, counts: Ints) -> Sites:
        """The first sites of some strata, all of whose ground the source covers."""
        codes, gaps = self.population.strata.codes, source.population.extent[0] / self._mass
        parts, found, after, tested = [Sites.none(1)], 0 * counts, 0, 0
        while (short := found < counts).any():
            expected = ((counts - found + 4) * gaps)[short]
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
            if len(sites):
                feature = self._features(source, sites, counts - found, gaps)
                rows = np.flatnonzero(feature >= 0)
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
            tiles = self._tiles(population.density, int(code))
            boxes = _runs(tiles.masses[0] > 0) * tiles.side
            if np.prod(boxes[:, 2:] - boxes[:, :2], axis=1).sum() < cells.band.size / 2:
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
        cells, frame = self.cells, self.population.frame
        if isinstance(cells, StreamedCells) and cells.fits_memory:
            self.cells = cells = frame.prepared("held", cells.held)
        strata = np.flatnonzero(counts).tolist()
        if isinstance(cells, StreamedCells):
            found = [self._by_squares(cells, s, counts[s]) for s in tracked("Drawing", strata)]
        else:
            found = self._in_memory(strata, counts)
        xy = np.vstack([np.empty((0, 2)), *(each[0] for each in found)])
        feature = np.concatenate([[], *(each[1] for each in found)]).astype(np.int32)
        x, y = project_points(xy, cells.crs, frame.crs_text).T.copy()
        return Sites(counts, np.full(len(x), NO_NUMBER), x, y, feature)

    def _in_memory(self, strata: list[int], counts: Ints) -> list[tuple[Floats, Ints]]:
        """Some strata's places in the raster's CRS, and their features."""
        cells, density, mosaic = self.cells, self.population.density, self._mosaic
        a, b, west, d, e, north = cells.band.affine
        plane = west, north, math.hypot(a, d), math.hypot(b, e)
        # A stratum's square is laid over its ground of no density too.
        weights = density, density if density.all() else np.ones(len(density))
        tiles = [[self._tiles(each, code) for each in weights] for code in strata]
        found: list[Any] = [None] * len(strata)

        def draw(part: slice) -> None:
            for place in range(part.start, part.stop):
                code, (own, whole) = strata[place], tiles[place]
                u0, v0, u1, v1 = cells.bounds_of(mosaic, whole)
                x0, x1 = west + plane[2] * np.array([u0, u1])
                y0, y1 = north - plane[3] * np.array([v1, v0])
                line = self._line(code, int(counts[code]), (x0, y0, x1, y1))
                turns = np.argsort(line[3], kind="stable")
                x, y, feature = descend_cells(mosaic, own, plane, *line, turns)
                xy = np.column_stack([x, y])
                if b or d:
                    xy = cells.pixel_to_xy((xy - (west, north)) / (plane[2], -plane[3]))
                found[place] = xy, feature

        in_chunks(draw, len(strata), 1)
        return found

    def _by_squares(self, cells: StreamedCells, stratum: int, count: int) -> tuple[Floats, Ints]:
        """The same for one stratum of a raster that stays in its file.

        Its grid is shifted by whole squares of the census, so only those with a site are read.
        """
        population, crs = self.population, self.population.ground.measured_in
        (masses,), _, weight = self._tiles(population.density, stratum)
        key = quadtree.key_of(self.request.seed, population.strata.labels[stratum])
        corner, levels = quadtree.random_whole_square(masses > 0, key)
        shares, grain = self._shares(stratum, int(count), key)
        start, turns = derive(key, quadtree.PERMUTATIONS), np.argsort(shares, kind="stable")
        found, shares, grain = descend_squares(masses, corner, levels, start, shares, grain, turns)
        square = found[:, 1] * masses.shape[1] + found[:, 0]
        turns = turns[np.argsort(square[turns], kind="stable")]
        squares, starts = np.unique(square[turns], return_index=True)
        uv, feature = np.empty((count, 2)), np.empty(count, np.int64)
        pairs = zip(cells.mosaics(squares, crs), np.split(turns, starts[1:]), strict=True)
        for ((u, v, _, _), mosaic), own in pairs:
            tiles = Tiles(np.zeros((1, SIDE // _SIDE, SIDE // _SIDE)), _SIDE, weight)
            survey(mosaic, 0, SIDE // _SIDE, np.zeros(len(weight), np.int64), tiles, 0 * weight)
            box, state = (0.0, -1.0 * SIDE, 1.0 * SIDE, 0.0), int(found[own[0], 2])
            x, y, features = descend_cells(
                mosaic, tiles, (0.0, 0.0, 1.0, 1.0), box, _LEVELS, state, shares, grain, own
            )
            uv[own], feature[own] = np.column_stack([u + x[own], v - y[own]]), features[own]
        return cells.pixel_to_xy(uv), feature


class RasterRandom(RasterGrts, ContinuousRandom):
    pass
