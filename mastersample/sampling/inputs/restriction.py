"""The part of a frame that is in or near some features, and clear of others."""

from functools import partial
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from mastersample.core.arrays import Ints
from mastersample.core.progress import tracked
from mastersample.errors import DesignError, FrameError, MasterSampleError, warn
from mastersample.frames.attributes import row_texts, side_by_side
from mastersample.frames.frame import Frame
from mastersample.frames.operations.cutting import SLIVER, cut, part_around, remains
from mastersample.frames.operations.overlays import (
    MANY_POLYGONS,
    Operation,
    dissolved,
    intersections,
    near_parts,
    with_union,
)
from mastersample.frames.operations.points import read_points
from mastersample.frames.operations.world import unit_points
from mastersample.kernels.rings import Box
from mastersample.kernels.workers import in_turn
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.elements import counts_features, has_unit_shapes, selects_features

Rule = Literal["centre", "touches"]

# A buffer's arcs are chords. These stray by 0.03% of the distance.
_QUARTER_STEPS = 32
_BUFFERS_AT_ONCE = 500


class Restriction(NamedTuple):
    """The options of `draw` that cut a frame down."""

    within: Any = None
    within_distance: float | None = None
    within_rule: Rule | None = None
    avoid: Any = None
    avoid_distance: float | None = None

    @property
    def is_given(self) -> bool:
        return self.within is not None or self.avoid is not None

    def check_distances(self) -> None:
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

    def check(self, frame: Frame, design: Design) -> None:
        self.check_distances()
        if self.within_rule not in (None, "centre", "touches"):
            raise DesignError("`within_rule` is centre or touches.", field="within_rule")
        if self.within_rule and not (self.is_given and has_unit_shapes(frame, design)):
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


def read_zone(source: Any, option: str, bare_crs: str, table_crs: str) -> Frame:
    """The features of an option, with a CRS for a bare geometry and one for a table's x and y."""
    try:
        own = bare_crs if isinstance(source, shapely.Geometry) else None
        return read_points(source, crs=own, default_crs=table_crs, shapes=True)
    except MasterSampleError as error:
        raise type(error)(f"`{option}`: {error}", field=option) from None


