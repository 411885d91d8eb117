"""A sample as the variance estimators see it: arrays, with no table."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Layout:
    """The arrays have a value for each site. The last three are for two-stage samples."""

    weight: Floats
    x: Floats
    y: Floats
    stratum: Ints
    legacy: Bools
    #: Whether the site was drawn at random, with no balance.
    random: Bools
    #: The area that the site would stand for if it were alone in its stratum, in units of x and y.
    #: It is 0 if the sample was balanced on the stratum itself, whose edge then adds no error.
    ground: Floats
    #: The finite population correction of the site or its unit: 0 for none, 1 if certain.
    fraction: Floats
    #: How many more or fewer sites its stratum's order was used for than it was balanced for.
    size_change: Floats
    #: The share of its variance that the design left to chance, whatever its neighbours show.
    unbalanced_fraction: Floats
    #: A column for each covariate that the sample was spread over, in units of x and y.
    covariates: Floats
    unit: Ints | None = None
    unit_weight: Floats | None = None
    #: The sampling fraction within the site's unit.
    unit_fraction: Floats | None = None

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints) -> Self:
        """The sites at some positions."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: v[rows] for name, v in columns.items() if v is not None})

    def draws(self) -> Ints:
        """The number of sites, or of first-stage units, in each stratum."""
        if self.unit is None:
            return np.bincount(self.stratum)
        return np.bincount(self.stratum[np.unique(self.unit, return_index=True)[1]])

    def first_stage(self) -> "Layout":
        """The first-stage units, each at the centre of its sites; or else the sites."""
        if self.unit is None or self.unit_weight is None:
            return self
        _, first, unit = np.unique(self.unit, return_index=True, return_inverse=True)
        x, y = (np.bincount(unit, axis) / np.bincount(unit) for axis in (self.x, self.y))
        return replace(self.take(first), weight=self.unit_weight[first], x=x, y=y, unit=None)


def stacked(parts: list[Layout]) -> Layout:
    """Several layouts, one after another. It has units only if they all do."""
    columns = {
        field.name: [getattr(part, field.name) for part in parts] for field in fields(Layout)
    }
    whole = {name: own for name, own in columns.items() if not any(v is None for v in own)}
    if len({part.covariates.shape[1] for part in parts}) > 1:
        whole["covariates"] = [part.covariates[:, :0] for part in parts]
    return Layout(**{name: np.concatenate(own) for name, own in whole.items()})
