"""The order of a design that was drawn elsewhere. It has its sites, and can give no more."""

from collections.abc import Iterator

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.methods.method import Method
from mastersample.methods.sites import Sites


class GivenGrts(Method):
    name = "grts"
    source = "seed"

    def first(self, counts: Ints) -> Sites:
        return Sites.none(len(counts))

    def why_no_more(self) -> str:
        return "it was drawn elsewhere"

    def rounds(self, stratum: int) -> Iterator[tuple[int, Floats]]:
        """A point's chance is in proportion to the number of sites, until it is 1."""
        rows = self.population.drawable_points(stratum)
        per_site = self.population.density[rows] / self.population.mass[stratum]
        sizes = self.request.sizes[stratum] * np.array([0, 1, 1.25, 1.5, 2, 3, 5, 10, 1000])
        for size in np.unique(sizes.round().astype(int)).tolist():
            yield size, np.minimum(size * per_site, 1)


class GivenBas(GivenGrts):
    name = "bas"
    fits_frame = False


class GivenRandom(GivenGrts):
    name = "srs"


GIVEN = {each.name: each for each in (GivenGrts, GivenBas, GivenRandom)}