def _zone(source: Any, distance: float | None, option: str, frame: Frame, crs: str) -> Frame:
    """Polygons in the frame's CRS: those given, or the ground near some features."""
    given = part_around(read_zone(source, option, crs, frame.crs_text), frame, distance or 0)
    given = given.projected(frame.crs_text)
    if not distance:
        if not given.shapes.is_areal:
            raise FrameError(
                f"`{option}` has {given.kind}s, which hold no ground. Give `{option}_distance`.",
                field=option,
            )
        return given
    # The chords lie inside what is kept, and outside what is avoided.
    reach = distance / (np.cos(np.pi / 4 / _QUARTER_STEPS) if option == "avoid" else 1)
    shapes = given.geometry
    shapes = shapes[shapely.dwithin(shapes, shapely.box(*frame.bounds), reach)]
    runs = np.array_split(shapes, 1 + len(shapes) // _BUFFERS_AT_ONCE)
    buffered = partial(shapely.buffer, distance=reach, quad_segs=_QUARTER_STEPS)
    parts = np.concatenate(list(in_turn("Buffering", buffered, runs)))
    # Ground that is avoided twice does no harm.
    parts = parts if option == "avoid" else dissolved(parts)
    return Frame(parts, pd.DataFrame(index=range(len(parts))), frame.crs_text, "polygon")


def _meeting(frame: Frame, zone: Frame) -> tuple[Ints, Ints]:
    """Each pair of a feature and a polygon that it meets, the polygon with most of it first."""
    shapes = frame.geometry
    polygon, row = shapely.STRtree(shapes).query(zone.geometry, "intersects")
    if frame.shapes.is_finite:
        return row, polygon
    common = frame.shapes.sizes(intersections(shapes[row], zone.geometry, polygon))
    order = np.argsort(-common, kind="stable")
    # A unit that only borders an area does not touch it.
    order = order[(common > SLIVER * frame.shapes.sizes(shapes[row]))[order]]
    return row[order], polygon[order]


def _joined(part: Frame, zone: Frame, polygons: Ints) -> Frame:
    part.attributes = side_by_side(part.attributes, zone.attributes.iloc[polygons])
    return part


def _picked(frame: Frame, stand_ins: Frame, zone: Frame) -> Frame:
    """The features whose ``stand_ins`` meet a zone, with its attributes."""
    row, polygon = _meeting(stand_ins, zone)
    pairs = pd.DataFrame({"row": row, "kind": row_texts(zone.attributes)[polygon]})
    if stand_ins.shapes.is_finite and (twice := pairs.drop_duplicates()["row"].duplicated().sum()):
        warn(
            f"{twice:,} points or units lie `within` more than one polygon, and get the attributes "
            "of the first. Remove the overlaps if those matter."
        )
    rows, first = np.unique(row, return_index=True)
    return _joined(frame.take(rows), zone, polygon[first])


def _cut(frame: Frame, zone: Frame, operation: Operation) -> Frame:
    """Each feature's intersection with a zone, or its difference."""
    shapes, polygons = frame.geometry.copy(), zone.geometry
    polygon, row = shapely.STRtree(shapes).query(polygons)
    is_crowded = (np.bincount(row, minlength=len(shapes)) > MANY_POLYGONS) & frame.shapes.is_areal
    for each in tracked("Cutting the frame", np.flatnonzero(is_crowded).tolist()):
        left = with_union(operation, shapes[each], polygons[polygon[row == each]])
        shapes[each] = shapely.multipolygons(left) if len(left) else shapely.MultiPolygon()
    parts, others = (
        dissolved(polygons[np.unique(polygon[~is_crowded[row]])]),
        np.flatnonzero(~is_crowded),
    )
    part, row = shapely.STRtree(shapes[others]).query(parts, "intersects")
    order = np.lexsort((part, row))
    part, row = part[order], others[row[order]]
    pieces, piece = shapely.get_parts(near_parts(shapes[row], parts, part), return_index=True)
    near, which = np.unique(row[piece], return_inverse=True)
    if len(near):
        shapes[near] = operation(shapes[near], shapely.multipolygons(pieces, indices=which))
    return remains(frame, shapes)


def _overlaid(frame: Frame, zone: Frame) -> Frame:
    """A row for each feature in each polygon. Ground that polygons share goes to the first."""
    polygons = zone.geometry.copy()
    for later, earlier in shapely.STRtree(polygons).query(polygons, "intersects").T.tolist():
        if earlier < later and not polygons[later].touches(zone.geometry[earlier]):
            polygons[later] = polygons[later].difference(zone.geometry[earlier])
    polygon, row = shapely.STRtree(frame.geometry).query(polygons, "intersects")
    order = np.lexsort((polygon, row))
    row, polygon = row[order], polygon[order]
    pieces = intersections(frame.geometry[row], polygons, polygon)
    if not frame.shapes.is_areal:
        # A line along a border lies in the polygons on both sides.
        repeats = np.flatnonzero(np.diff(row) == 0)
        earlier = near_parts(frame.geometry[row[repeats]], polygons, polygon[repeats])
        for place, first in enumerate(np.searchsorted(row[repeats], row[repeats])):
            later = repeats[place] + 1
            pieces[later] = pieces[later].difference(shapely.union_all(earlier[first : place + 1]))
    return remains(_joined(frame.take(row), zone, polygon), pieces)


def _check_left(frame: Frame, option: str) -> Frame:
    if not len(frame):
        what = "lies `within` that area" if option == "within" else "is clear of `avoid`"
        raise FrameError(
            f"None of the frame {what}. Check its CRS, and the distance.", field=option
        )
    return frame


def _restricted(how: Restriction, design: Design, crs: str, frame: Frame) -> Frame:
    """Points and whole units are kept or left out. Anything that sites are placed in is cut."""
    is_picked = selects_features(frame, design)
    is_cut = not counts_features(frame, design)
    rule = how.within_rule or ("touches" if is_cut else "centre")

    def stand_ins(features: Frame) -> Frame:
        return features if rule == "touches" else unit_points(features)

    if how.within is not None:
        zone = _zone(how.within, how.within_distance, "within", frame, crs)
        frame = _picked(frame, stand_ins(frame), zone) if is_picked else _overlaid(frame, zone)
        if _check_left(frame, "within") and is_picked and is_cut:
            frame = _check_left(_cut(frame, zone, shapely.intersection), "within")
    if how.avoid is None:
        return frame
    zone = _zone(how.avoid, how.avoid_distance, "avoid", frame, crs)
    if is_cut:
        return _cut(frame, zone, shapely.difference)
    return frame.take(np.setdiff1d(np.arange(len(frame)), _meeting(stand_ins(frame), zone)[0]))


def restricted(frame: Frame, how: Restriction, design: Design, crs: str) -> Frame:
    """A projected frame, cut down. A bare geometry among the options is in ``crs``."""
    how.check(frame, design)
    if not how.is_given:
        return frame
    left = cut(frame, partial(_restricted, how, design, crs))
    if not len(left) and how.within is not None and how.avoid is not None:
        # This refuses if `within` alone leaves nothing.
        restricted(frame, how._replace(avoid=None, avoid_distance=None), design, crs)
    return _check_left(left, "within" if how.avoid is None else "avoid")
