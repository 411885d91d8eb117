"""A layer's rows with their places, fully parsed. This is all that a frame is given of a file."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from mastersample.core.arrays import Floats, Shapes
from mastersample.core.crs import LON_LAT
from mastersample.errors import TableError, listing
from mastersample.limits import current_limits
from mastersample.readers.filters import matching_rows
from mastersample.readers.formats.wkb import WKT_START, from_wkt
from mastersample.readers.layers import Layer
from mastersample.readers.sources import open_source
from mastersample.readers.tables import (
    Coordinates,
    coordinate_pair,
    find_column,
    in_plain_degrees,
    numbers_in,
    with_plain_coordinates,
)


class TablePoints(NamedTuple):
    """A table's other columns, its (x, y) and its (lon, lat). What a row lacks is NaN."""

    attributes: pd.DataFrame
    planar: Floats
    degrees: Floats


def filtered(layer: Layer, where: str | None) -> Layer:
    """The rows of a layer that pass a filter. They keep their numbers, for messages."""
    if where is None or (isinstance(where, str) and not where.strip()):
        return layer
    rows = np.flatnonzero(matching_rows(layer.attributes, where))
    return layer._replace(
        attributes=layer.attributes.take(rows),
        geometry=None if layer.geometry is None else layer.geometry[rows],
    )


def with_wkt(layer: Layer) -> Layer:
    """A table with a column of WKT, as a layer of geometries. Any other is returned as it is."""
    if layer.geometry is not None:
        return layer
    for name, values in layer.attributes.items():
        first = values.first_valid_index() if values.dtype.kind == "O" else None
        if first is None:
            continue
        cells = values.astype(object).where(values.notna(), None).tolist
        if hasattr(values[first], "wkt") or WKT_START.match(str(values[first])):
            shapes, crs = from_wkt([cell and str(cell) for cell in cells()])
            if crs is None and _repeats_degrees(layer.attributes, shapes):
                crs = LON_LAT
            return Layer(layer.attributes.drop(columns=name), shapes, crs, "The WKT's CRS")
    return layer


def _values(table: pd.DataFrame, pair: Coordinates | None) -> Floats:
    """A pair's values, with NaN in both where either is missing."""
    if pair is None:
        return np.full((len(table), 2), np.nan)
    xy = np.column_stack([numbers_in(table, name) for name in pair])
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    return xy


def _table_points(table: pd.DataFrame) -> TablePoints:
    table = with_plain_coordinates(table)
    pairs = [coordinate_pair(table, geographic=geographic) for geographic in (False, True)]
    if not any(pairs):
        raise TableError(
            f"The table has no coordinates among its columns: {listing(table.columns, 20)}. "
            "Name two of them x and y, easting and northing, or lon and lat, or say which they are "
            "with `x` and `y`."
        )
    if not len(table):
        raise TableError("The table has no rows. Check that it was saved with its data.")
    current_limits().check_vertices(len(table))
    attributes = table.drop(columns=[name for pair in pairs for name in pair or ()])
    return TablePoints(attributes, *(_values(table, pair) for pair in pairs))


def _named_points(table: pd.DataFrame, x: str | None, y: str | None) -> TablePoints:
    """The points in two named columns, which are degrees if one of them says so."""
    if x is None or y is None:
        raise TableError("Give both `x` and `y`, or neither.", field="y" if x else "x")
    pair = Coordinates(find_column(table, x, "x"), find_column(table, y, "y"))
    current_limits().check_vertices(len(table))
    is_degrees = bool(re.search("(?i)lon|lng", pair.x) or re.search("(?i)lat", pair.y))
    found = _values(in_plain_degrees(table, pair) if is_degrees else table, pair)
    return TablePoints(
        table.drop(columns=list(pair)), *(np.nan * found, found)[:: 1 if is_degrees else -1]
    )


def _repeats_degrees(table: pd.DataFrame, shapes: Shapes) -> bool:
    """Whether some points are a table's longitudes and latitudes again."""
    if (pair := coordinate_pair(table, geographic=True)) is None or shapely.get_dimensions(
        shapes
    ).any():
        return False
    with suppress(TableError):
        return bool(np.allclose(shapely.bounds(shapes)[:, :2], _values(table, pair), 0, 1e-3))
    return False


def read_features(
    source: Any,
    layer: str | None,
    where: str | None = None,
    x: str | None = None,
    y: str | None = None,
) -> Layer | TablePoints:
    """The matching rows of any source: with their geometry or cells, or else their coordinates."""
    found = filtered(open_source(source, layer), where)
    if found.band is not None:
        return found
    if x is not None or y is not None:
        return _named_points(found.attributes, x, y)
    found = with_wkt(found)
    return _table_points(found.attributes) if found.geometry is None else found
