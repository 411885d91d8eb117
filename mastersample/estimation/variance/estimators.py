"""The variance of a sum over sites. Every statistic hands it its influence values, ``z``."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints, divided, sums
from mastersample.errors import EstimateError
from mastersample.estimation.variance import empirical
from mastersample.estimation.variance.edges import exposure
from mastersample.estimation.variance.layout import Layout
from mastersample.estimation.variance.neighbourhoods import NEIGHBOURHOOD, local_weights

Method = Literal["local", "srs", "ht", "yg"]
Joint = Literal["overton", "hartley-rao", "brewer"]
Fallback = Literal["few", "coincident", "negative", "lone", "single", "few in unit"]

#: Told of a fallback, and of the strata that it was needed in.
Notice = Callable[[Fallback, Ints], None]

# Van Dam-Bates et al. (2018) ask for three legacy sites before they have a variance of their own.
_FEWEST_LEGACY = 3
# A site that outweighs all its neighbours would otherwise be scaled up without bound.
_LEAST_SEEN = 0.25
_CERTAIN = 1 - 1e-6


def ignore_fallbacks(fallback: Fallback, strata: Ints) -> None:
    """The `Notice` of a variance whose fallbacks have been told already, or do not matter."""


class Estimator(NamedTuple):
    """Which variance estimator to use."""

    method: Method = "local"
    joint: Joint = "overton"
    legacy: Literal["srs", "local"] = "srs"
    debias: bool = False
    #: Whether to allow for the luck of where sites fell: at the edge, and among distant parts.
    placement: bool = False


def _random_sites(size: Ints, size_change: Floats) -> Floats:
    """The least number of a balanced stratum's sites that count as drawn at random."""
    doublings = np.log2(np.maximum(size / empirical.SIZE_SEEN_WHOLE, 1))
    count = empirical.RANDOM_SITES_PER_DOUBLING * doublings
    count += empirical.RANDOM_SITES_PER_RESIZING * np.log2(1 + size_change)
    return np.asarray(np.minimum(count, empirical.RANDOM_SITES_IF_RESIZED * doublings))


