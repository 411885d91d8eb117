"""The part of a frame that is in or near some features, and clear of others."""

from collections.abc import Callable
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from mastersample.arrays import Ints
from mastersample.errors import DesignError, FrameError, MasterSampleError, warn
from mastersample.frames.attributes import row_texts
from mastersample.frames.frame import Frame
from mastersample.frames.points import read_points
from mastersample.frames.world import localised
from mastersample.kernels.rings import Box
from mastersample.names import free_name
from mastersample.readers.layers import Shapes
from mastersample.sampling.design import Design
from mastersample.sampling.raster_frames import cut_raster

Rule = Literal["centre", "touches"]

# A buffer's arcs are chords. These stray by 0.03% of the distance.
_QUARTER_STEPS = 32
# A unit that only borders an area, to within this share of its own size, does not touch it.
_SLIVER = 1e-9


class Restriction(NamedTuple):
    """The options of `draw` that cut a frame down."""

    within: Any = None
    within_distance: float | None = None
    within_rule: Rule | None = None
    avoid: Any = None
    avoid_distance: float | None = None

    def check(self, frame: Frame, design: Design) -> None:
        for name in ("within", "avoid"):
            option, distance = f"{name}_distance", getattr(self, f"{name}_distance")
            if distance is not None and getattr(self, name) is None:
                raise DesignError(f"`{option}` needs `{name}`. Add it.", field=name)
            is_number = isinstance(distance, int | float | np.number) and distance is not True
            if distance is not None and not (is_number and 0 <= distance < 1e8):
                raise DesignError(
                    f"`{option}` cannot be {distance!r}. Give a distance in units of the CRS.",
                    field=option,
                )
        if self.within_rule not in (None, "centre", "touches"):
            raise DesignError("`within_rule` is centre or touches.", field="within_rule")
        has_units = design.selects_units and frame.kind != "point"
        if self.within_rule and not (
            has_units and (self.within is not None or self.avoid is not None)
        ):
            raise DesignError(
                "`within_rule` is for polygons or lines as units, with `within` or `avoid`. "
                "Leave it out.",
                field="within_rule",
            )

    def around(self, frame: Frame, crs: str) -> Box | None:
        """A box in a frame's CRS that holds all that is ``within``."""
        if self.within is None:
            return None
        distance = self.within_distance if isinstance(self.within_distance, Real) else None
        zone = _zone(self.within, distance, "within", frame, crs)
        return zone.bounds if len(zone) else None


def _zone(source: Any, distance: float | None, option: str, frame: Frame, crs: str) -> Frame:
    """Polygons in the frame's CRS: those given, or the ground near some features."""
    try:
        own = crs if isinstance(source, shapely.Geometry) else None
        given = read_points(source, crs=own, default_crs=frame.crs_text, shapes=True)
    except MasterSampleError as error:
        raise type(error)(f"`{option}`: {error}", field=option) from None
    given = given.projected(frame.crs_text)
    if not distance:
        if given.kind != "polygon":
            raise FrameError(
                f"`{option}` has {given.kind}s, which hold no ground. Give `{option}_distance`.",
                field=option,
            )
        return given
    # The chords lie inside what is kept, and outside what is avoided.
    reach = distance / (np.cos(np.pi / 4 / _QUARTER_STEPS) if option == "avoid" else 1)
    shapes = given.geometry
    shapes = shapes[shapely.dwithin(shapes, shapely.box(*frame.bounds), reach)]
    zone = shapely.union_all(shapely.buffer(shapes, reach, quad_segs=_QUARTER_STEPS))
    parts = shapely.get_parts(zone)
    return Frame(parts, pd.DataFrame(index=range(len(parts))), frame.crs_text, "polygon")


def _size(shapes: Shapes, kind: str) -> Any:
    return shapely.area(shapes) if kind == "polygon" else shapely.length(shapes)


def _meeting(shapes: Shapes, kind: str, zone: Frame) -> tuple[Ints, Ints]:
    """Each pair of a shape and a polygon that it meets, the polygon with most of it first."""
    polygon, row = shapely.STRtree(shapes).query(zone.geometry, "intersects")
    if kind == "point":
        return row, polygon
    common = _size(shapely.intersection(shapes[row], zone.geometry[polygon]), kind)
    order = np.argsort(-common, kind="stable")
    order = order[(common > _SLIVER * _size(shapes[row], kind))[order]]
    return row[order], polygon[order]


def _joined(part: Frame, zone: Frame, polygons: Ints) -> Frame:
    taken = {str(name).casefold() for name in part.attributes.columns}
    more = zone.attributes.iloc[polygons].reset_index(drop=True)
    more = more.rename(columns=lambda name: free_name(name, taken))
    part.attributes = pd.concat([part.attributes, more], axis=1)
    return part


