"""Geometry as it comes, made into one kind of valid, flat feature."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Shapes
from mastersample.core.crs import quarter_turn
from mastersample.errors import FrameError, listing, warn
from mastersample.frames.preparation.antimeridian import without_jumps
from mastersample.frames.preparation.coordinate_checks import check_coordinates
from mastersample.frames.preparation.repair import made_valid
from mastersample.limits import current_limits

Kind = Literal["point", "line", "polygon"]
KINDS: tuple[Kind, ...] = ("point", "line", "polygon")
Rows = NDArray[np.intp]

_TYPE = shapely.GeometryType
JOIN = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)


class Features(NamedTuple):
    """Geometries with their attributes and their CRS."""

    geometry: Shapes
    attributes: pd.DataFrame
    crs: str


def _single_parts(shapes: Shapes) -> tuple[Shapes, Rows]:
    """The points, lines and polygons, however deep in collections, and the shape of each."""
    parts, owners = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= _TYPE.MULTIPOINT).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    present = ~shapely.is_empty(parts)
    return parts[present], owners[present]


def _irregular(shapes: Shapes, types: NDArray[np.intc]) -> Rows:
    """The collections and rings, and the multi-part features of which a part is empty."""
    odd = (types == _TYPE.GEOMETRYCOLLECTION) | (types == _TYPE.LINEARRING)
    several = np.flatnonzero(shapely.get_num_geometries(shapes) > 1)
    if len(several):
        parts, owners = shapely.get_parts(shapes[several], return_index=True)
        odd[several[owners[shapely.is_empty(parts)]]] = True
    return np.flatnonzero(odd)


def _of_one_kind(shapes: Shapes) -> tuple[Shapes, int, Rows]:
    """Only the parts of the highest dimension, that dimension, and the rows that had others.

    A row that has none of that dimension becomes None.
    """
    types, dimensions = shapely.get_type_id(shapes), shapely.get_dimensions(shapes)
    odd = _irregular(shapes, types)
    parts, owners = _single_parts(shapes[odd])
    own = shapely.get_dimensions(parts)
    dimensions[odd] = 0
    np.maximum.at(dimensions, odd[owners], own)
    top = int(dimensions.max())
    result = shapes.copy()
    result[dimensions < top] = None
    if (own == top).any():
        kept, owner = parts[own == top], owners[own == top]
        if top == 1:
            xy, strand = shapely.get_coordinates(kept, return_index=True)
            kept = shapely.linestrings(xy, indices=strand)
        having, places = np.unique(owner, return_inverse=True)
        result[odd[having]] = JOIN[top](kept, indices=places)
    return result, top, np.union1d(np.flatnonzero(dimensions < top), odd[owners[own < top]])


def _absent(shapes: Shapes) -> NDArray[np.bool_]:
    return np.asarray(shapely.get_num_coordinates(shapes) == 0)


def _count(rows: Rows, what: str) -> str:
    one = len(rows) == 1
    return f"{len(rows):,} {what}{'s' * (not one)} (row{'s' * (not one)} {listing(rows + 1, 5)})"


def _flat(shapes: Shapes, rows: Rows, notes: list[str]) -> tuple[Shapes, Rows]:
    """The geometries that have coordinates, without Z or M, and their rows."""
    absent = _absent(shapes)
    with np.errstate(invalid="ignore"):
        points = np.flatnonzero((shapely.get_type_id(shapes) == _TYPE.POINT) & ~absent)
        absent[points] = np.isnan(shapely.get_x(shapes[points]))
    if absent.all():
        raise FrameError(
            "The frame is empty. Check the file, its layer and any `where` filter.", field="frame"
        )
    if absent.any():
        notes.append(f"Left out, having no geometry: {_count(rows[absent], 'feature')}.")
    shapes = shapes[~absent]
    if (deep := shapely.get_coordinate_dimension(shapes) > 2).any():
        shapes[deep] = shapely.force_2d(shapes[deep])
    return shapes, rows[~absent]


def _valid(shapes: Shapes, rows: Rows, kind: Kind, notes: list[str]) -> tuple[Shapes, Rows]:
    shapes, invalid = made_valid(shapes)
    if not len(invalid):
        return shapes, rows
    flat = _absent(shapes)
    measure = "area" if kind == "polygon" else "length"
    if flat.all():
        raise FrameError(f"The frame's {kind}s have no {measure}. Check the file.", field="frame")
    if mended := len(invalid) - int(flat[invalid].sum()):
        was = "was invalid and has" if mended == 1 else "were invalid and have"
        notes.append(f"{mended:,} of {len(shapes):,} {kind}s {was} been repaired.")
    if flat.any():
        notes.append(f"Left out, having no {measure}: {_count(rows[flat], kind)}.")
    return shapes[~flat], rows[~flat]


def clean(features: Features) -> tuple[Features, Kind]:
    """Check and repair some features, with one warning for all that was changed.

    The frame's kind is that of its highest dimension. A point frame has one point a row.
    """
    geometry, attributes, crs = features
    notes: list[str] = []
    # After a filter, the index still has the rows' places in the file, which messages name.
    places = attributes.index.to_numpy()
    current_limits().check_vertices(int(shapely.get_num_coordinates(geometry).sum()))
    shapes, rows = _flat(geometry, places, notes)
    shapes, dimension, mixed = _of_one_kind(shapes)
    kind = KINDS[dimension]
    if len(mixed):
        others = " or ".join(f"{other}s" for other in KINDS[:dimension])
        owners = _count(rows[mixed], "feature")
        notes.append(f"Left out, as the frame is of {kind}s: the {others} of {owners}.")
        present = ~shapely.is_missing(shapes)
        shapes, rows = shapes[present], rows[present]
    check_coordinates(shapely.get_coordinates(shapes), crs)
    if kind == "point":
        shapes, within = _single_parts(shapes)
        rows = rows[within]
    else:
        shapes = without_jumps(shapes) if quarter_turn(crs) == 90 else shapes
        shapes, rows = _valid(shapes, rows, kind, notes)
    if not np.array_equal(rows, places):
        attributes = attributes.take(np.searchsorted(places, rows))
    if notes:
        warn(" ".join(notes))
    return Features(shapes, attributes.reset_index(drop=True), crs), kind
