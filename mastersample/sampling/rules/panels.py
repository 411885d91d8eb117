"""Panels: consecutive blocks of each stratum's base sample."""

from typing import NamedTuple

import numpy as np

from mastersample.arrays import Ints
from mastersample.errors import DesignError
from mastersample.frames.groups import Groups
from mastersample.sampling.design import Design
from mastersample.sampling.rules.revisits import RevisitPlan
from mastersample.sampling.rules.sizes import Sizes, largest_remainders


class Panels(NamedTuple):
    """The size of each panel (column) in each stratum (row), and the plan that visits them."""

    sizes: Ints
    plan: RevisitPlan | None

    def of_sites(self, sizes: Sizes) -> Ints:
        """Each site's panel; 0 for a reserve. Added sites are dealt round, so none ever moves."""
        numbers = np.arange(1, self.sizes.shape[1] + 1)
        parts = []
        for row, added, reserves in zip(self.sizes, sizes.added, sizes.reserves, strict=True):
            parts += [numbers.repeat(row), np.resize(numbers, added), np.zeros(reserves, np.int64)]
        return np.concatenate(parts)


def panels_of(design: Design, strata: Groups, sizes: Sizes) -> Panels | None:
    """The panels of a design, if it has any."""
    given = design.panels
    if given is None and design.revisit is None:
        return None
    rows = None
    if isinstance(given, list | dict):
        rows = (
            strata.match(given, "panels") if isinstance(given, dict) else [given] * len(sizes.first)
        )
        if len({len(row) for row in rows}) > 1:
            raise DesignError("Give every stratum the same number of `panels`.", field="panels")
        given = len(rows[0])
    plan = None if design.revisit is None else RevisitPlan.parse(design.revisit, given)
    if rows is not None:
        return Panels(np.array(rows), plan)
    count = given or len(plan or ())
    if sizes.first.min() < count:
        raise DesignError(
            f"{count} panels need at least {count} sites, and "
            f"{strata.named(int(sizes.first.argmin()))} has {sizes.first.min()}. Use fewer panels.",
            field="panels",
        )
    return Panels(np.array([largest_remainders(n, np.ones(count)) for n in sizes.first]), plan)
