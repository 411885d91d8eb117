"""The second stage of a two-stage design: sites within each selected unit."""

from dataclasses import replace

import numpy as np

from mastersample.errors import DesignError
from mastersample.frames.groups import Groups
from mastersample.kernels.raster import NO_RASTER
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import EVERYWHERE, Ground
from mastersample.methods.method import Request
from mastersample.methods.sites import Sites
from mastersample.methods.table import METHODS
from mastersample.progress import tracked
from mastersample.sampling.box_fit import clipping_box
from mastersample.sampling.design import Design
from mastersample.sampling.inputs import Inputs
from mastersample.sampling.rules.roles import Roles, numbered_within


def second_stage(inputs: Inputs, design: Design, units: Sites, roles: Roles) -> tuple[Sites, Roles]:
    """Replace each unit by its sites, whose weight is the product of the two stages' weights.

    With a master sample, they are its first sites in the unit.
    """
    count, only, frame, master = (
        design.per_unit or 1,
        np.zeros(1, np.int64),
        inputs.frame,
        inputs.region,
    )
    method = METHODS["bas" if master else "srs" if design.method == "srs" else "grts"][frame.kind]
    box = clipping_box(frame, master) if master else EVERYWHERE
    parts, weights = [], np.empty((len(units), count))
    for unit in tracked("Drawing within units", range(len(units))):
        # A unit's sites depend on the seed and its place, and not on how it came to be selected.
        name = f"unit {units.x[unit]:.3f} {units.y[unit]:.3f}"
        ground = Ground(frame.take(units.feature[unit : unit + 1]), only, only, box, not master)
        population = Population.of(ground, Groups(None, [name], only), None, NO_RASTER)
        order = method(Request(population, only + count, master, design.seed or 0))
        parts.append(order.first(only + count))
        if len(parts[-1]) < count:
            raise DesignError(
                f"{roles.site_id[unit]} is too small for {count} sites. Lower `per_unit`, or "
                "remove such slivers.",
                field="per_unit",
            )
        weights[unit] = order.weights(parts[-1], only + count)

    within = Sites.joined(parts)
    parents = np.arange(len(units)).repeat(count)
    units, roles = units.take(parents), roles.take(parents)
    numbers = np.arange(len(parents)) % count + 1
    return replace(units, x=within.x, y=within.y, on_world=within.on_world), roles._replace(
        site_id=numbered_within(roles.site_id, ".", numbers),
        replaces=None if roles.replaces is None else numbered_within(roles.replaces, ".", numbers),
        weight=roles.weight * weights.ravel(),
        unit_id=roles.site_id,
        unit_weight=roles.weight,
    )
