"""The sites of a master sample that lie in a frame, in order: BAS, and the grid ranking."""

from collections.abc import Callable

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import report
from mastersample.errors import LimitError
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.cover import FIRST, STEP, STRATUM, TARGET, cover
from mastersample.kernels.raster import NO_RASTER
from mastersample.kernels.sequence import fill_sites, third_axis
from mastersample.kernels.walk import Cover, walk
from mastersample.limits import MAX_INDEX, MAX_POINT_TESTS, MAX_SITES
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import Ground
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import Sites

# Boxes beyond those that the sites themselves need. Only long slivers come near this.
_SPARE_BOXES = 2_000_000
# One walk goes this far past the number at which it expects to have enough.
_REACH = 4


class Bas(Method):
    """A master sample's own order, within each stratum of a polygon frame."""

    name, source, fits_frame = "bas", "region", False

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assert request.master is not None
        population, master = request.population, request.master
        self.master = master
        self.last = master.last
        if not population.is_even:
            self.last = max(0, min(self.last, MAX_INDEX - master.sequence.u3))
        #: The population where the sites are chosen.
        self.walked = population
        if (ground := population.ground.on_world) is not None:
            self.walked = ground.frame.prepared(population, lambda: self._on_the_world(ground))

    def _on_the_world(self, ground: Ground) -> Population:
        population = self.population
        # A raster is in the local CRS, so it thins the sites once they are there.
        density = (
            np.sign(population.density) if population.raster.values.size else population.density
        )
        return Population.of(ground, population.strata, density, NO_RASTER)

    def first(self, counts: Ints, after: int = 0) -> Sites:
        """The first sites of each stratum that have a number above ``after``."""
        population = self.population
        if self.walked is population or not population.raster.values.size:
            return self._walk(counts, after)
        kept = population.mass / np.bincount(population.strata.codes, population.ground.extent)
        return self._thinned(
            lambda asked: self._walk(asked, after), population.density_at, counts, kept
        )

    def _thinned(
        self,
        source: Callable[[Ints], Sites],
        density_at: Callable[[Sites], Floats],
        counts: Ints,
        kept_share: Floats,
    ) -> Sites:
        """The first sites from a source whose third coordinate is under a density."""
        asked = (1.2 * (counts + 8) / kept_share).astype(np.int64)
        while asked.sum() <= MAX_SITES + 2 * counts.sum():
            sites = source(asked)
            z = third_axis(self.master.sequence, sites.master_seq)
            kept = sites.take(np.flatnonzero(z < density_at(sites)))
            if not ((kept.counts < counts) & (sites.counts == asked)).any():
                return kept.first(counts)
            asked *= 2
        raise LimitError(
            "Nearly all of the density is in a tiny part of the frame, so finding the sites would "
            "take too long. Cut the frame to that part, or even out the density.",
            field="density",
        )

    def _walk(self, counts: Ints, after: int) -> Sites:
        sequence, population = self.master.sequence, self.walked
        start = np.full(len(counts), min(after, self.last))
        room = Sites.blank(counts)
        span = np.maximum(counts, 8) * (sequence.width * sequence.height / population.mass)
        while True:
            span = np.minimum(span, self.last + 1)
            last = np.minimum(start + (_REACH * span).astype(np.int64), self.last)
            boxes = self._cover(span)
            found = walk(
                sequence,
                boxes,
                population.raster,
                population.is_even,
                start,
                last,
                counts,
                room.master_seq,
                room.feature,
            )
            short = (found < counts) & (last < self.last)
            if not short.any():
                break
            span = np.where(short, span * 8, span)
        used = slice(int(found.sum()))
        k, x, y = room.master_seq[used], room.x[used], room.y[used]
        in_chunks(lambda part: fill_sites(sequence, k[part], x[part], y[part]), len(k))
        return self.population.localised(Sites(found, k, x, y, room.feature[used]))

    def why_no_more(self) -> str:
        return (
            f"the next would pass the index limit of {MAX_INDEX:,}. "
            "Ask for fewer, or create a master sample with a smaller box"
        )

    def _cover(self, span: Floats) -> Cover:
        """The index for walks of about this many numbers. It holds boxes, and no site."""
        powers = np.frexp(span)[1]
        key = ("cover", self.walked, self.master.sequence, powers.tobytes())
        return self.walked.frame.prepared(key, lambda: self._build(np.ldexp(1.0, powers)))

    def _build(self, span: Floats) -> Cover:
        report("Indexing the frame")
        sequence, population = self.master.sequence, self.walked
        rings, codes = population.frame.rings, population.strata.codes
        ring_order = np.argsort(population.ground.rank[rings.feature], kind="stable")
        expected = span * population.mass / (sequence.width * sequence.height)
        # Smaller boxes mean fewer point tests in every draw, but a larger index to build once.
        per_box = np.maximum(6, np.sqrt(expected) / 150)
        most = _SPARE_BOXES + int(50 * (expected / per_box).sum())
        while True:
            entries, corners, ranges, items, finished = cover(
                sequence,
                rings,
                population.frame.bounds,
                ring_order,
                codes,
                population.density,
                population.raster,
                span / per_box,
                most,
            )
            tests = (span[entries[:, STRATUM]] / entries[:, STEP]).sum()
            if tests > MAX_POINT_TESTS + 4 * expected.sum():
                raise LimitError(
                    "The frame, or a stratum, is too thin for its length: finding the sites would "
                    f"take over {MAX_POINT_TESTS:,} point tests. Remove its slivers, or sample it "
                    'as lines with method="grts".',
                    field="frame",
                )
            if finished:
                break
            per_box *= 16
        entries = entries[np.lexsort((entries[:, FIRST], entries[:, STEP], entries[:, STRATUM]))]
        starts = np.flatnonzero(
            np.diff(entries[:, [STRATUM, STEP]], axis=0, prepend=-1).any(axis=1)
        )
        return Cover(
            first=entries[:, FIRST].copy(),
            target=entries[:, TARGET].astype(np.int32),
            run_starts=np.append(starts, len(entries)),
            run_steps=entries[starts, STEP],
            stratum_runs=np.searchsorted(entries[starts, STRATUM], np.arange(len(span) + 1)),
            corners=corners,
            ranges=ranges,
            items=items,
            xy=rings.xy,
            stratum=codes,
            density=population.density,
        )


class GridRanking(Bas):
    """The same for a grid master sample, whose sites are the centres of its cells."""

    name = "grid"

    def why_no_more(self) -> str:
        return "it holds the centres of no more cells. Ask for fewer, or use a finer grid"
