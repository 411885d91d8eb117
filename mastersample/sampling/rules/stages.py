"""The second stage of a two-stage design: sites within each selected unit."""

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.progress import tracked
from mastersample.errors import DesignError, warn
from mastersample.frames.operations.groups import Groups
from mastersample.kernels.raster import NO_RASTER
from mastersample.kernels.spacing import space_out
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import measured
from mastersample.methods.method import Method, Request
from mastersample.methods.sites import Sites
from mastersample.methods.table import METHODS
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import Inputs
from mastersample.sampling.rules.roles import Roles, numbered_within
from mastersample.sampling.rules.selection import BENT_BY_SPACING, PATIENCE
from mastersample.sampling.rules.uses import BASE


def _unit_order(inputs: Inputs, design: Design, units: Sites, unit: int) -> Method:
    frame, master, only = inputs.frame, inputs.region, np.zeros(1, np.int64)
    method = METHODS["bas" if master else "srs" if design.method == "srs" else "grts"][frame.kind]
    # A unit's sites depend on the seed and its place, and not on how it came to be selected.
    name = f"unit {units.x[unit]:.3f} {units.y[unit]:.3f}"
    ground = measured(frame.take(units.feature[unit : unit + 1]), only, only, cut=not master)
    population = Population.of(ground, Groups(None, [name], only), None, NO_RASTER)
    return method(Request(population, only + (design.per_unit or 1), master, design.seed or 0))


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
        order = _unit_order(inputs, design, units, unit)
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
    units, roles = units.take(parents), roles.take(parents)
    numbers = np.arange(len(parents)) % count + 1
    roles = roles._replace(
        site_id=numbered_within(roles.site_id, ".", numbers),
        replaces=None if roles.replaces is None else numbered_within(roles.replaces, ".", numbers),
        weight=roles.weight * weights.ravel(),
        unit_id=roles.site_id,
        unit_weight=roles.weight,
    )
    sites = units.moved_to(within)
    return sites, roles, None if distance is None else 1 - len(sites) / reached
