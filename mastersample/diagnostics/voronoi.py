"""The share of a frame's inclusion probability that is nearest to each site."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats
from mastersample.kernels.voronoi import nearest_masses
from mastersample.methods.frame_population import Population
from mastersample.methods.grts.probabilities import capped
from mastersample.methods.method import Request
from mastersample.methods.raster import RasterGrts

#: The measures of balance, as spsurvey names them. Zero is perfect.
METRICS = ("pielou", "simpsons", "rmse", "mse", "mae", "medae", "chisq")
# With so many, a site's share of a raster is good to about half a percent of itself.
_NODES_A_SITE, _MOST_NODES = 400, 4**10


def _nodes(population: Population, stratum: int, size: int) -> tuple[Floats, Floats]:
    """A stratum's points, or places all over its cells, with their parts of a sample's size."""
    frame = population.frame
    if frame.shapes.is_finite:
        members = population.members.within(stratum)
        density = population.density[members]
        return frame.xy[members], capped(density, min(size, int(np.count_nonzero(density))))
    count = min(4 ** math.ceil(math.log(_NODES_A_SITE * size, 4)), _MOST_NODES)

    def build() -> Floats:
        counts = count * (np.arange(len(population.mass)) == stratum)
        sites = RasterGrts(Request(population, counts)).first(counts)
        return np.column_stack([sites.x, sites.y])

    return frame.prepared(("nodes", population, stratum, count), build), np.ones(count)


def shares(population: Population, stratum: int, xy: Floats) -> Floats:
    """Each site's share of a stratum. Sites at one place divide that place's share equally."""
    places, place, repeats = np.unique(xy @ [1, 1j], return_inverse=True, return_counts=True)
    distinct = np.column_stack([places.real, places.imag])
    frame = population.frame
    masses: NDArray[Any]
    if not population.ground.has_pieces:
        from scipy.spatial import KDTree

        nodes, chances = _nodes(population, stratum, len(xy))
        masses = np.bincount(KDTree(distinct).query(nodes)[1], chances, len(places))
    else:
        x0, y0, x1, y1 = frame.bounds
        masses = nearest_masses(
            population.ground.pieces,
            population.members.within(stratum),
            population.density,
            population.raster,
            (x0, y0, x1 + 1, y1 + 1),
            distinct,
        )
    return np.asarray((masses / repeats / masses.sum())[place])


def metrics(p: Floats) -> list[float]:
    """`METRICS` for some shares (Dumelle et al. 2023, section 2.3).

    >>> metrics(np.array([0.75, 0.25]))[1:]
    [0.125, 0.25, 0.0625, 0.5, 0.5, 0.25]
    """
    n = len(p)
    relative = abs(n * p - 1)
    mse = float((relative**2).mean()) / n**2
    entropy = -float(p[p > 0] @ np.log(p[p > 0]))
    pielou = max(0.0, 1 - entropy / float(np.log(n))) if n > 1 else 0.0
    mae, medae = float(relative.mean()), float(np.median(relative))
    return [pielou, n * mse, mse**0.5, mse, mae, medae, n * n * mse]
