"""Panels: consecutive blocks of each stratum's base sample."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Ints
from mastersample.core.names import label
from mastersample.errors import DesignError, listing
from mastersample.frames.operations.groups import Groups
from mastersample.sampling.design import Design
from mastersample.sampling.rules.legacy import Legacy
from mastersample.sampling.rules.revisits import RevisitPlan
from mastersample.sampling.rules.sizes import Sizes, largest_remainders


class Panels(NamedTuple):
    """The size of each panel (column) in each stratum (row), and the plan that visits them."""

    sizes: Ints
    plan: RevisitPlan | None
    #: The panel of each stratum's legacy sites, if they do not simply fill the first.
    of_legacy: list[Ints] | None = None

    def of_sites(self, sizes: Sizes) -> Ints:
        """Each site's panel; 0 for a reserve. Added sites are dealt round, so none ever moves."""
        numbers = np.arange(1, self.sizes.shape[1] + 1)
        parts = []
        for code, row in enumerate(self.sizes):
            old = numbers[:0] if self.of_legacy is None else self.of_legacy[code]
            new = numbers.repeat(row - np.bincount(old - 1, minlength=len(row)))
            parts += [
                old,
                new,
                np.resize(numbers, sizes.added[code]),
                np.zeros(sizes.reserves[code], np.int64),
            ]
        return np.concatenate(parts)


def _sized(design: Design, strata: Groups, sizes: Sizes) -> Panels | None:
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


def _spread(count: int, sizes: Ints) -> Ints:
    """Panels for so many sites, dealt round until each panel is full."""
    turns = np.arange(sizes.max())[:, None] < sizes
    return np.asarray(np.nonzero(turns)[1][:count] + 1)


def _named(legacy: Legacy, design: Design, count: int) -> Ints:
    """Each legacy site's panel, by its number or its name in a column."""
    values = legacy.points.column(str(design.legacy_panels), "legacy_panels")
    numbers = {str(number): number for number in range(1, count + 1)}
    numbers |= {name: number for number, name in enumerate(design.panel_names or (), 1)}
    texts = [label(value) for value in values.tolist()]
    if unknown := sorted(set(texts) - set(numbers)):
        raise DesignError(
            f"The legacy sites' {values.name} has {listing(map(repr, unknown))}. Give each site "
            f"one of the panels: {listing(design.panel_names or numbers)}.",
            field="legacy_panels",
        )
    return np.array([numbers[text] for text in texts])[legacy.rows]


def panels_of(design: Design, strata: Groups, sizes: Sizes, legacy: Legacy | None) -> Panels | None:
    """The panels of a design, if it has any."""
    if (panels := _sized(design, strata, sizes)) is None:
        return None
    count, names = panels.sizes.shape[1], design.panel_names
    if names is not None and not len(names) == len(set(names) - {""}) == count:
        raise DesignError(
            f"`panel_names` needs {count} different names, one for each panel.", field="panel_names"
        )
    if design.legacy_panels is None:
        return panels
    if legacy is None:
        raise DesignError("`legacy_panels` needs `legacy`. Add it.", field="legacy")
    counts = legacy.sites.counts
    if design.legacy_panels == "spread":
        return panels._replace(of_legacy=list(map(_spread, counts, panels.sizes)))
    own = np.split(_named(legacy, design, count), counts.cumsum()[:-1])
    for code, (numbers, room) in enumerate(zip(own, panels.sizes, strict=True)):
        for panel in np.flatnonzero(np.bincount(numbers - 1, minlength=count) > room)[:1]:
            raise DesignError(
                f"Panel {panel + 1} of {strata.named(code)} has {room[panel]} sites, and more "
                "legacy sites than that. Enlarge it, or move some.",
                field="legacy_panels",
            )
    return panels._replace(of_legacy=own)
