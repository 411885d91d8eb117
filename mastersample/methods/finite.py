"""GRTS and simple random sampling of points, and of polygons or lines as units."""

from functools import partial

import numpy as np

from mastersample.frames.columns import row_texts
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.grts import POINT_LEVELS, point_addresses, reverse_hierarchical, scramble
from mastersample.kernels.hashing import derive, uniform
from mastersample.kernels.rings import Box, Floats, Ints
from mastersample.methods import grid
from mastersample.methods.population import NO_NUMBER, Population, Sites
from mastersample.methods.probabilities import capped, given_not_drawn, marked
from mastersample.progress import tracked


class FiniteOrder:
    """An order of all points whose first ``sizes`` are a GRTS, or a simple random, sample.

    The ``taken`` points (legacy sites) count towards the sizes and are left out of the order.
    Later points come in rounds, each a systematic sample of the rest that doubles the total.
    """

    def __init__(
        self, population: Population, sizes: Ints, seed: int, taken: Ints, *, balanced: bool
    ) -> None:
        self.population, self.sizes, self.taken, self.balanced = population, sizes, taken, balanced
        self.keys = [grid.key_of(seed, label) for label in population.strata.labels]
        members = population.members
        self.lines = [self._line(members.within(s), key) for s, key in enumerate(self.keys)]

    def _line(self, rows: Ints, key: int) -> Ints:
        """A stratum's points that can be drawn, in line order."""
        frame = self.population.frame
        rows = rows[self.population.density[rows] > 0]
        x, y = frame.xy[rows, 0], frame.xy[rows, 1]
        square = grid.random_square((x.min(), y.min(), x.max(), y.max()), key)
        del x, y
        find = partial(_addresses, frame.xy, square, derive(key, grid.PERMUTATIONS))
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
            scramble(addresses, derive(key, grid.SHUFFLE))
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
        line, key = self.lines[stratum], derive(self.keys[stratum], grid.START)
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

    def why_no_more(self) -> str:
        return "it has no more points or units that can be drawn. Ask for fewer"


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
