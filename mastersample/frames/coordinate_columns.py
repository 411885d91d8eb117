"""Where the rows of a table are: from x and y, from longitude and latitude, or from WKT."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mastersample.arrays import Floats
from mastersample.crs import LON_LAT, crs_name, given_crs, transform, unit_metres
from mastersample.errors import FrameError, TableError, listing, warn
from mastersample.frames.coordinate_checks import check_coordinates, quarter_turn
from mastersample.limits import current_limits
from mastersample.readers.formats.wkb import WKT_START, from_wkt
from mastersample.readers.layers import Layer
from mastersample.readers.tables import (
    Coordinates,
    coordinate_pair,
    numbers_in,
    with_plain_coordinates,
)

#: x and y agree with longitude and latitude within this, plus the rounding of the degrees.
AGREEMENT_METRES = 0.5
_DEGREE_METRES = 111_320


class Located(NamedTuple):
    """Rows of (x, y), the table's other columns, and the CRS."""

    xy: Floats
    attributes: pd.DataFrame
    crs: str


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
            return Layer(layer.attributes.drop(columns=name), shapes, crs, "The WKT's CRS")
    return layer


def _values(table: pd.DataFrame, pair: Coordinates | None) -> Floats:
    """A pair's values, with NaN in both where either is missing."""
    if pair is None:
        return np.full((len(table), 2), np.nan)
    xy = np.column_stack([numbers_in(table, name) for name in pair])
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    return xy


def _rows(which: NDArray[np.bool_]) -> str:
    return f"row{'s' * int(which.sum() > 1)} {listing(np.flatnonzero(which) + 1, 8)}"


def _rounding_metres(degrees: Floats) -> float:
    """How far a point may have moved when its degrees were cut to the decimals that they have."""
    for decimals in range(4, 8):
        if (np.abs(degrees - degrees.round(decimals)) < 1e-12).all():
            return float(_DEGREE_METRES * 10.0**-decimals)
    return 0.0


def reconciled(xy: Floats, other: Floats, other_crs: str, crs: str) -> Floats | None:
    """Points given twice, in ``crs``: ``xy`` where it agrees with ``other``, which is else used.

    None if ``xy`` agrees nowhere, and so is in another CRS.
    """
    moved = np.column_stack(transform(other[:, 0], other[:, 1], other_crs, crs))
    has_other = ~np.isnan(other[:, 0])
    reach = AGREEMENT_METRES + (
        _rounding_metres(other[has_other]) if quarter_turn(other_crs) else 0
    )
    agree = np.hypot(*(moved - xy).T) * unit_metres(crs) <= reach
    if quarter_turn(other_crs) == 90:
        # Where a datum has several shifts, the way back may not be the way that was taken.
        lon, lat = transform(xy[:, 0], xy[:, 1], crs, other_crs)
        with np.errstate(invalid="ignore"):
            agree |= np.hypot(lon - other[:, 0], lat - other[:, 1]) * _DEGREE_METRES <= reach
    if not agree.any():
        return None
    if (differ := ~agree & has_other & ~np.isnan(xy[:, 0])).any():
        warn(
            f"x and y are not the same place as the longitude and latitude in {_rows(differ)}, so "
            "those were used instead. If x and y are right, remove the other two columns."
        )
    return np.where((agree | ~has_other)[:, None], xy, moved)


def _choose(
    xy: Floats, degrees: Floats, crs: str | None, default: str | None
) -> tuple[Floats, str]:
    has_xy, has_degrees = (not np.isnan(each).all() for each in (xy, degrees))
    if crs is not None and quarter_turn(crs):
        return (degrees if has_degrees else xy), crs
    if not has_xy and not has_degrees:
        return degrees, LON_LAT
    if not has_xy:
        # Metres are sometimes headed longitude and latitude.
        return degrees, crs if crs and np.nanmax(np.abs(degrees)) > 360 else LON_LAT
    if has_degrees and crs is None:
        check_coordinates(degrees[~np.isnan(degrees[:, 0])], LON_LAT)
        both = reconciled(xy, degrees, LON_LAT, default) if default else None
        return (both, default) if default and both is not None else (degrees, LON_LAT)
    if (crs := crs or default) is None:
        looks = "EPSG:4326" if np.nanmax(np.abs(xy)) <= 180 else "EPSG:2193"
        raise FrameError(
            f"The table does not say which CRS its x and y are in. Give `crs`, such as {looks}.",
            field="crs",
        )
    if has_degrees:
        moved = np.column_stack(transform(degrees[:, 0], degrees[:, 1], LON_LAT, crs))
        # Degrees on an old datum lie a few hundred metres off.
        if (far := np.hypot(*(moved - xy).T) * unit_metres(crs) > 1000).any():
            warn(
                f"In {crs_name(crs)}, x and y are over a kilometre from the longitude and latitude "
                f"in {_rows(far)}. x and y were used: check `crs`."
            )
        xy = np.where(np.isnan(xy), moved, xy)
    return xy, crs


def locate(table: pd.DataFrame, crs: Any = None, default_crs: str | None = None) -> Located:
    """The point of each row.

    ``crs`` says what x and y are in or, if it is geographic, longitude and latitude. Without it,
    longitude and latitude decide, and x and y are kept where they agree in ``default_crs``.
    """
    table = with_plain_coordinates(table)
    pairs = [coordinate_pair(table, geographic=geographic) for geographic in (False, True)]
    if not any(pairs):
        raise TableError(
            f"The table has no coordinates among its columns: {listing(table.columns, 20)}. "
            "Name two of them x and y, easting and northing, or lon and lat."
        )
    if not len(table):
        raise TableError("The table has no rows. Check that it was saved with its data.")
    current_limits().check_vertices(len(table))
    planar, degrees = (_values(table, pair) for pair in pairs)
    xy, text = _choose(planar, degrees, None if crs is None else given_crs(crs), default_crs)
    if (missing := np.isnan(xy[:, 0])).any():
        rows = listing(table.index[missing] + 1, 8)
        raise TableError(
            f"The table has no coordinates in row {rows}. Fill them in, or remove those rows."
        )
    check_coordinates(xy, text)
    return Located(xy, table.drop(columns=[name for pair in pairs for name in pair or ()]), text)
