"""The unit of a design's weights."""

from mastersample.core.crs import unit_metres
from mastersample.core.units import UNITS, Unit
from mastersample.errors import DesignError
from mastersample.frames.frame import Frame
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.elements import counts_features


def crs_unit(frame: Frame, design: Design) -> Unit:
    """The unit that extents are measured in: a count, or else the CRS's length or area."""
    dimension = 0 if counts_features(frame, design) else frame.shapes.dimension
    return Unit(dimension, unit_metres(frame.crs_text) ** dimension)


def unit_scale(frame: Frame, design: Design) -> float:
    """The design's units of extent in one of the CRS's."""
    if design.extent_unit is None:
        return 1.0
    own, wanted = crs_unit(frame, design), UNITS[design.extent_unit]
    if not own.dimension:
        raise DesignError(
            "The weights of points and units are counts. Leave out `extent_unit`.",
            field="extent_unit",
        )
    if own.dimension != wanted.dimension:
        units = ("m, km, mi", "m2, ha, km2, acre")[own.dimension - 1]
        raise DesignError(
            f"`extent_unit` cannot be {design.extent_unit} for {frame.kind}s. Use one of: {units}.",
            field="extent_unit",
        )
    return own.size / wanted.size
