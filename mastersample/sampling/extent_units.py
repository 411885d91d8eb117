"""The units that weights can be given in."""

from mastersample.crs import unit_metres
from mastersample.errors import DesignError, listing
from mastersample.frames.frame import Frame
from mastersample.sampling.design import Design

#: Metres or square metres in each.
_UNITS = {
    "line": {"m": 1, "km": 1000, "mi": 1609.344},
    "polygon": {"m2": 1, "ha": 1e4, "km2": 1e6, "acre": 4046.8564224},
}


def unit_scale(frame: Frame, design: Design) -> float:
    """The design's units of extent in one of the CRS's."""
    if design.extent_unit is None:
        return 1.0
    if frame.kind == "point" or (design.selects_units and design.per_unit is None):
        raise DesignError(
            "The weights of points and units are counts. Leave out `extent_unit`.",
            field="extent_unit",
        )
    if design.extent_unit not in (units := _UNITS[frame.kind]):
        raise DesignError(
            f"`extent_unit` cannot be {design.extent_unit} for {frame.kind}s. "
            f"Use one of: {listing(units)}.",
            field="extent_unit",
        )
    metres = unit_metres(frame.crs_text) ** (2 if frame.kind == "polygon" else 1)
    return float(metres / units[design.extent_unit])
