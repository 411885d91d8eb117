"""Put a design and its inputs together: population, sizes, method, selection."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mastersample.errors import DesignError
from mastersample.kernels.rings import Ints
from mastersample.methods.bas import MasterOrder
from mastersample.methods.population import EVERYWHERE, Method, Population, Sites
from mastersample.progress import report
from mastersample.sampling.design import Design
from mastersample.sampling.fit import clipping_box
from mastersample.sampling.inputs import Inputs, unit_points
from mastersample.sampling.legacy import Legacy, features_at, with_legacy_points
from mastersample.sampling.naming import Naming, free_prefix
from mastersample.sampling.near import with_near
from mastersample.sampling.panels import Panels, panels_of
from mastersample.sampling.populations import ground_of, population_of
from mastersample.sampling.roles import Roles, roles_of
from mastersample.sampling.selection import Selection, Selector
from mastersample.sampling.sizes import Sizes, sizes_of


class Realised(NamedTuple):
    """A design's sites. Their roles cost more than their coordinates, so are made on demand."""

    population: Population
    sizes: Sizes
    panels: Panels | None
    sites: Sites
    roles: Roles | Callable[[], Roles]
    selection: Selection


def realise(inputs: Inputs, design: Design) -> Realised:
    """Draw a design whose seed is settled. This reads no file and no registry."""
    population, features = _population(inputs, design)
    sizes = sizes_of(design, population)
    panels = panels_of(design, population.strata, sizes)
    legacy = None
    if inputs.legacy is not None:
        legacy = Legacy.placed(inputs.legacy, features, population, sizes.first)
    method, naming, legacy = _method(inputs, design, population, sizes, legacy, features)
    selector = Selector(method, population, design, sizes, naming, legacy)
    report("Drawing sites")
    selection = selector.select()
    if not design.near and design.per_unit is None:
        lazy = partial(roles_of, selector, selection, panels)
        return Realised(population, sizes, panels, selection.sites, lazy, selection)

    sites, roles = selection.sites, roles_of(selector, selection, panels)
    if design.near:
        sites, roles = with_near(selector, sites, roles, selection.excluded)
    if design.per_unit is not None:
        from mastersample.sampling.stages import second_stage

        sites, roles = second_stage(inputs.frame, design, sites, roles)
    return Realised(population, sizes, panels, sites, roles, selection)


def _population(inputs: Inputs, design: Design) -> tuple[Population, Ints]:
    """The population, and the feature of it that each legacy site is at."""
    frame, legacy = inputs.frame, inputs.legacy
    features = np.empty(0, np.int64)
    if legacy is not None and frame.kind == "point":
        frame, features = with_legacy_points(frame, legacy, design)
    elif design.selects_units:
        features = features if legacy is None else features_at(frame, legacy)
        frame = unit_points(frame)
    box = clipping_box(frame, inputs.region) if inputs.region else EVERYWHERE
    ground = ground_of(frame, design, box, cut=inputs.region is None or inputs.density is not None)
    if legacy is not None and frame.kind != "point":
        features = features_at(frame, legacy, ground.rank if frame.kind == "polygon" else None)
    return population_of(ground, design, inputs.density), features


def _method(
    inputs: Inputs,
    design: Design,
    population: Population,
    sizes: Sizes,
    legacy: Legacy | None,
    features: Ints,
) -> tuple[Method, Naming, Legacy | None]:
    """The order of the sites, their ids, and the legacy sites with their numbers in that order."""
    ids, strata = legacy.ids if legacy else (), population.strata
    method: Method
    if (master := inputs.region) is not None:
        method = plain = MasterOrder(population, master)
        if legacy and design.legacy_spacing:
            from mastersample.sampling.spacing import SpacedOrder

            method = SpacedOrder(plain, legacy.sites, sizes.first, design.legacy_spacing)
        legacy = legacy and legacy.numbered(legacy.numbers_in(master.name))
        return method, Naming(master.name, True, strata, ids), legacy
    if design.order is not None:
        from mastersample.methods.ordered import GivenOrder

        method = given = GivenOrder(population, design.order, features)
        return (
            method,
            Naming("rank", True, strata, ids),
            legacy and legacy.numbered(given.ranks[features]),
        )

    if design.seed is None or design.method is None:
        raise DesignError("A design with no region needs a `method` and a `seed`.", field="seed")
    balanced = design.method == "grts"
    if population.frame.kind == "point":
        from mastersample.methods.finite import FiniteOrder

        method = FiniteOrder(population, sizes.first, design.seed, features, balanced=balanced)
    else:
        from mastersample.methods.continuous import ContinuousOrder

        new = sizes.first - (legacy.sites.counts if legacy else 0)
        method = ContinuousOrder(population, new, design.seed, balanced=balanced)
    return method, Naming(free_prefix(design.method, ids), False, strata, ids), legacy
