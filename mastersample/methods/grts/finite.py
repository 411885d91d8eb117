"""GRTS and simple random sampling of points, and of polygons or lines as units."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import tracked
from mastersample.frames.attributes import row_texts
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.grts import POINT_LEVELS, point_addresses, reverse_hierarchical, scramble
from mastersample.kernels.hashing import derive, uniform
from mastersample.kernels.rings import Box
from mastersample.methods.grts import quadtree
from mastersample.methods.grts.probabilities import (
    capped,
    chances_by_round,
    given_not_drawn,
    marked,
)
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import NO_NUMBER, Sites


class FiniteGrts(Method):
    """An order of all points, whose first make up a GRTS sample with the legacy ones.

    Legacy points are left out of the order. Later points come in rounds, each a systematic sample
    of the rest that doubles the total.
    """

    name, source = "grts", "seed"
    balanced = True

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        population, seed = request.population, request.seed
        self.sizes, self.taken = request.sizes, request.legacy
        self.keys = [quadtree.key_of(seed, label) for label in population.strata.labels]
        self.lines = [self._line(population.drawable_points(s), k) for s, k in enumerate(self.keys)]

    def _line(self, rows: Ints, key: int) -> Ints:
        """A stratum's points that can be drawn, in line order."""
        frame = self.population.frame
        x, y = frame.xy[rows, 0], frame.xy[rows, 1]
        square = quadtree.random_square((x.min(), y.min(), x.max(), y.max()), key)
        del x, y
        find = partial(_addresses, frame.xy, square, derive(key, quadtree.PERMUTATIONS))
        # A few levels tell most points apart, and leave room to sort the rows along with them.
        bits = len(rows).bit_length()
        addresses = find(rows, min(bits // 2 + 5, POINT_LEVELS - (bits + 1) // 2))
        addresses |= np.arange(len(rows))
        addresses.sort()
        rows = rows[addresses & (2**bits - 1)]
        addresses &= -(2**bits)
        if len(places := _repeated(addresses)):
            whole = find(rows[places], POINT_LEVELS)
            order = np.argsort(whole)
            rows[places], addresses[places] = rows[places][order], whole[order]
            places = places[_repeated(whole[order])]
        if len(places):
            # Points at one place are told apart by what they are, never by their row numbers.
            tied = rows[places]
            texts = np.unique(row_texts(frame.attributes.iloc[tied]), return_inverse=True)[1]
            rows[places] = tied[np.lexsort((tied, texts, *frame.xy[tied].T, addresses[places]))]
        if not self.balanced:
            scramble(addresses, derive(key, quadtree.SHUFFLE))
            rows = rows[np.argsort(addresses)]
        return np.asarray(rows)

    def first(self, counts: Ints) -> Sites:
        strata = tracked("Drawing strata", range(len(counts)))
        parts = [self._stratum(stratum, int(counts[stratum])) for stratum in strata]
        rows = np.concatenate(parts)
        x, y = self.population.frame.xy[rows].T.copy()
        found = np.array([len(part) for part in parts])
        return Sites(found, np.full(len(rows), NO_NUMBER), x, y, rows.astype(np.int32))

    def _stratum(self, stratum: int, count: int) -> Ints:
        line, key = self.lines[stratum], derive(self.keys[stratum], quadtree.START)
        density = self.population.density[line]
        left = ~np.isin(line, self.taken)
        drawn = np.empty(0, np.int64)
        size, before = min(int(self.sizes[stratum]), len(line)), None
        while len(drawn) < count and left.any():
            chance = capped(density, size)
            more = size - (len(line) - int(np.count_nonzero(left)))
            if more > 0:
                lengths = capped(given_not_drawn(chance, before) * left, more)
                picked = self._round(lengths, more, drawn, derive(key, size))
                left[picked] = False
                drawn = np.concatenate([drawn, picked])
            size, before = min(2 * size, len(line)), chance
        return line[drawn[:count]]

    def _round(self, lengths: Floats, count: int, drawn: Ints, key: int) -> Ints:
        if len(drawn) and self.balanced and self.population.is_even:
            # Fall midway between the sites so far. The first of them is anywhere on the circular
            # line with equal chance, so every point is still as likely as any other.
            picked = (marked(np.roll(lengths, -drawn[0]), count, 0.5) + drawn[0]) % len(lengths)
            return np.asarray(picked[reverse_hierarchical(count, count)])
        picked = marked(lengths, count, uniform(key, 0))
        if not self.balanced:
            shuffle = np.arange(count)
            scramble(shuffle, key)
            return picked[np.argsort(shuffle)]
        # Starting anywhere gives each site the same chance of each place in the order.
        return picked[(reverse_hierarchical(count, count) + int(uniform(key, 1) * count)) % count]

    def weights(self, sites: Sites, sizes: Ints) -> Floats:
        chances = np.zeros(len(self.population.frame))
        for line, first, size in zip(self.lines, self.sizes.tolist(), sizes.tolist(), strict=True):
            density, low = self.population.density[line], first
            while 2 * low <= size:
                low *= 2
            chances[line] = capped(density, low)
            if size > low:
                # Part of a round takes the same share of each point's chance in that round.
                high = min(2 * low, len(line))
                chances[line] += (
                    (capped(density, high) - chances[line]) * (size - low) / (high - low)
                )
        return 1 / chances[sites.feature]

    def pool(self, counts: Ints) -> Sites:
        return self.population.all_points()

    def rounds(self, stratum: int) -> Iterator[tuple[int, Floats]] | None:
        if self.population.is_even:
            return None
        rows = self.population.drawable_points(stratum)
        density, free = self.population.density[rows], ~np.isin(rows, self.taken)
        return chances_by_round(density, free, int(self.sizes[stratum]))

    def why_no_more(self) -> str:
        return "it has no more points or units that can be drawn. Ask for fewer"


class FiniteRandom(FiniteGrts):
    """The same rounds, along a line that is shuffled."""

    name, balanced = "srs", False


def _addresses(xy: Floats, square: Box, key: int, rows: Ints, levels: int) -> Ints:
    found = np.empty(len(rows), np.int64)
    in_chunks(
        lambda part: point_addresses(xy, rows[part], square, key, levels, found[part]), len(rows)
    )
    return found


def _repeated(ordered: Ints) -> Ints:
    """The positions of the values that occur more than once."""
    repeats = np.flatnonzero(ordered[1:] == ordered[:-1])
    return np.union1d(repeats, repeats + 1) if len(repeats) else repeats