def _picked(frame: Frame, stand_ins: Frame, zone: Frame) -> Frame:
    """The features whose ``stand_ins`` meet a zone, with its attributes."""
    row, polygon = _meeting(stand_ins.geometry, stand_ins.kind, zone)
    pairs = pd.DataFrame({"row": row, "kind": row_texts(zone.attributes)[polygon]})
    if stand_ins.kind == "point" and (twice := pairs.drop_duplicates()["row"].duplicated().sum()):
        warn(
            f"{twice:,} points or units lie `within` more than one polygon, and get the attributes "
            "of the first. Remove the overlaps if those matter."
        )
    rows, first = np.unique(row, return_index=True)
    return _joined(frame.take(rows), zone, polygon[first])


def with_shapes(frame: Frame, shapes: Shapes) -> Frame:
    """A frame with what is left of each feature, and without those of which nothing is."""
    parts, row = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)
    kept = _size(parts, frame.kind) > _SLIVER * _size(frame.geometry, frame.kind)[row[within]]
    kept &= shapely.get_dimensions(parts) == (2 if frame.kind == "polygon" else 1)
    rows, owner = np.unique(row[within][kept], return_inverse=True)
    join = shapely.multipolygons if frame.kind == "polygon" else shapely.multilinestrings
    left = join(parts[kept], indices=owner) if len(rows) else parts[:0]
    return Frame(
        left, frame.attributes.iloc[rows].reset_index(drop=True), frame.crs_text, frame.kind
    )


def _cut(frame: Frame, zone: Frame, operation: Any) -> Frame:
    """Each feature's intersection with a zone, or its difference."""
    shapes = frame.geometry.copy()
    near = np.unique(shapely.STRtree(shapes).query(zone.geometry, "intersects")[1])
    parts = shapely.get_parts(shapely.union_all(zone.geometry))
    which, part = shapely.STRtree(parts).query(shapes[near])
    around = shapely.multipolygons(parts[part], indices=which) if len(near) else parts[:0]
    shapes[near] = operation(shapes[near], around)
    return with_shapes(frame, shapes)


def _overlaid(frame: Frame, zone: Frame) -> Frame:
    """A row for each feature in each polygon. Ground that polygons share goes to the first."""
    polygons = zone.geometry.copy()
    for later, earlier in shapely.STRtree(polygons).query(polygons, "intersects").T.tolist():
        if earlier < later and not polygons[later].touches(zone.geometry[earlier]):
            polygons[later] = polygons[later].difference(zone.geometry[earlier])
    row, polygon = shapely.STRtree(polygons).query(frame.geometry, "intersects")
    order = np.lexsort((polygon, row))
    row, polygon = row[order], polygon[order]
    pieces = shapely.intersection(frame.geometry[row], polygons[polygon])
    if frame.kind == "line":
        # A line along a border lies in the polygons on both sides.
        for place in np.flatnonzero(np.diff(row) == 0) + 1:
            earlier = polygons[polygon[:place][row[:place] == row[place]]]
            pieces[place] = pieces[place].difference(shapely.union_all(earlier))
    return with_shapes(_joined(frame.take(row), zone, polygon), pieces)


def _check_left(frame: Frame, option: str) -> Frame:
    if not len(frame):
        what = "lies `within` that area" if option == "within" else "is clear of `avoid`"
        raise FrameError(
            f"None of the frame {what}. Check its CRS, and the distance.", field=option
        )
    return frame


def restricted(
    frame: Frame, how: Restriction, design: Design, crs: str, centres: Callable[[Frame], Frame]
) -> Frame:
    """A projected frame, cut down. A bare geometry is in ``crs``; ``centres`` gives units' points.

    Points and whole units are kept or left. Anything that sites are placed in is cut.
    """
    how.check(frame, design)
    if frame.cells is not None:
        if how.within is None and how.avoid is None:
            return frame
        left = cut_raster(frame, lambda zones: restricted(zones, how, design, crs, centres))
        if not len(left) and how.within is not None and how.avoid is not None:
            restricted(frame, how._replace(avoid=None, avoid_distance=None), design, crs, centres)
        return _check_left(left, "within" if how.avoid is None else "avoid")
    is_world, is_finite = frame.on_world is not None, frame.kind == "point" or design.selects_units
    is_cut = not is_finite or design.per_unit is not None
    rule = how.within_rule or ("touches" if is_cut else "centre")

    def stand_ins(features: Frame) -> Frame:
        return features if rule == "touches" else centres(features)

    if how.within is not None:
        zone = _zone(how.within, how.within_distance, "within", frame, crs)
        frame = _picked(frame, stand_ins(frame), zone) if is_finite else _overlaid(frame, zone)
        if _check_left(frame, "within") and is_finite and is_cut:
            frame = _check_left(_cut(frame, zone, shapely.intersection), "within")
    if how.avoid is not None:
        zone = _zone(how.avoid, how.avoid_distance, "avoid", frame, crs)
        if is_cut:
            frame = _cut(frame, zone, shapely.difference)
        else:
            own = stand_ins(frame)
            hit = _meeting(own.geometry, own.kind, zone)[0]
            frame = frame.take(np.setdiff1d(np.arange(len(frame)), hit))
        _check_left(frame, "avoid")
    return localised(frame, frame.crs_text) if is_world else frame
