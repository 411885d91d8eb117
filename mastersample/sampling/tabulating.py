"""A sample as the table that users get."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mastersample.frames.assembly import table_of, text_column
from mastersample.frames.crs import LON_LAT, transform
from mastersample.frames.frame import Frame
from mastersample.kernels.compiling import in_chunks
from mastersample.kernels.rings import Bools, Ints
from mastersample.methods.population import NO_NUMBER, Population, Sites
from mastersample.output.table import (
    DESIGN_COLUMNS,
    SITE_COLUMNS,
    UNIT_COLUMNS,
    SiteTable,
    free_name,
)
from mastersample.sampling.naming import texts
from mastersample.sampling.roles import USES, Roles

# A legacy table that this product wrote describes its old design in these. The new one replaces it.
_OUTDATED = {"site_id", "master_seq", "draw_order", "site_use", "replaces", *DESIGN_COLUMNS}


def _whole_numbers(values: Ints, missing: Bools) -> Any:
    return pd.arrays.IntegerArray(values, missing) if missing.any() else values


def _taken(values: pd.Series, sites: Sites) -> Any:
    if not isinstance(values.dtype, np.dtype):
        return values.array.take(sites.feature)
    taken = values.to_numpy()[sites.feature]
    # pandas would guess a new type for a bare array of objects.
    return pd.Series(taken, dtype=object) if values.dtype == object else taken


def _attributes(frame: Frame, legacy: Frame | None, sites: Sites, roles: Roles) -> dict[Any, Any]:
    """The attributes of each site's feature. A legacy site's own come first."""
    table = {name: _taken(values, sites) for name, values in frame.attributes.items()}
    if legacy is None:
        return table
    is_legacy = roles.legacy_row >= 0
    for name, values in legacy.attributes.items():
        if name in _OUTDATED:
            continue
        # Whole numbers stay whole, though new sites have none.
        own = values.convert_dtypes() if values.dtype.kind in "iub" else values
        own = own.reindex(np.where(is_legacy, roles.legacy_row, -1)).reset_index(drop=True)
        if name in table:
            shared = pd.Series(table[name]).astype(object)
            own = own.astype(object).where(own.notna(), shared).infer_objects()
        table[name] = own
    return table


def site_table(
    population: Population, legacy: Frame | None, sites: Sites, roles: Roles, drawn: dict[str, Any]
) -> SiteTable:
    """The site columns, the attributes, and then the ``drawn`` columns that describe the design.

    An attribute whose name is taken gets a number after it.
    """
    frame, strata = population.frame, population.strata
    nothing = text_column(pa.nulls(len(sites), pa.large_string()))
    lon, lat = np.empty((2, len(sites)))

    def to_lon_lat(part: slice) -> None:
        lon[part], lat[part] = transform(sites.x[part], sites.y[part], frame.crs_text, LON_LAT)

    in_chunks(to_lon_lat, len(sites))
    columns = {
        "site_id": roles.site_id.array,
        "master_seq": _whole_numbers(sites.master_seq, sites.master_seq == NO_NUMBER),
        "draw_order": roles.draw_order,
        "stratum": nothing if strata.column is None else texts(strata.labels, sites.stratum),
        "panel": _whole_numbers(roles.panel, roles.panel == 0),
        "site_use": texts(USES, roles.use),
        "replaces": nothing if roles.replaces is None else roles.replaces.array,
        "weight": roles.weight,
        "status": nothing,
        "x": sites.x,
        "y": sites.y,
        "lon": lon,
        "lat": lat,
    }
    if roles.unit_id is not None:
        columns |= dict(zip(UNIT_COLUMNS, (roles.unit_id, roles.unit_weight), strict=True))
    taken = {*SITE_COLUMNS, *UNIT_COLUMNS, *DESIGN_COLUMNS, "geometry"}
    for name, values in _attributes(frame, legacy, sites, roles).items():
        columns[free_name(name, taken)] = values
    return SiteTable(table_of(columns | drawn), frame.crs_text)
