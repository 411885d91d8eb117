"""Whether area weights would narrow a survey's limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from mastersample.errors import listing
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import domains_of
from mastersample.estimation.observations.variables import numeric
from mastersample.estimation.statistics import mean
from mastersample.estimation.variance.estimators import Variance, ignore_fallbacks

# Area weights raise the variance of noise by about this factor, and must gain more than that.
_AREA_COST, _WORTH_SAYING = 1.25, 0.8


def area_advice(work: Fieldwork, variables: list[Any]) -> str | None:
    """Name the measurements whose error comes mostly from where the sites fell."""
    sites = work.design.evaluated_sites().sites
    is_placed = (sites.ground > 0).any() or sites.legacy.any() or sites.random.any()
    if not (is_placed and work.design.conventions.design_corrections):
        return None
    if (
        sites.unit is not None
        or work.design.calibration is not None
        or work.source.description.probability is not None
        or work.source.description.is_combined
    ):
        return None
    none = np.zeros(len(sites), bool)
    inland = replace(
        sites, ground=0 * sites.ground, legacy=none, random=none, size_change=0 * sites.ground
    )
    without = Variance(inland, np.arange(len(sites)), work.design.evaluated_sites().estimator)
    gains = []
    for name in variables if work.values.dataset.options.each is None else ():
        measure = numeric(work, name)
        (group,) = domains_of(work, None, measure.known)
        found = group.estimate(mean, *measure.arguments(group.rows))
        before = found.variance(ignore_fallbacks)[0]
        after = _AREA_COST * without(found.influence.z, ignore_fallbacks)[0]
        if after < _WORTH_SAYING**2 * before:
            gains.append(f"{name} (by about {round(1 - (after / before) ** 0.5, 1):.0%})")
    if not gains:
        return None
    return (
        f"Area weights would narrow the limits of {listing(gains)}, which changes across the "
        "frame. To use them, give the design file and set `calibrate` to area. Decide on that "
        "once for the programme, and not by each year's result."
    )
