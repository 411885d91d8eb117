"""The sites of a design that was drawn elsewhere, as a design file keeps them."""

from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.core.packing import check_seal, pack_array, sealed, unpack_array
from mastersample.frames.frame import Frame
from mastersample.frames.packing.frames import pack_frame, unpack_frame
from mastersample.output.table import USE_NAMES

#: The orders that such a design may have been drawn in.
ORDERS = ("grts", "bas", "srs")
_WHOLE_NUMBERS = ("feature", "use", "panel", "parent")


class Adopted(NamedTuple):
    """Sites in order: a stratum at a time, with its base sites, reserves and near sites."""

    #: Their places in the sample's CRS, and their own columns.
    points: Frame
    ids: list[str]
    feature: Ints
    use: Ints
    #: From 1, or 0 for none.
    panel: Ints
    #: The row of the site that a near one replaces. Any other site has its own.
    parent: Ints
    #: In units of the CRS.
    weight: Floats
    drawn_by: str
    #: Whether the design's options give its inclusion density at every place in the frame.
    has_density: bool

    def pack(self) -> dict[str, Any]:
        numbers = {name: pack_array(getattr(self, name), "<i8") for name in _WHOLE_NUMBERS}
        arrays = {"points": pack_frame(self.points), "weight": pack_array(self.weight, "<f8")}
        return sealed(self._asdict() | numbers | arrays)


def unpack_adopted(packed: dict[str, Any], frame: Frame) -> Adopted:
    """The reverse of `Adopted.pack`."""
    check_seal(packed)
    feature, use, panel, parent = (unpack_array(packed[name], "<i8") for name in _WHOLE_NUMBERS)
    points, ids = unpack_frame(packed["points"]), list(map(str, packed["ids"]))
    weight = unpack_array(packed["weight"], "<f8")
    ends = ((feature, len(frame)), (use, len(USE_NAMES)), (panel, len(ids) + 1), (parent, len(ids)))
    if not (
        {len(points), len(weight), len(set(ids))} == {len(ids)}
        and all(len(each) == len(ids) and 0 <= each.min() <= each.max() < n for each, n in ends)
        and (parent[parent] == parent).all()
        and (np.isfinite(weight) & (weight > 0)).all()
        and (points.crs_text, points.kind) == (frame.crs_text, "point")
        and packed["drawn_by"] in ORDERS
    ):
        raise ValueError("its adopted sites do not fit its frame")
    has_density = bool(packed["has_density"])
    return Adopted(
        points, ids, feature, use, panel, parent, weight, packed["drawn_by"], has_density
    )
