"""The variance of a sum over sites. Every statistic is a vector ``z`` that is handed to it."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from mastersample.errors import EstimateError
from mastersample.estimation.variance.layout import Bools, Floats, Ints, Sites, sums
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


class Estimator(NamedTuple):
    """Which variance estimator to use."""

    method: Method = "local"
    joint: Joint = "overton"
    legacy: Literal["srs", "local"] = "srs"
    debias: bool = False


class _Cells:
    """Sites in cells that were sampled independently, and each cell's variance of a sum.

    A cell was sampled with ``drawn`` sites. Any of them that are not here count as zeros in the
    SRS variance, and are ignored in the local one.
    """

    def __init__(self, sites: Sites, cell: Ints, drawn: Floats, local: Bools, debias: bool) -> None:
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
        if len(rows):
            self.g = local_weights(sites.x[rows], sites.y[rows], sites.weight[rows], cell[rows])
        self.scale = 1 / self._share_seen(sites) if debias and len(rows) else 1.0

    def _share_seen(self, sites: Sites) -> Floats:
        """The share of independent noise that each cell's local variance is expected to show.

        A site is part of the local means that it is compared with, which hide ``sum_i g_ij^2`` of
        its variance: about a quarter. That variance goes with the square of its weight.
        """
        hidden = np.bincount(self.g.indices, self.g.data**2)
        cell, squares = self.cell[self.rows], sites.weight[self.rows] ** 2
        whole, lost = (np.bincount(cell, part, self.count) for part in (squares, squares * hidden))
        return np.maximum(1 - lost / np.where(whole > 0, whole, 1), _LEAST_SEEN)[:, None]

    def variances(self, z: Floats) -> tuple[Floats, Bools]:
        """A row a cell, and the cells whose local variance was negative and so was not used."""
        size, drawn = self.size[:, None], self.drawn
        mean = sums(self.cell, z, self.count) / np.maximum(size, 1)
        centred = z - mean[self.cell]
        squares = sums(self.cell, centred**2, self.count)
        zeros = mean**2 * size * (1 - size / np.maximum(drawn, 1))
        srs = (squares + zeros) * drawn / np.maximum(drawn - 1, 1)
        if self.g is None:
            return srs, np.zeros(self.count, bool)
        # The rows and columns of g sum to 1, so sum(g (z - m)^2) is sum(z^2) - sum(m^2).
        means = self.g @ (centred if len(self.rows) == len(z) else centred[self.rows])
        local = squares - sums(self.cell[self.rows], means**2, self.count)
        negative = self.local[:, None] & (local < -1e-12 * squares)
        usable = self.local[:, None] & ~negative
        return np.where(usable, np.maximum(local, 0) * self.scale, srs), negative.sum(axis=1) > 0


def _units(sites: Sites, unit: Ints) -> Sites:
    """The first-stage units, each at the centre of its sites."""
    assert sites.unit_weight is not None
    first, size = np.unique(unit, return_index=True)[1], np.bincount(unit)
    x, y = (np.bincount(unit, axis) / size for axis in (sites.x, sites.y))
    own = sites.take(first)
    return Sites(sites.unit_weight[first], x, y, own.stratum, own.legacy, own.fraction)


class Variance:
    """The variance of ``sum(z)`` over some of a sample's sites, prepared once for those sites."""

    def __init__(self, sample: Sites, rows: Ints, estimator: Estimator) -> None:
        self.estimator, self.sites = estimator, sample.take(rows)
        self.drawn = sample.draws()
        self.unit: Ints | None = None
        self.first_stage = self.sites
        if sample.unit is not None:
            units, self.unit = np.unique(sample.unit[rows], return_inverse=True)
            self.first_stage = _units(self.sites, self.unit)
            drawn = np.bincount(sample.unit)[units].astype(float)
            local = (drawn > 1) & (estimator.method == "local")
            self.within = _Cells(self.sites, self.unit, drawn, local, estimator.debias)
        self.cells, self.stratum_of_cell = self._cells()
        self.kept = np.ones(self.cells.count)
        self.kept[self.cells.cell] = 1 - self.first_stage.fraction
        if estimator.method in ("ht", "yg"):
            self._prepare_joint(sample if sample.unit is None else _units(sample, _dense(sample)))

    def _cells(self) -> tuple[_Cells, Ints]:
        """A cell for each stratum, and a second for its legacy sites if both parts are enough."""
        sites, strata = self.first_stage, len(self.drawn)
        cell, drawn, codes = sites.stratum, self.drawn.astype(float), np.arange(strata)
        local = np.full(strata, self.estimator.method == "local")
        if self.estimator.method == "local" and sites.legacy.any():
            old = np.bincount(cell, sites.legacy, strata)
            new = np.bincount(cell, minlength=strata) - old
            apart = (old >= _FEWEST_LEGACY) & (new >= NEIGHBOURHOOD)
            cell = cell + strata * (sites.legacy & apart[cell])
            drawn = np.append(np.where(apart, new, drawn), old * apart)
            local = np.append(local, local & (self.estimator.legacy == "local"))
            codes = np.tile(codes, 2)
        return _Cells(sites, cell, drawn, local, self.estimator.debias), codes

    def _prepare_joint(self, whole: Sites) -> None:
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

        def c(sites: Sites) -> Floats:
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

    def residuals(self, values: Floats) -> Floats:
        """The ``z`` of the weighted mean of each column.

        The local estimator takes residuals about each stratum's own mean, where it has one.
        """
        weight, cells = self.sites.weight[:, None], self.cells
        weighted = weight * values
        mean = weighted.sum(axis=0) / weight.sum()
        if self.estimator.method == "local" and cells.count > 1:
            cell = cells.cell if self.unit is None else cells.cell[self.unit]
            extent = sums(cell, weight, cells.count)
            own = sums(cell, weighted, cells.count) / np.where(extent > 0, extent, 1)
            mean = np.where(cells.size[:, None] > 1, own, mean)[cell]
        return np.asarray((values - mean) * (weight / weight.sum()))

    def __call__(self, z: Floats, notice: Notice) -> Floats:
        """The variance of the sum of each column of ``z``, which has a row for each site."""
        cells, method = self.cells, self.estimator.method

        def tell(fallback: Fallback, where: Bools) -> None:
            if where.any():
                notice(fallback, self.stratum_of_cell[where])

        if len(self.first_stage) < 2:
            tell("single", cells.size > 0)
            return np.full(z.shape[1], np.nan)
        totals = z if self.unit is None else sums(self.unit, z, len(self.first_stage))
        parts, negative = cells.variances(totals)
        if method in ("ht", "yg"):
            joint = self._from_joint(totals)
            unusable = joint < -1e-9 * sums(cells.cell, totals**2, cells.count)
            parts = np.where(unusable, parts, np.maximum(joint, 0))
            negative = unusable.sum(axis=1) > 0
        lone = (cells.size == 1) & (cells.drawn[:, 0] == 1)
        if lone.any():
            # A stratum of one has no spread of its own, so it is set against the overall mean.
            share = sums(cells.cell[self._unit_of_site()], self.sites.weight[:, None], cells.count)
            apart = sums(cells.cell, totals, cells.count) - share / share.sum() * z.sum(axis=0)
            parts[lone] = apart[lone] ** 2
        tell("lone", lone & (self.kept > 0))
        tell("few", cells.few & ~lone)
        tell("coincident", cells.coincident)
        tell("negative", negative)
        return np.asarray(self.kept @ parts + self._second_stage(z, notice))

    def _unit_of_site(self) -> Ints:
        return np.arange(len(self.sites)) if self.unit is None else self.unit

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
        if (plain := self.within.few | self.within.coincident | negative).any():
            notice("few in unit", units.stratum[plain])
        return np.asarray(share @ parts)

    def covariance(self, a: Floats, b: Floats, notice: Notice) -> Floats:
        """The covariance of the sum of each column of ``a`` with that of the same one of ``b``."""
        return (self(a + b, notice) - self(a - b, notice)) / 4


def _dense(sites: Sites) -> Ints:
    assert sites.unit is not None
    return np.unique(sites.unit, return_inverse=True)[1]
