"""The unit that a table's weights are in: as it says, unless they show another."""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from mastersample.core.arrays import Floats
from mastersample.core.labels import Labels
from mastersample.core.units import UNITS, Unit, unit_named
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.sources.source import Source
from mastersample.sampling.rules.extent_units import crs_unit

# Adjusted weights differ from drawn ones, but by less than this.
_MOST_ADJUSTMENT = 30
# A frame is no more than this many times the square that holds its sites.
_MOST_BEYOND = 100


def _shown(source: Source, said: Unit | None) -> list[Unit]:
    """The units that the weights may be in, by the design or by the table's other columns."""
    records, description, sample = source.records, source.description, source.sample
    rows = records.counted() & (records.weight > 0)

    def per_weight(values: Floats) -> float:
        return float(np.median(values[rows] / records.weight[rows]))

    if sample is not None and (source.in_design is not None or said is None):
        own = crs_unit(sample.frame, sample.design)
        if source.in_design is None:
            return [own._replace(size=own.size / sample.realised.unit_scale)]
        return [own._replace(size=own.size * per_weight(sample.roles.weight[source.in_design]))]
    if said is None or records.units is not None or description.is_combined:
        return []
    if (
        said.dimension == 2
        and description.spacing is not None
        and description.base_size is not None
    ):
        # The spacing is in units of the CRS, which the table does not name.
        size = per_weight(description.spacing**2)
        return [Unit(2, size * UNITS[name].size) for name in ("m2", "ft2")]
    drawn = source.results.usual_numbers("weight")
    if drawn is not None and (drawn[rows] > 0).all():
        return [said._replace(size=said.size * per_weight(drawn))]
    return []


def _exact_name(unit: Unit) -> str | None:
    """The name of a unit that has a usual one, or is a power of ten."""
    power = 10.0 ** round(math.log10(unit.size))
    if (name := unit.name(1e-3)) in UNITS:
        return name
    return unit._replace(size=power).name() if abs(unit.size / power - 1) < 1e-3 else None


def weight_unit(source: Source, column: Labels | None) -> str | None:
    """The unit of the weights, or None if it is not known. ``column`` is what the table says."""
    options = source.options
    names = [options.weight_unit] if options.weight_unit else column.names if column else []
    names = list(dict.fromkeys(u.name() if (u := unit_named(text)) else text for text in names))
    if len(names) > 1:
        raise EstimateError(
            f"ext_unit says that the weights are in {listing(names)}. Put them all in one unit.",
            field="weight",
        )
    if source.records.weight_column is None:
        return options.weight_unit or options.extent_unit
    stated = names[0] if names else None
    said = unit_named(stated)
    if not (shown := _shown(source, said)) or (stated and not said):
        return stated
    exact = next(filter(None, map(_exact_name, shown)), None)
    if said is None:
        if source.sample is None or exact:
            return exact
        own = crs_unit(source.sample.frame, source.sample.design)
        said = own._replace(size=own.size / source.sample.realised.unit_scale)
    ratios = [abs(math.log(unit.size / said.size)) for unit in shown]
    if min(ratios) < (1e-3 if exact else math.log(_MOST_ADJUSTMENT)):
        return said.name()
    warn(
        f"The weights are said to be in {said.name()}, but their size shows "
        f"{exact or 'another unit'}, which totals and extents are in. Restore the weights and "
        "choose `extent_unit`, or correct the unit with `weight_unit`."
    )
    return exact


def _check_assumed(source: Source, unit: Unit) -> None:
    """Refuse to take weights as in a unit that would make the frame far larger than its sites."""
    x, y = source.xy
    known = ~np.isnan(x + y)
    if (
        unit.dimension == 2
        and known.sum() > 3
        and (side := max(np.ptp(x[known]), np.ptp(y[known]))) > 360
    ):
        area = source.records.weight[source.records.planned].sum() * unit.size
        if area > _MOST_BEYOND * side**2:
            raise EstimateError(
                f"The table does not say the unit of its weights, and they are too large to be in "
                f"{unit.name()}. Say which it is with `weight_unit`, such as m2.",
                field="weight_unit",
            )


def in_unit(source: Source, own: str | None, wanted: str | None) -> Source:
    """A source whose weights are in the unit ``own``, with them in the ``wanted`` one."""
    if wanted is None or wanted == own:
        return replace(source, extent_unit=own)
    before, after = unit_named(own), UNITS.get(wanted) or unit_named(wanted)
    assert after is not None
    if own is None:
        _check_assumed(source, after)
        return replace(source, extent_unit=wanted, unit_is_assumed=True)
    if before is None or before.dimension != after.dimension:
        raise EstimateError(
            f"The weights are in {own}, which cannot be put in {wanted}. Leave out `extent_unit`, "
            "or correct their unit with `weight_unit`.",
            field="extent_unit",
        )
    records, factor = copy(source.records), before.size / after.size
    records.weight = records.weight * factor
    return replace(
        source, records=records, extent_unit=wanted, unit_factor=source.unit_factor * factor
    )
