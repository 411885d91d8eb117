"""What a design selects from a frame: places in its features, or whole features."""

from mastersample.frames.frame import Frame
from mastersample.sampling.design import Design


def selects_features(frame: Frame, design: Design) -> bool:
    """Whether the first stage selects whole features: points, or lines or polygons as units."""
    return frame.shapes.is_finite or design.selects_units


def counts_features(frame: Frame, design: Design) -> bool:
    """Whether each site is a whole feature, so that its weight is a count."""
    return frame.shapes.is_finite or (design.selects_units and design.per_unit is None)


def has_unit_shapes(frame: Frame, design: Design) -> bool:
    """Whether the first stage selects lines or polygons."""
    return design.selects_units and not frame.shapes.is_finite
