"""A sample as the table that users get."""

from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.core.names import free_name
from mastersample.frames.frame import Frame
from mastersample.methods.sites import NO_NUMBER
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import LABEL_COLUMNS, SITE_COLUMNS, UNIT_COLUMNS, SiteTable
from mastersample.readers.layers import TRANSECTS_LAYER, UNITS_LAYER
from mastersample.sampling.inputs.elements import has_unit_shapes
from mastersample.sampling.rules.site_ids import texts
from mastersample.sampling.rules.uses import USES
from mastersample.sampling.site_list import SiteList
from mastersample.sampling.tables.covariates import site_columns
from mastersample.sampling.tables.describing import describe
from mastersample.sampling.tables.description import DESIGN_COLUMNS
from mastersample.sampling.tables.labels import site_labels, unit_labels
from mastersample.sampling.tables.transects import transects

# A legacy table that this product wrote describes its old design in these. The new one replaces it.
_OUTDATED = {"site_id", "master_seq", "draw_order", "site_use", "replaces", *DESIGN_COLUMNS}


def _whole_numbers(values: Ints, missing: Bools) -> Any:
    return pd.arrays.IntegerArray(values, missing) if missing.any() else values


def _taken(values: pd.Series, rows: Any) -> Any:
    if not isinstance(values.dtype, np.dtype):
        return values.array.take(rows)
    taken = values.to_numpy()[rows]
    # pandas would guess a new type for a bare array of objects.
    return pd.Series(taken, dtype=object) if values.dtype == object else taken


def _attributes(drawn: SiteList) -> dict[Any, Any]:
    """The attributes of each site's feature. A legacy or adopted site's own come first."""
    frame, rows, roles = drawn.population.frame, drawn.sites.feature, drawn.roles
    if drawn.points is not None:
        frame, rows = drawn.inputs.frame, drawn.points.astype(np.int32)
    table = {name: _taken(values, rows) for name, values in frame.attributes.items()}
    if (legacy := drawn.inputs.old_sites) is None:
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


def _label_column(*sources: Frame | None) -> str:
    """Ours makes way for a user's own ``label``, but not for that of an earlier site table."""
    spare, usual = LABEL_COLUMNS
    for source in sources:
        names = set() if source is None else {str(name).casefold() for name in source.attributes}
        if usual in names and (spare in names or "site_use" not in names):
            return spare
    return usual


def site_table(drawn: SiteList) -> SiteTable:
    """The site columns, the attributes, and then the columns that describe the design.

    An attribute whose name is taken gets a number after it.
    """
    frame, strata, sites, roles = (
        drawn.population.frame,
        drawn.population.strata,
        drawn.sites,
        drawn.roles,
    )
    nothing = texts([], np.full(len(sites), -1))
    # A point of the frame has a place of its own, which the world's map only copies.
    lon, lat = sites.lon_lat(frame.crs_text, as_chosen=not drawn.inputs.frame.shapes.is_finite)
    columns = {
        "site_id": roles.site_id.array,
        "master_seq": _whole_numbers(sites.master_seq, sites.master_seq == NO_NUMBER),
        "draw_order": roles.draw_order,
        "stratum": nothing if strata.column is None else texts(strata.labels, sites.stratum),
        "panel": _whole_numbers(roles.panel, roles.panel == 0),
        "site_use": texts(USES, roles.use),
        "replaces": nothing if roles.replaces is None else roles.replaces.array,
        "weight": roles.weight * drawn.unit_scale,
        "status": nothing,
        "x": sites.x,
        "y": sites.y,
        "lon": lon,
        "lat": lat,
    }
    if roles.unit_id is not None:
        columns |= dict(zip(UNIT_COLUMNS, (roles.unit_id, roles.unit_weight), strict=True))
    columns[_label_column(frame, drawn.inputs.old_sites)] = site_labels(drawn).array
    if drawn.design.panel_names is not None:
        columns["panel_name"] = texts(drawn.design.panel_names, roles.panel - 1)
    if drawn.design.transect is not None:
        columns |= transects(drawn)[1]
    columns |= site_columns(drawn)
    taken = {
        *(name.casefold() for name in columns),
        *SITE_COLUMNS,
        *UNIT_COLUMNS,
        *DESIGN_COLUMNS,
        LABEL_COLUMNS[0],
        "geometry",
    }
    for name, values in _attributes(drawn).items():
        columns[free_name(name, taken)] = values
    return SiteTable(pd.DataFrame(columns | describe(drawn).columns()), frame.crs_text)


def with_occasion(table: SiteTable, occasion: int) -> SiteTable:
    """A table with the column ``occasion`` after its labels. An attribute makes way for it."""
    taken = {str(name).casefold() for name in table.rows}
    clashing = (name for name in table.rows if str(name).casefold() == "occasion")
    rows = table.rows.rename(columns={name: free_name(name, taken) for name in clashing})
    rows.insert(rows.columns.get_loc(table.label_column) + 1, "occasion", int(occasion))
    return table._replace(rows=rows)


def shape_layers(drawn: SiteList) -> list[ShapeLayer]:
    """A sample's selected units and its transects, each with its first site's id."""
    design, roles, frame, layers = drawn.design, drawn.roles, drawn.inputs.frame, []
    if not (design.transect or has_unit_shapes(frame, design)):
        return []
    rows = pd.DataFrame(
        {"site_id": roles.site_id, "label": site_labels(drawn), "site_use": texts(USES, roles.use)}
    )
    if design.selects_units:
        own, step = rows, slice(None, None, design.per_unit)
        if roles.unit_id is not None:
            own = rows.assign(label=unit_labels(rows["label"]), unit_id=roles.unit_id)
        layers.append(ShapeLayer(UNITS_LAYER, own[step], frame.geometry[drawn.sites.feature[step]]))
    if design.transect is not None:
        layers.append(ShapeLayer(TRANSECTS_LAYER, rows, transects(drawn)[0]))
    return layers
