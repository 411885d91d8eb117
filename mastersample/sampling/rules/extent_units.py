"""The units that weights can be given in."""

from mastersample.core.crs import unit_metres
from mastersample.errors import DesignError, listing
from mastersample.frames.frame import Frame
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.elements import counts_features

#: Metres or square metres in each.
_UNITS = {
    "length": {"m": 1, "km": 1000, "mi": 1609.344},
    "area": {"m2": 1, "ha": 1e4, "km2": 1e6, "acre": 4046.8564224},
}


def unit_scale(frame: Frame, design: Design) -> float:
    """The design's units of extent in one of the CRS's."""
    if design.extent_unit is None:
        return 1.0
    if counts_features(frame, design):
        raise DesignError(
            "The weights of points and units are counts. Leave out `extent_unit`.",
            field="extent_unit",
        )
    if design.extent_unit not in (units := _UNITS[frame.shapes.measure]):
        raise DesignError(
            f"`extent_unit` cannot be {design.extent_unit} for {frame.kind}s. "
            f"Use one of: {listing(units)}.",
            field="extent_unit",
        )
    metres = unit_metres(frame.crs_text) ** frame.shapes.dimension
    return float(metres / units[design.extent_unit])
