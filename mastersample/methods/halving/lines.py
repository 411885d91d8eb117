"""The halving order of places along lines."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import unit_metres
from mastersample.core.progress import report
from mastersample.errors import LimitError
from mastersample.frames.attributes import row_texts
from mastersample.frames.frame import Frame
from mastersample.kernels import stretches
from mastersample.kernels.candidates import SHIFT, THINNING, values
from mastersample.kernels.pieces import Pieces
from mastersample.kernels.stretches import CELL_METRES, MICROMETRE, Grid
from mastersample.kernels.workers import in_turn
from mastersample.limits import current_limits
from mastersample.methods.halving.order import halving_order, key_of, lowest, pool_share, tiers
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import Sites

_MOST_CANDIDATES = 50_000_000


class Cells(NamedTuple):
    """The cells that lines pass through. Cell ``i`` has ``segments[starts[i]:starts[i + 1]]``."""

    ids: Ints
    starts: Ints
    metres: Floats
    segments: NDArray[np.int32]
    #: An order of the segments that does not depend on the rows', for lines that coincide.
    ranks: Ints


def _ranks(frame: Frame, pieces: Pieces) -> Ints:
    _, kind, counts = np.unique(
        pieces.rows[:, 0] + pieces.rows[:, 3] * np.pi, return_inverse=True, return_counts=True
    )
    ranks, rows = np.zeros(len(frame), np.int64), np.unique(pieces.owner[counts[kind] > 1])
    ranks[rows] = np.unique(row_texts(frame.attributes.iloc[rows]), return_inverse=True)[1]
    return np.asarray(ranks[pieces.owner])


def _cells(frame: Frame, pieces: Pieces, grid: Grid) -> Cells:
    report("Indexing the frame")
    rows, most = pieces.rows, current_limits().vertices
    steps = (rows[:, 1] - rows[:, 0]).sum() + abs(rows[:, 3] - rows[:, 2]).sum()
    if (crossings := steps * grid.metres / CELL_METRES) > most:
        raise LimitError(
            f"The lines cross over {most:,} cells of {CELL_METRES:g} m. Draw from a part of them, "
            'or use method="grts".',
            field="frame",
        )
    ranks = _ranks(frame, pieces)
    ids, segments, lengths = stretches.cut(rows, grid, len(rows) + int(1.02 * crossings) + 16)
    order = np.argsort(ids, kind="stable")
    ids, segments, lengths = ids[order], segments[order], lengths[order]
    del order
    starts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1])[: len(ids)])
    metres = np.add.reduceat(lengths, starts, dtype=np.int64) * MICROMETRE
    return Cells(ids[starts], np.append(starts, len(ids)), metres, segments, ranks)


class LineHalving(Method):
    """An endless order of places. A cell's candidates are on all its lines, of any stratum."""

    name, source = "halving", "region"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assert request.master is not None
        master, ground = request.master, self.population.ground
        chosen_in, metres = ground.on_world or ground, unit_metres(master.crs)
        x0, y0 = (corner - SHIFT / metres for corner in master.bounds[:2])
        self.key, self.pieces = key_of(master), chosen_in.pieces
        self.grid = grid = Grid(x0, y0, metres, ground.on_world is not None)
        frame = chosen_in.frame
        self.cells = frame.prepared(("cells", grid), lambda: _cells(frame, self.pieces, grid))
        self._orders: dict[int, Sites] = {}

    def _densities(self, stratum: int) -> tuple[Ints, Floats]:
        """The cells that a stratum can be drawn in, and no less than its density in each."""
        population, cells = self.population, self.cells
        density = population.density * (population.strata.codes == stratum)
        if population.raster.values.size:
            density = np.sign(density)
        tops = np.maximum.reduceat(density[self.pieces.owner][cells.segments], cells.starts[:-1])
        own = np.flatnonzero(tops)
        return own, tops[own]

    def _candidates(self, stratum: int, count: int) -> Sites:
        """A stratum's candidates of lowest priority, lowest first."""
        cells, population = self.cells, self.population
        own, tops = self._densities(stratum)
        rates = cells.metres[own] * tops
        expected = 1.05 * count + 100
        while len(own):
            if expected > min(_MOST_CANDIDATES, 50 * current_limits().sites + 1e6):
                raise LimitError(
                    f"Finding so many sites in {population.strata.named(stratum)} takes too long, "
                    "as nearly all of its density is in a tiny part. Even out the densities, or "
                    'use method="grts".'
                )
            place, numbers, priorities = stretches.arrivals(
                self.key, cells.ids[own], rates, expected / rates.sum()
            )
            cell = own[place]
            xy, segments = stretches.places(
                self.key,
                numbers,
                cells.ids[cell],
                np.column_stack([cells.starts[cell], cells.starts[cell + 1]]),
                self.pieces.rows,
                cells.segments,
                self.grid,
                cells.ranks,
            )
            features = self.pieces.owner[segments].astype(np.int32)
            sites = Sites(np.array([len(xy)]), numbers, xy[:, 0].copy(), xy[:, 1].copy(), features)
            local = population.localised(sites) if population.raster.values.size else sites
            kept = values(self.key, numbers, THINNING) * tops[place] < population.density_at(local)
            rows = np.flatnonzero(kept & (population.strata.codes[features] == stratum))
            if len(rows) >= count:
                return sites.take(rows[lowest(priorities[rows], numbers[rows], count)])
            expected *= min(1.1 * (count + 100) / (len(rows) + 1), 30)
        return Sites.none(1)

    def _order(self, stratum: int, count: int) -> Sites:
        if len(self._orders.get(stratum, ())) < count:
            spans = list(tiers(count))
            sites = self._candidates(stratum, spans[-1][1])
            xy, numbers = np.column_stack([sites.x, sites.y]), sites.master_seq
            rows = []
            for a, b in spans:
                tier = sites.take(np.arange(len(sites))[a:b])
                values = self.request.covariates and self.covariates_at(
                    self.population.localised(tier)
                )
                is_world = self.grid.is_world
                rows.append(
                    a + halving_order(self.key, xy[a:b], numbers[a:b], values, is_world=is_world)
                )
            self._orders[stratum] = sites.take(np.concatenate(rows))
        order = self._orders.get(stratum, Sites.none(1))
        return order.take(np.arange(min(count, len(order))))

    def first(self, counts: Ints) -> Sites:
        def order(stratum: int) -> Sites:
            return self._order(stratum, int(counts[stratum]))

        parts = list(in_turn("Drawing strata", order, range(len(counts))))
        return self.population.localised(Sites.joined(parts))

    def pool_shares(self, sizes: Ints) -> Floats:
        return np.array([pool_share((end - start for start, end in tiers(n)), n) for n in sizes])

    def why_no_more(self) -> str:
        return "its lines have no length. Check the frame"
