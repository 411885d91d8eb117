"""The second stage of a two-stage design: sites within each selected unit."""

from dataclasses import replace

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.progress import tracked
from mastersample.errors import DesignError, warn
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import Groups
from mastersample.frames.operations.world import chosen_in
from mastersample.kernels.raster import NO_RASTER
from mastersample.kernels.spacing import space_out
from mastersample.masters.definitions import Region
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import measured
from mastersample.methods.halving.order import key_of
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import Sites
from mastersample.methods.table import METHODS
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import Inputs
from mastersample.sampling.rules.point_units import point_units
from mastersample.sampling.rules.roles import Roles, numbered_within
from mastersample.sampling.rules.selection import BENT_BY_SPACING, PATIENCE
from mastersample.sampling.rules.uses import BASE


def _order_in(unit: Frame, name: str, count: int, design: Design, master: Region | None) -> Method:
    """A unit's sites depend on the seed and its name, and not on how it came to be selected."""
    only = np.zeros(len(unit), np.int64)
    method = METHODS["bas" if master else "srs" if design.method == "srs" else "grts"][unit.kind]
    ground = measured(unit, only, only, cut=not master)
    population = Population.of(ground, Groups(None, [name], only), None, NO_RASTER)
    return method(Request(population, np.array([count]), master, design.seed or 0))


def _spaced(order: Method, count: int, distance: float, earlier: Floats) -> tuple[Sites, int]:
    """A unit's first sites that keep their distance, and how far down its order they reach."""
    x0, y0, x1, y1 = order.population.frame.bounds
    is_near = (earlier >= (x0 - distance, y0 - distance)) & (
        earlier <= (x1 + distance, y1 + distance)
    )
    fixed, asked = earlier[is_near.all(axis=1)], 4 * count
    while True:
        sites = order.first(np.array([asked]))
        x, y = np.vstack([fixed, np.column_stack([sites.x, sites.y])]).T.copy()
        is_fixed, is_all = np.arange(len(x)) < len(fixed), np.array([len(sites) < asked])
        turns = np.zeros(count, np.int64)
        kept, starved = space_out(
            x, y, np.array([len(x)]), is_fixed, turns, is_all, distance, PATIENCE
        )
        if not starved.any():
            rows = np.flatnonzero(kept[len(fixed) :])
            return sites.take(rows), int(rows.max(initial=0)) + 1
        asked *= 4


def _within(roles: Roles, parents: Ints, weights: Floats) -> Roles:
    """The roles of sites, from their units' and the second stage's weights."""
    roles, numbers = roles.take(parents), np.arange(len(parents)) + 1
    numbers -= np.searchsorted(parents, parents)
    return roles._replace(
        site_id=numbered_within(roles.site_id, ".", numbers),
        replaces=None if roles.replaces is None else numbered_within(roles.replaces, ".", numbers),
        weight=roles.weight * weights,
        unit_id=roles.site_id,
        unit_weight=roles.weight,
    )


def points_within(
    inputs: Inputs, design: Design, units: Sites, roles: Roles
) -> tuple[Sites, Roles, Ints]:
    """Replace each unit by some of its points, or by all of a small one's, with their rows.

    They are drawn by a seed even with a master sample. Its own order would favour the point that
    stands for the unit, which it has just ranked high.
    """
    frame, every = inputs.frame, point_units(inputs.frame, design)
    if inputs.region is not None:
        design = design.changed(seed=key_of(inputs.region) % 2**48)
    sizes = every.sizes[units.feature]
    counts, found = np.minimum(sizes, design.per_unit or 1), []
    pairs = list(zip(units.feature.tolist(), counts.tolist(), strict=True))
    for code, count in tracked("Drawing within units", pairs):
        rows, name = every.members.within(code), f"unit {every.names[code]}"
        order = _order_in(chosen_in(frame).take(rows), name, count, design, None)
        found.append(rows[order.first(np.array([count])).feature])
    parents, rows = np.arange(len(units)).repeat(counts), np.concatenate(found)
    (x, y), world = frame.xy[rows].T.copy(), frame.on_world
    sites = replace(
        units.take(parents), x=x, y=y, on_world=None if world is None else world.xy[rows]
    )
    return sites, _within(roles, parents, (sizes / counts)[parents]), rows


def second_stage(
    inputs: Inputs, design: Design, units: Sites, roles: Roles
) -> tuple[Sites, Roles, float | None]:
    """Replace each unit by its sites, whose weight is the product of the two stages' weights.

    With a master sample, they are its first sites in the unit. The last result is the share of
    sites that a minimum distance skipped.
    """
    count, distance = design.per_unit or 1, None if inputs.spaces_units else design.min_distance
    parts, weights = [Sites.none(1)] * len(units), np.empty((len(units), count))
    earlier, reached = np.empty((0, 2)), 0
    # Strata take turns, and base units come before reserves.
    turns = np.lexsort((roles.draw_order, np.maximum(roles.use, BASE))).tolist()
    for unit in tracked("Drawing within units", turns):
        name = f"unit {units.x[unit]:.3f} {units.y[unit]:.3f}"
        shape = inputs.frame.take(units.feature[unit : unit + 1])
        order = _order_in(shape, name, count, design, inputs.region)
        if distance is None:
            sites = order.first(np.array([count]))
        else:
            sites, tried = _spaced(order, count, distance, earlier)
            earlier, reached = (
                np.vstack([earlier, np.column_stack([sites.x, sites.y])]),
                reached + tried,
            )
        if len(sites) < count:
            option = "per_unit" if distance is None else "min_distance"
            raise DesignError(
                f"Only {len(sites)} of {count} sites fit in {roles.site_id[unit]}. Lower "
                f"`{option}`, or remove such small units.",
                field=option,
            )
        parts[unit], weights[unit] = sites, order.weights(sites, np.array([count]))

    within = Sites.joined(parts)
    if distance is not None:
        warn(BENT_BY_SPACING)
    parents = np.arange(len(units)).repeat(count)
    sites, roles = units.take(parents).moved_to(within), _within(roles, parents, weights.ravel())
    return sites, roles, None if distance is None else 1 - len(sites) / reached
