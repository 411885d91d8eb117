"""Which of a table's coordinates to believe: its x and y, or its longitude and latitude."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mastersample.core.arrays import Floats
from mastersample.core.crs import LON_LAT, crs_name, given_crs, quarter_turn, transform, unit_metres
from mastersample.errors import FrameError, TableError, listing, warn
from mastersample.frames.preparation.coordinate_checks import check_coordinates
from mastersample.readers.features import TablePoints

#: x and y agree with longitude and latitude within this, plus the rounding of the degrees.
AGREEMENT_METRES = 0.5
_DEGREE_METRES = 111_320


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


def locate(found: TablePoints, crs: Any, default_crs: str | None) -> tuple[Floats, str]:
    """The point of each row of a table, and their CRS.

    ``crs`` says what x and y are in or, if it is geographic, longitude and latitude. Without it,
    longitude and latitude decide, and x and y are kept where they agree in ``default_crs``.
    """
    xy, text = _choose(
        found.planar, found.degrees, None if crs is None else given_crs(crs), default_crs
    )
    if (missing := np.isnan(xy[:, 0])).any():
        rows = listing(found.attributes.index[missing] + 1, 8)
        raise TableError(
            f"The table has no coordinates in row {rows}. Fill them in, or remove those rows."
        )
    check_coordinates(xy, text)
    return xy, text
