"""A sample in classes of about equal weight, each of which is a binomial sample of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.estimation.design.weights import Weights
from mastersample.estimation.variance.estimators import Variances
from mastersample.estimation.variance.neighbourhoods import in_cells

# A class must be this much heavier than a group's own to matter, where it has none of the group.
_HEAVIER = 1.2


@dataclass(frozen=True, eq=False)
class WeightClasses:
    """Strata and categories, split further where weights differ by a factor of two or more."""

    #: The class of each row of the site table, or -1 if its site was not evaluated.
    codes: Ints
    #: Each class's extent, and the part of it that one site stands for.
    extent: Floats
    site_weight: Floats
    #: The evaluated sites.
    sample: Variances

    @classmethod
    def of(cls, weights: Weights, site: Ints, sample: Variances, *, has_units: bool) -> Self:
        """``site`` is the row that stands for each row's site."""
        rows, drawn = sample.rows, sample.sites.weight
        strata = np.unique(weights.finest_classes().codes[rows], return_inverse=True)[1]
        logs = np.log2(drawn)
        usual = np.bincount(strata, logs) / np.bincount(strata)
        steps = np.round(logs - usual[strata])
        own = np.unique(strata + 1j * steps, return_inverse=True)[1]

        def sums(values: Floats) -> Floats:
            return np.bincount(own, values).astype(float)

        final = np.bincount(site, weights.final, len(site))[rows].astype(float)
        typical = np.where(sums(final)[own] > 0, final, drawn)
        # A site that was likely to be drawn stands for less that was not seen.
        unseen = 1 if has_units else np.maximum(1 - sample.sites.fraction, 1e-9)
        codes = np.full(len(site), -1)
        codes[rows] = own
        return cls(
            codes[site],
            np.maximum(sums(weights.evaluated[rows]), sums(final)),
            sums(typical**2 * unseen) / sums(typical),
            sample,
        )

    def having(self, rows: Ints | Bools) -> Bools:
        """The classes of some rows."""
        return np.bincount(self.codes[rows] + 1, minlength=len(self.extent) + 1)[1:] > 0

    @cached_property
    def _spacing(self) -> Floats:
        """The usual distance from a site of each class to its second nearest."""
        own, sites = self.codes[self.sample.rows], self.sample.sites
        points = in_cells(sites.x, sites.y, own)
        gaps = cKDTree(points).query(points, [3])[0][:, 0]
        is_small = np.bincount(own) < 3
        means = divided(np.bincount(own, np.where(is_small[own], 0, gaps)), np.bincount(own))
        return np.where(is_small, np.inf, means)

    def that_may_hold(self, rows: Ints) -> Bools:
        """The classes of a group's rows, and the heavier ones on the same ground."""
        present = self.having(rows)
        heavier = self.site_weight > _HEAVIER * self.site_weight[present].max()
        own, sites = self.codes[self.sample.rows], self.sample.sites
        xy = np.column_stack([sites.x, sites.y])
        if not heavier.any() or np.isnan(xy).any():
            return np.asarray(present | heavier)
        tree = cKDTree(xy[np.searchsorted(self.sample.rows, rows)])
        is_near = tree.query(xy[heavier[own]])[0] <= self._spacing[own[heavier[own]]]
        return present | self.having(self.sample.rows[heavier[own]][is_near])
