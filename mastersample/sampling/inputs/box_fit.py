"""Whether a frame lies in a master sample's box."""

from functools import partial

import numpy as np
import pandas as pd
import shapely

from mastersample.core.crs import transform
from mastersample.errors import DesignError, FrameError, MasterSampleError, listing, warn
from mastersample.frames.frame import Frame
from mastersample.frames.operations.cutting import cut, remains
from mastersample.frames.preparation.coordinate_checks import swap_hint
from mastersample.kernels.rings import Box
from mastersample.masters.definitions import Region
from mastersample.masters.registry import deferrals, region, regions, world
from mastersample.methods.ground import EVERYWHERE, measured

#: This much of a frame may lie outside the box, as outlines differ between sources.
TOLERATED_OUTSIDE = 0.001


def _holds(box: Box, bounds: Box) -> bool:
    return (
        box[0] <= bounds[0] and box[1] <= bounds[1] and box[2] >= bounds[2] and box[3] >= bounds[3]
    )


def clipping_box(frame: Frame, master: Region) -> Box:
    """The master sample's box, if it cuts the projected frame."""
    return EVERYWHERE if master.is_global or _holds(master.bounds, frame.bounds) else master.bounds


def _area(frame: Frame, box: Box) -> float:
    rows = np.arange(len(frame))
    return float(measured(frame, rows, 0 * rows, box).extent.sum())


def share_outside(frame: Frame, master: Region) -> float:
    """The share of a frame outside a master sample's box: of its area, else its vertices."""
    if master.is_global:
        return 0.0
    try:
        projected = frame.projected(master.crs)
        box = clipping_box(projected, master)
    except FrameError:
        return 1.0
    if box == EVERYWHERE:
        return 0.0
    if not frame.shapes.is_areal:
        return float(((projected.xy < box[:2]) | (projected.xy > box[2:])).any(axis=1).mean())

    def build() -> float:
        part = (
            projected if frame.shapes.measures_within_box else inside_box(projected, master, None)
        )
        whole, inside = _area(projected, EVERYWHERE), _area(part, box) if len(part) else 0
        return max(0.0, float(1 - inside / whole)) if whole else 1.0

    return projected.prepared(("outside", box), build)


def covers(master: Region, frame: Frame) -> bool:
    """Whether a master sample's box holds a frame."""
    try:
        # A few vertices rule out most, before the whole frame is projected.
        x, y = frame.xy[:: 1 + len(frame.xy) // 50].T.copy()
        xy, box = np.column_stack(transform(x, y, frame.crs_text, master.crs)), master.bounds
        reach = max(box[2] - box[0], box[3] - box[1])
        is_near = ((xy >= np.array(box[:2]) - reach) & (xy <= np.array(box[2:]) + reach)).all(
            axis=1
        )
        return bool(is_near.any()) and share_outside(frame, master) <= TOLERATED_OUTSIDE
    except MasterSampleError:
        return False


def regions_covering(frame: Frame) -> list[Region]:
    """The registered master samples whose boxes hold a frame: regional ones, and then global."""
    found = [master for master in regions() if covers(master, frame)]
    return sorted(found, key=lambda master: master.is_global)


def _choices(frame: Frame) -> list[str]:
    names = [each.name for each in regions_covering(frame) if each != world()]
    return [name for name in names if deferrals().get(name) not in names]


def default_region(frame: Frame) -> Region:
    """``world``, unless there is a choice to be made."""
    if not (others := _choices(frame)):
        return world()
    shared = f"lies in {listing(others)}, whose sites other surveys there may share."
    choose = f"Choose the `region`: {listing([*others, 'world'])}."
    # As for polygons, the whole frame decides, and not the part of it that is `within` an area.
    if (whole := frame.shapes.whole_outline()) is None or _choices(
        Frame(whole, pd.DataFrame(index=[0]), whole.crs, "polygon")
    ):
        raise DesignError(f"The frame {shared} {choose}", field="region")
    warn(f"The sites are the world's, but the study area {shared} {choose}")
    return world()


def _clipped(box: Box, frame: Frame) -> Frame:
    return remains(frame, shapely.intersection(frame.geometry, shapely.box(*box)))


def inside_box(frame: Frame, master: Region, points: Frame | None) -> Frame:
    """The part of a frame in a master sample's box, or the features whose ``points`` are in it."""
    box = clipping_box(frame, master)
    if box == EVERYWHERE:
        return frame
    if points is not None:
        return frame.take(np.flatnonzero(((points.xy >= box[:2]) & (points.xy <= box[2:])).all(1)))
    return frame.prepared(("inside", box), lambda: cut(frame, partial(_clipped, box)))


def check_fit(frame: Frame, master: Region, *, clip: bool) -> None:
    """Warn of a trace of the frame outside the box, and refuse more unless ``clip`` is set."""
    outside = share_outside(frame, master)
    other = deferrals().get(master.name) if outside <= TOLERATED_OUTSIDE else None
    if other and _holds(region(other).bounds, frame.projected(region(other).crs).bounds):
        warn(
            f"The frame lies in {region(other).title}, where other surveys draw from {other}. "
            "Use that region to share their sites."
        )
    if outside == 0 or (clip and outside < 1):
        return
    if outside <= TOLERATED_OUTSIDE:
        warn(
            f"{outside * 100:.2g}% of the frame lies outside the box of {master.name}. "
            "That part is left out of the sample and the weights."
        )
        return
    others = [other.name for other in regions_covering(frame)]
    remedy = f"Use the region {listing(others)}"
    remedy += ", or check its CRS" if outside == 1 else ", or set `clip` to sample the rest"
    remedy = swap_hint(frame.xy, frame.crs_text, master.crs, master.bounds) or remedy
    raise FrameError(
        f"{outside:.1%} of the frame lies outside the box of {master.name}. {remedy}.",
        field="region",
    )
