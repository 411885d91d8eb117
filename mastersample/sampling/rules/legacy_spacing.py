"""Altered BAS (Foster et al. 2017): a lower density of new sites around legacy sites."""

from functools import partial

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.errors import DesignError
from mastersample.kernels.spacing import legacy_factor
from mastersample.methods.bas import Bas
from mastersample.methods.method import Request
from mastersample.methods.sites import Sites

# Master sites over which the altered density is averaged. The error is about 1e-4.
_QUADRATURE = 2**16


class AlteredBas(Bas):
    """A master sample's order, thinned near the legacy sites of each stratum."""

    def __init__(self, request: Request, legacy: Sites, sigma: float | bool) -> None:
        super().__init__(request)
        self.legacy, sizes = legacy, request.sizes
        self.sigma = np.full(len(sizes), float(sigma))
        if sigma is True:
            self.sigma = np.sqrt(self.population.extent / (np.pi * sizes)) / 1.96
        nodes = super().first(np.where(legacy.counts > 0, _QUADRATURE, 0))
        total = np.bincount(nodes.stratum, self._factor(nodes), len(sizes))
        self.mean = np.where(nodes.counts > 0, total / np.maximum(nodes.counts, 1), 1)
        if self.mean.min() < 1e-3:
            raise DesignError(
                "`legacy_spacing` leaves almost none of the frame open. Use a smaller sigma.",
                field="legacy_spacing",
            )

    def _factor(self, sites: Sites) -> Floats:
        factor, stratum, own = np.ones(len(sites)), sites.stratum, self.legacy.stratum
        for code in np.flatnonzero(self.legacy.counts):
            here, plots = stratum == code, own == code
            factor[here] = legacy_factor(
                sites.x[here],
                sites.y[here],
                self.legacy.x[plots],
                self.legacy.y[plots],
                self.sigma[code],
            )
        return factor

    def first(self, counts: Ints, after: int = 0) -> Sites:
        def density_at(sites: Sites) -> Floats:
            return self.population.density_at(sites) * self._factor(sites)

        return self._thinned(partial(super().first, after=after), density_at, counts, self.mean)

    def weights(self, sites: Sites, sizes: Ints) -> Floats:
        # The factor is zero at a legacy site and nowhere else, and those keep their plain weight.
        factor = self._factor(sites) / self.mean[sites.stratum]
        return super().weights(sites, sizes) / np.where(factor > 0, factor, 1)
