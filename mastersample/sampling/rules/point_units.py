"""Points that are drawn in two stages: the cells or units that a column puts them in."""

from typing import NamedTuple

import numpy as np

from mastersample.core.arrays import Ints
from mastersample.errors import DesignError, listing
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import group_by
from mastersample.frames.operations.world import chosen_in
from mastersample.methods.frame_population import Members
from mastersample.sampling.design import Design


class PointUnits(NamedTuple):
    """Each unit as its point that is nearest to its centre, and the rows of all its points."""

    frame: Frame
    members: Members
    names: list[str]

    @property
    def sizes(self) -> Ints:
        return np.diff(self.members.starts)


def point_units(points: Frame, design: Design) -> PointUnits:
    """The units of a design. What its first stage goes by must be the same throughout each."""
    units = group_by(points, design.unit, "unit")

    def build() -> PointUnits:
        xy, count = chosen_in(points).xy, len(units.labels)
        # Sums in this order, and distances to a centimetre, depend on no order of rows.
        rows = np.lexsort((xy[:, 1], xy[:, 0], units.codes))
        codes, members = units.codes[rows], Members.of(units.codes, count)
        centres = np.column_stack([np.bincount(codes, axis) for axis in xy[rows].T])
        gaps = np.hypot(*(xy[rows] - (centres / np.bincount(codes)[:, None])[codes]).T).round(2)
        nearest = rows[np.lexsort((gaps, codes))[members.starts[:-1]]]
        return PointUnits(points.take(nearest), members, list(units.labels))

    for option in ("stratum", "category", "proportional_to"):
        groups = group_by(points, getattr(design, option), option)
        pairs = np.unique(units.codes * len(groups.labels) + groups.codes) // len(groups.labels)
        if (mixed := np.unique(pairs[1:][pairs[1:] == pairs[:-1]])).size:
            raise DesignError(
                f"{groups.column} differs among the points of {units.column} "
                f"{listing(units.labels[code] for code in mixed)}. Give all of a unit's points one "
                f"value, or split the units, as with unit={units.column} / {groups.column}.",
                field=option,
            )
    return points.prepared(("point units", design.unit), build)