class _Cells:
    """Sites in cells that were sampled independently, and each cell's variance of a sum.

    A cell was sampled with ``drawn`` sites. Any of them that are not here count as zeros in the
    SRS variance, and are ignored in the local one.
    """

    def __init__(
        self, sites: Layout, cell: Ints, drawn: Floats, local: Bools, edged: Bools, how: Estimator
    ) -> None:
        self.cell, self.count, self.drawn = cell, len(drawn), drawn[:, None]
        self.size = np.bincount(cell, minlength=self.count)
        self.few = local & (self.size < NEIGHBOURHOOD) & (self.size > 0)
        self.coincident = local & ~self.few & (self.size > 0)
        if self.coincident.any():
            some = np.zeros(self.count, np.int64)
            some[cell] = np.arange(len(cell))
            moved = (sites.x != sites.x[some[cell]]) | (sites.y != sites.y[some[cell]])
            self.coincident &= np.bincount(cell, moved, self.count) == 0
        self.local = local & (self.size >= NEIGHBOURHOOD) & ~self.coincident
        self.rows = rows = np.flatnonzero(self.local[cell])
        self.g: Any = None
        if not len(rows):
            return
        x, y, own = sites.x[rows], sites.y[rows], cell[rows]
        self.g = local_weights(x, y, sites.weight[rows], own, sites.covariates[rows])
        exposed, size = np.zeros(len(rows)), self.size[own]
        if (edge := edged[own] & (sites.ground[rows] > 0)).any():
            spacing = np.sqrt(sites.ground[rows] / size)
            exposed[edge] = exposure(x[edge], y[edge], spacing[edge], own[edge])
            powers = empirical.EXPOSURE_POWER, 1
            exposed **= np.interp(np.log(size), np.log(empirical.EXPOSURE_SIZES), powers)
        if how.placement:
            exposed = np.maximum(exposed, _random_sites(size, sites.size_change[rows]) / size)
        exposed += (1 - exposed) * sites.unbalanced_fraction[rows] * edged[own]
        self.inland = 1 - exposed
        # A site's variance is its neighbourhood's, sum(g z^2) - m^2, and where exposed its own z^2.
        self.of_means, self.of_residuals = self.inland, 0 * self.inland
        if how.debias:
            share = empirical.RESIDUAL_SHARE * how.placement / (1 + sites.size_change[rows])
            hidden = np.bincount(self.g.indices, self.g.data**2).astype(float)
            self.of_means = self.inland * (1 - share) / self._share_seen(sites, hidden)[own]
            hidden = 2 * self.g.diagonal() - hidden
            self.of_residuals = self.inland * share / self._share_seen(sites, hidden)[own]
        self.of_squares = self.g.T @ self.of_means + exposed / (1 - 1 / self.size[own])

    def _share_seen(self, sites: Layout, hidden: Floats) -> Floats:
        """The share of independent noise that each cell's local variance is expected to show.

        A site is part of the local means that it is compared with, so some of its variance is
        ``hidden``: about a quarter. That variance goes with the square of its weight.
        """
        cell, squares = self.cell[self.rows], sites.weight[self.rows] ** 2
        whole, lost = (np.bincount(cell, part, self.count) for part in (squares, squares * hidden))
        return np.maximum(1 - divided(lost, whole), _LEAST_SEEN)

    def means(self, z: Floats) -> Floats:
        return sums(self.cell, z, self.count) / np.maximum(self.size[:, None], 1)

    def variances(self, z: Floats) -> tuple[Floats, Bools]:
        """A row a cell, and the cells whose local variance was negative and so was not used."""
        size, drawn, mean = self.size[:, None], self.drawn, self.means(z)
        centred = z - mean[self.cell]
        each = centred**2
        squares = sums(self.cell, each, self.count)
        zeros = mean**2 * size * (1 - size / np.maximum(drawn, 1))
        srs = (squares + zeros) * drawn / np.maximum(drawn - 1, 1)
        if self.g is None:
            return srs, np.zeros(self.count, bool)
        if len(self.rows) < len(z):
            centred, each = centred[self.rows], each[self.rows]
        each *= self.of_squares[:, None]
        means = self.g @ centred
        each -= self.of_means[:, None] * means**2
        each += self.of_residuals[:, None] * (centred - means) ** 2
        local = sums(self.cell[self.rows], each, self.count)
        negative = self.local[:, None] & (local < -1e-12 * squares)
        usable = self.local[:, None] & ~negative
        return np.where(usable, np.maximum(local, 0), srs), negative.sum(axis=1) > 0

    def departures(self, z: Floats) -> Floats:
        """What is left of each ``z`` after the part that the design holds steady."""
        centred = z - self.means(z)[self.cell]
        if self.g is not None:
            centred[self.rows] -= self.inland[:, None] * (self.g @ centred[self.rows])
        return centred


