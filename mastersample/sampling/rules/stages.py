"""The second stage of a two-stage design: sites within each selected unit."""

import numpy as np

from mastersample.frames.frame import Frame
from mastersample.frames.groups import Groups
from mastersample.kernels.raster import NO_RASTER
from mastersample.methods.frame_population import Population
from mastersample.methods.ground import Ground
from mastersample.methods.method import Request
from mastersample.methods.sites import Sites
from mastersample.methods.table import METHODS
from mastersample.progress import tracked
from mastersample.sampling.design import Design
from mastersample.sampling.rules.roles import Roles, numbered_within


def second_stage(frame: Frame, design: Design, units: Sites, roles: Roles) -> tuple[Sites, Roles]:
    """Replace each unit by its sites, whose weight is the product of the two stages' weights."""
    count, only = design.per_unit or 1, np.zeros(1, np.int64)
    method = METHODS["srs" if design.method == "srs" else "grts"][frame.kind]
    x, y, weights = np.empty((3, len(units), count))
    for unit in tracked("Drawing within units", range(len(units))):
        # A unit's sites depend on the seed and its place, and not on how it came to be selected.
        name = f"unit {units.x[unit]:.3f} {units.y[unit]:.3f}"
        ground = Ground(frame.take(units.feature[unit : unit + 1]), only, only, cut=True)
        population = Population.of(ground, Groups(None, [name], only), None, NO_RASTER)
        order = method(Request(population, only + count, seed=design.seed or 0))
        sites = order.first(only + count)
        x[unit], y[unit], weights[unit] = sites.x, sites.y, order.weights(sites, only + count)

    parents = np.arange(len(units)).repeat(count)
    units, roles = units.take(parents), roles.take(parents)
    numbers = np.arange(len(parents)) % count + 1
    return Sites(
        units.counts, units.master_seq, x.ravel(), y.ravel(), units.feature
    ), roles._replace(
        site_id=numbered_within(roles.site_id, ".", numbers),
        replaces=None if roles.replaces is None else numbered_within(roles.replaces, ".", numbers),
        weight=roles.weight * weights.ravel(),
        unit_id=roles.site_id,
        unit_weight=roles.weight,
    )
