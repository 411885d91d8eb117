"""GRTS and simple random sampling of lines and polygons, as continua."""

import math

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import tracked
from mastersample.kernels.descent import descend
from mastersample.kernels.grts import reverse_hierarchical, uniforms
from mastersample.kernels.hashing import derive, uniform
from mastersample.kernels.rings import Box
from mastersample.methods.grts import quadtree
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import NO_NUMBER, Sites

# A site keeps its place on the line to within this share of the gap between sites.
_GRAIN = 1 / 64


def systematic_shares(size: int, count: int, start: float) -> tuple[Floats, Floats]:
    """The first places along a circular line of length 1, and the gap in each one's round.

    The first round is a systematic sample of ``size``, and each later one halves every gap. A
    round is in reverse hierarchical order. So reserves never change the base sample.

    >>> systematic_shares(2, 5, 0.0)[0].tolist()
    [0.0, 0.5, 0.25, 0.75, 0.125]
    """
    shares, gaps, offset = [], [], 0.0
    while count > 0:
        order = reverse_hierarchical(size, min(size, count))
        shares.append((start + (order + offset) / size) % 1)
        gaps.append(np.full(len(order), 1 / size))
        count, size, offset = count - size, 2 * size if offset else size, 0.5
    return np.concatenate(shares), np.concatenate(gaps)


class ContinuousGrts(Method):
    """An endless order of sites, whose first make up a GRTS sample with the legacy ones."""

    name, source = "grts", "seed"

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        codes = self.population.strata.codes[request.legacy]
        self.sizes = request.sizes - np.bincount(codes, minlength=len(request.sizes))

    def _shares(self, stratum: int, count: int, key: int) -> tuple[Floats, Floats]:
        """The places along the line, and how closely each must be kept."""
        size = max(1, int(self.sizes[stratum]))
        shares, gaps = systematic_shares(size, count, uniform(key, quadtree.START))
        return shares, gaps * _GRAIN

    def first(self, counts: Ints) -> Sites:
        strata = tracked("Drawing strata", np.flatnonzero(counts).tolist())
        parts = [self._stratum(stratum, int(counts[stratum])) for stratum in strata]
        x, y, feature = (
            np.concatenate([[], *(p[i] for p in parts)], dtype=float) for i in range(3)
        )
        return Sites(counts, np.full(len(x), NO_NUMBER), x, y, feature.astype(np.int32))

    def _line(self, stratum: int, count: int, bounds: Box) -> tuple[Box, int, int, Floats, Floats]:
        """A stratum's square, its levels and the key of their permutations, and the `_shares`."""
        key = quadtree.key_of(self.request.seed, self.population.strata.labels[stratum])
        square = quadtree.random_square(bounds, key)
        # The last cells are some thousand times the rounding of a coordinate: micrometres.
        levels = math.frexp((square[2] - square[0]) / max(map(abs, square)))[1] + 40
        permutations = derive(key, quadtree.PERMUTATIONS)
        return square, levels, permutations, *self._shares(stratum, count, key)

    def _stratum(self, stratum: int, count: int) -> tuple[Floats, Floats, Ints]:
        population = self.population
        return descend(
            population.ground.pieces,
            population.members.within(stratum),
            population.density,
            population.raster,
            *self._line(stratum, count, self._bounds(stratum)),
        )

    def _bounds(self, stratum: int) -> tuple[float, float, float, float]:
        """A stratum's bounds, from its vertices: they do not depend on how it was cut up."""

        def build() -> Floats:
            rings, strata = self.population.frame.rings, self.population.strata
            filled = np.flatnonzero(np.diff(rings.starts))
            bounds = np.full((2, len(strata.labels), 2), np.inf)
            codes, starts = strata.codes[rings.feature[filled]], rings.starts[filled]
            np.minimum.at(bounds[0], codes, np.minimum.reduceat(rings.xy, starts))
            np.minimum.at(bounds[1], codes, -np.maximum.reduceat(rings.xy, starts))
            return np.hstack([bounds[0], -bounds[1]])

        key = ("bounds", self.population.strata)
        x0, y0, x1, y1 = self.population.frame.prepared(key, build)[stratum].tolist()
        return x0, y0, x1, y1

    def why_no_more(self) -> str:
        return "it has no more room. Ask for fewer"


class ContinuousRandom(ContinuousGrts):
    """The same line, with its places picked at random."""

    name = "srs"

    def _shares(self, stratum: int, count: int, key: int) -> tuple[Floats, Floats]:
        return uniforms(derive(key, quadtree.START), count), np.full(count, np.inf)