class Variance:
    """The variance of ``sum(z)`` over some of a sample's sites, prepared once for those sites."""

    def __init__(self, sample: Layout, rows: Ints, estimator: Estimator) -> None:
        self.estimator, self.sites = estimator, sample.take(rows)
        self.drawn = sample.draws()
        self.unit: Ints | None = None
        self.first_stage = self.sites.first_stage()
        if sample.unit is not None:
            units, self.unit = np.unique(sample.unit[rows], return_inverse=True)
            drawn = np.bincount(sample.unit)[units].astype(float)
            local = (drawn > 1) & (estimator.method == "local") & ~self.first_stage.random
            edged = np.zeros(len(units), bool)
            self.within = _Cells(self.sites, self.unit, drawn, local, edged, estimator)
        self.cells, self.stratum_of_cell = self._cells()
        cell, left = self.cells.cell, 1 - self.first_stage.fraction
        self.kept = divided(np.bincount(cell, left, self.cells.count), self.cells.size * 1.0)
        self.uneven = None
        if not np.allclose(left, self.kept[cell], rtol=1e-9, atol=1 - _CERTAIN):
            self.uneven = divided(left, self.kept[cell])[:, None]
        if estimator.method in ("ht", "yg"):
            self._prepare_joint(sample.first_stage())

    @property
    def freedom(self) -> int:
        """The first-stage units, less one for each mean that they are compared with."""
        return max(len(self.first_stage) - int(np.count_nonzero(self.cells.size)), 1)

    def _cells(self) -> tuple[_Cells, Ints]:
        """A cell for each stratum, and others for its legacy sites and its certain ones."""
        sites, strata = self.first_stage, len(self.drawn)
        stratum, is_local = sites.stratum, self.estimator.method == "local"
        balanced = is_local & (np.bincount(stratum, sites.random, strata) == 0)
        certain = sites.fraction >= _CERTAIN
        sure = np.bincount(stratum, certain, strata)
        cell, drawn, local = stratum, [self.drawn - sure], [balanced]
        if is_local and (legacy := sites.legacy & ~certain).any():
            old = np.bincount(stratum, legacy, strata)
            new = np.bincount(stratum, ~legacy & ~certain, strata)
            apart = (old >= _FEWEST_LEGACY) & (new >= NEIGHBOURHOOD)
            cell = cell + strata * (legacy & apart[stratum])
            drawn = [np.where(apart, new, drawn[0]), old * apart]
            local.append(np.full(strata, self.estimator.legacy == "local"))
        if certain.any():
            cell = np.where(certain, stratum + strata * len(drawn), cell)
            drawn.append(sure)
            local.append(np.zeros(strata, bool))
        edged = np.arange(strata * len(drawn)) < strata
        cells = _Cells(
            sites, cell, np.concatenate(drawn), np.concatenate(local), edged, self.estimator
        )
        return cells, np.tile(np.arange(strata), len(drawn))

    def _prepare_joint(self, whole: Layout) -> None:
        """Each approximation has ``1 - p_i p_j / p_ij`` as ``-(c_i + c_j) / (2n - 2)``."""
        if whole.weight.min() < 1 - 1e-9:
            raise EstimateError(
                f"The {self.estimator.method.upper()} variance takes 1 / weight as a probability, "
                f"but the least weight is {whole.weight.min():.3g}. Give the weights in a smaller "
                "unit, such as metres, or choose local or srs as the `variance`.",
                field="variance",
            )
        count = len(self.drawn)
        mean = np.bincount(whole.stratum, 1 / whole.weight, count) / np.maximum(self.drawn, 1)

        def c(sites: Layout) -> Floats:
            if self.estimator.joint == "hartley-rao":
                return np.asarray(1 - 2 / sites.weight + mean[sites.stratum])
            return 1 - 1 / sites.weight

        self.c = c(self.first_stage)[:, None]
        self.sum_of_c = np.bincount(whole.stratum, c(whole), count)[:, None]

    def _from_joint(self, z: Floats) -> Floats:
        """Horvitz-Thompson or Yates-Grundy, with the double sum multiplied out."""
        sites, n = self.first_stage, self.drawn[:, None]
        q = 1 - 1 / sites.weight[:, None]

        def total(values: Floats) -> Floats:
            return sums(sites.stratum, values, len(n))

        z1, cz1, cz2 = total(z), total(self.c * z), total(self.c * z**2)
        others = np.maximum(n - 1, 1)
        if self.estimator.joint == "brewer":
            mean = z1 / np.maximum(n, 1)
            return np.asarray((cz2 - 2 * mean * cz1 + mean**2 * self.sum_of_c) * n / others)
        if self.estimator.method == "ht":
            return total(q * z**2) - (cz1 * z1 - cz2) / others
        return np.asarray((n * cz2 - 2 * cz1 * z1 + self.sum_of_c * total(z**2)) / (2 * others))

    def about_stratum_means(self, z: Floats) -> Floats:
        """The published ``z`` of a mean, whose residuals are about each stratum's own mean.

        That is so only for the local estimator, and in a stratum of more than one site.
        """
        if self.estimator.method != "local" or self.cells.count == 1:
            return z
        cell, count, weight = self._cell_of_site, self.cells.count, self.sites.weight[:, None]
        means = divided(sums(cell, z, count), sums(cell, weight, count))
        return np.asarray(z - weight * (means * (self.cells.size[:, None] > 1))[cell])

    @property
    def _cell_of_site(self) -> Ints:
        return self.cells.cell if self.unit is None else self.cells.cell[self.unit]

    @property
    def _lone(self) -> Bools:
        return np.asarray((self.cells.size == 1) & (self.cells.drawn[:, 0] == 1))

    def _totals(self, z: Floats) -> Floats:
        """Each first-stage unit's ``z``. One that is likelier than the others varies less."""
        totals = z if self.unit is None else sums(self.unit, z, len(self.first_stage))
        if self.uneven is None:
            return totals
        # Hajek's (1964) approximation.
        centre = self.cells.means(self.uneven * totals)[self.cells.cell]
        return np.asarray((totals - centre) * np.sqrt(self.uneven))

    def centred(self, z: Floats) -> Floats:
        """``z`` less its stratum's mean: the part that varies, as the design fixes their number."""
        cell, count = self._cell_of_site, self.cells.count
        weight = self.sites.weight[:, None]
        each = (
            np.ones((len(z), 1))
            if self.unit is None
            else 1 / np.bincount(self.unit)[self.unit, None]
        )
        means = sums(cell, z, count) / np.maximum(self.cells.size[:, None], 1)
        # A stratum of one has no spread of its own, so it is set against the overall mean.
        overall = weight / weight.sum() * z.sum(axis=0)
        return np.asarray(z - np.where(self._lone[cell, None], overall, each * means[cell]))

    def __call__(self, z: Floats, notice: Notice) -> Floats:
        """The variance of the sum of each column of ``z``, which has a row for each site."""
        cells, method = self.cells, self.estimator.method

        def tell(fallback: Fallback, where: Bools) -> None:
            if (where := where & (self.kept > 1 - _CERTAIN)).any():
                notice(fallback, self.stratum_of_cell[where])

        if len(self.first_stage) < 2:
            notice("single", self.stratum_of_cell[cells.size > 0])
            return np.full(z.shape[1], np.nan)
        totals = self._totals(z)
        parts, negative = cells.variances(totals)
        if method in ("ht", "yg"):
            joint = self._from_joint(totals)
            unusable = joint < -1e-9 * sums(cells.cell, totals**2, cells.count)
            parts = np.where(unusable, parts, np.maximum(joint, 0))
            negative = unusable.sum(axis=1) > 0
        if (lone := self._lone).any():
            parts[lone] = sums(self._cell_of_site, self.centred(z), cells.count)[lone] ** 2
        tell("lone", lone)
        tell("few", cells.few & ~lone)
        tell("coincident", cells.coincident)
        tell("negative", negative)
        return np.asarray(self.kept @ parts + self._second_stage(z, notice))

    def departures(self, z: Floats) -> Floats:
        """The parts of the error, a row a first-stage unit, whose shape the limits allow for."""
        left = self.cells.departures(self._totals(z))
        left *= np.sqrt(self.kept[self.cells.cell, None])
        if self.unit is None:
            return left
        within = self.within.departures(z) * np.sqrt(self.first_stage.fraction[self.unit, None])
        return np.vstack([left, within[self.first_stage.fraction[self.unit] > 0]])

    def _second_stage(self, z: Floats, notice: Notice) -> Floats | float:
        """The variance within units that the variance between them does not already hold."""
        if self.unit is None:
            return 0.0
        units = self.first_stage
        if self.estimator.method == "srs":
            share = units.fraction.copy()
        else:
            share = np.where(units.fraction > 0, units.fraction, np.minimum(1 / units.weight, 1))
        if self.sites.unit_fraction is not None:
            share[self.unit] = share[self.unit] * (1 - self.sites.unit_fraction)
        parts, negative = self.within.variances(z)
        if (plain := (self.within.few | self.within.coincident | negative) & (share > 0)).any():
            notice("few in unit", units.stratum[plain])
        return np.asarray(share @ parts)

    def covariance(self, a: Floats, b: Floats, notice: Notice) -> Floats:
        """The covariance of the sum of each column of ``a`` with that of the same one of ``b``."""
        return (self(a + b, notice) - self(a - b, notice)) / 4


class Variances:
    """A sample's sites, by their rows in the table, and the variance of any set of them."""

    def __init__(self, rows: Ints, sites: Layout, estimator: Estimator) -> None:
        self.rows, self.sites, self.estimator = rows, sites, estimator
        self._prepared: dict[bytes, Variance] = {}
        self._held = 0

    def of(self, rows: Ints) -> Variance:
        key = rows.tobytes()
        if (variance := self._prepared.get(key)) is None:
            if self._held > 2_000_000:
                self._prepared, self._held = {}, 0
            variance = Variance(self.sites, np.searchsorted(self.rows, rows), self.estimator)
            self._prepared[key], self._held = variance, self._held + len(rows)
        return variance
