"""From a design's columns to the population that a method draws from."""

from typing import Any

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.progress import report
from mastersample.core.text import as_floats
from mastersample.errors import DesignError, listing, warn
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import Groups, group_by
from mastersample.kernels.raster import NO_RASTER, Raster
from mastersample.kernels.rings import Box
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import EVERYWHERE, Ground, measured
from mastersample.sampling.design import Design

#: Strata or categories may share this much of their area, as digitising leaves slivers.
SLIVER_SHARE = 0.001


def ground_of(frame: Frame, design: Design, box: Box = EVERYWHERE, *, cut: bool = False) -> Ground:
    """The frame shared out by stratum, then by category or by the higher density."""

    def build() -> Ground:
        report("Measuring the frame")
        strata = group_by(frame, design.stratum, "stratum")
        categories = group_by(frame, design.category, "category")
        if not frame.shapes.is_areal:
            return measured(frame, np.empty(0, np.int64), strata.codes)
        group = strata.codes * len(categories.labels) + categories.codes
        column = design.proportional_to
        densest = np.zeros(len(frame)) if column is None else -_amounts(frame, column)
        ground = measured(frame, np.lexsort((densest, group)), group, box, cut)
        _refuse_overlaps(ground, strata, categories)
        return ground

    return frame.prepared(
        ("ground", design.stratum, design.category, design.proportional_to, box, cut), build
    )


def _refuse_overlaps(ground: Ground, strata: Groups, categories: Groups) -> None:
    shares = ground.overlaps
    if shares is None or not shares.contested.any():
        return
    _, group = np.unique(ground.group, return_inverse=True)
    contested = np.bincount(group, shares.contested)
    share = contested / np.maximum(np.bincount(group, shares.owned + shares.lost), 1e-300)
    option, pairs = "category", {}
    for index in np.flatnonzero(share > SLIVER_SHARE):
        feature = int(np.argmax(shares.contested * (group == index)))
        both = [feature, shares.rival[feature]]
        groups = categories if len(set(strata.codes[both])) == 1 else strata
        option = "stratum" if groups is strata else option
        names = " and ".join(groups.named(code) for code in sorted(groups.codes[both]))
        pairs[names] = f"{names} ({min(share[index], 1):.1%} of one)"
    if pairs:
        raise DesignError(
            f"These overlap by more than slivers: {listing(pairs.values())}. A place can have only "
            f"one {option}, so remove the overlaps in a GIS.",
            field=option,
        )


def _amounts(frame: Frame, column: str) -> Floats:
    values = frame.column(column, "proportional_to")
    amounts: Floats = as_floats(values)
    if (bad := ~((amounts >= 0) & (amounts < 1e100))).any():
        raise DesignError(
            f"{values.name} is missing, negative or not a number in row "
            f"{listing(np.flatnonzero(bad) + 1)}. Fix those values, or omit them with `where`.",
            field="proportional_to",
        )
    return amounts


def expected_sizes(frame: Frame, design: Design) -> Floats:
    """The expected sites in each stratum (row) and category (column)."""
    strata = group_by(frame, design.stratum, "stratum")
    categories = group_by(frame, design.category, "category")
    expected: dict[str, Any] = design.expected or {}
    if not any(isinstance(value, dict) for value in expected.values()):
        return np.tile(categories.match(expected, "expected"), (len(strata.labels), 1))
    if design.stratum is None:
        raise DesignError("`expected` is given by stratum. Add `stratum`.", field="stratum")
    rows: list[Any] = strata.match(expected, "expected", default={})
    return np.array([categories.match(row, "expected", default=np.nan) for row in rows])


def _category_density(ground: Ground, design: Design, strata: Groups) -> Floats:
    categories = group_by(ground.frame, design.category, "category")
    sizes = expected_sizes(ground.frame, design)
    extents = np.zeros(sizes.shape)
    np.add.at(extents, (strata.codes, categories.codes), ground.extent)
    sizes = np.where(np.isnan(sizes).all(axis=1, keepdims=True), extents, sizes)
    for wrong, fault in (
        ((sizes > 0) & (extents <= 0), "has none of it. Give `expected` by stratum, without it"),
        (np.isnan(sizes) & (extents > 0), "has no `expected` size for it. Add one"),
    ):
        for stratum, category in np.argwhere(wrong)[:1]:
            raise DesignError(
                f"For {categories.named(category)}, {strata.named(stratum)} {fault}.",
                field="expected",
            )
    density = np.divide(sizes, extents, out=np.zeros(sizes.shape), where=extents > 0)
    return density[strata.codes, categories.codes]


def population_of(ground: Ground, design: Design, raster: Raster | None) -> Population:
    """The strata and densities of a design, prepared once for a frame."""
    frame = ground.frame

    def build() -> tuple[Population, int, Raster | None]:
        strata = group_by(frame, design.stratum, "stratum")
        relative = None
        if design.proportional_to is not None:
            relative = _amounts(frame, design.proportional_to)
        elif design.category is not None:
            relative = _category_density(ground, design, strata)
        population = Population.of(ground, strata, relative, raster or NO_RASTER)
        for empty, fault, option in (
            (population.extent <= 0, "has no extent that can be sampled", "frame"),
            (population.mass <= 0, "has a density of zero all over", "density"),
        ):
            if empty.any():
                names = listing(strata.named(code) for code in np.flatnonzero(empty))
                raise DesignError(
                    f"No site can be drawn, as {names} {fault}. Check the inputs, or leave that "
                    "part out with `where`.",
                    field=option,
                )
        # The raster is kept with the population, so that its id stays its own.
        return population, 0 if relative is None else int((relative == 0).sum()), raster

    key = ("population", ground, repr(design.expected), id(raster))
    population, never, _ = frame.prepared(key, build)
    if never:
        warn(
            f"{never:,} of {len(frame):,} features have an inclusion probability of zero. "
            "Estimates will not speak for them."
        )
    return population
