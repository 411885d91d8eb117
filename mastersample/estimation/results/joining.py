"""Results that are not in a site table, joined to their design's by id or label."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.core.names import plain_name
from mastersample.core.text import TEXT
from mastersample.errors import EstimateError, TableError, listing
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import (
    UNKNOWN,
    Dataset,
    status_candidates,
    status_column,
)
from mastersample.estimation.results.ids import SiteIndex, id_column, index_of, places_in
from mastersample.estimation.tables.field_table import IS_EXPORT, FieldTable
from mastersample.output.table import LABEL_COLUMNS, SITE_COLUMNS, UNIT_COLUMNS
from mastersample.readers.tables import coordinate_columns
from mastersample.sampling.rules.uses import OVER, USES
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.blind import BLIND_ID, blind_id
from mastersample.sampling.tables.description import DESIGN_COLUMNS

_TELLING = ("stratum", "panel", "site_use", "draw_order", "master_seq", "replaces")
# A column of the results with one of these names is a measurement, and keeps its name.
_OWN_WEIGHT = "design_weight"


def needs_design(table: FieldTable, options: SurveyOptions) -> bool:
    """Whether a table lacks what a site table has. A weight alone may be that of an animal."""
    if options.weight is not None or table.usual("site_use"):
        return options.weight is None and table.usual("weight", "wgt") is None
    is_placed = options.x is not None or coordinate_columns(table.table) is not None
    is_weighted = table.usual("weight", "wgt") is not None
    return bool(table.table.attrs.get(IS_EXPORT)) or not (is_weighted and is_placed)


def design_index(drawn: pd.DataFrame) -> SiteIndex:
    table = FieldTable(drawn)
    return index_of(table, "site_id", table.usual(*LABEL_COLUMNS))


def design_id_column(table: FieldTable, options: SurveyOptions, drawn: pd.DataFrame) -> Any:
    """The column of the results that has the design's ids or labels."""
    name = id_column(table, options) if options.site_id else design_index(drawn).column_in(table)
    if name is None:
        first = drawn.iloc[0]
        raise TableError(
            "The table has no weights, and no column of it has the design's ids or labels, such as "
            f"{first['site_id']} or {first[FieldTable(drawn).usual(*LABEL_COLUMNS)]}. Add one, or "
            "give the `design` that these sites are from.",
            field="site_id",
        )
    return name


def _statuses(dataset: Dataset, ids: Any) -> pd.Series:
    """The results' own statuses or, without any, "Sampled" for each row that says anything."""
    table, options = dataset.sites, dataset.options
    name = status_column(table, options)
    if options.status is None and len(found := status_candidates(table, options)) == 1:
        (name,) = found
    elif options.status is None and found and name not in found:
        raise EstimateError(
            f"{listing(found)} all hold statuses. Name the field status with `status`.",
            field="status",
        )
    if name is not None and table.table[name].notna().any():
        return table.table[name]
    names = [n for n in table.table if n != ids and plain_name(n) not in ("siteid", "label")]
    is_filled = table.table[names].notna().any(axis=1) | (not names or dataset.records is not None)
    return pd.Series("Sampled", table.table.index, TEXT).where(is_filled)


def _check_places(table: FieldTable, ids: Any, drawn: pd.DataFrame, places: Ints) -> None:
    """Refuse rows that have the very coordinates that the design gives to another site."""
    for axes, decimals in ((("x", "y"), 1), (("lon", "lat"), 6)):
        own = [table.usual_numbers(axis) for axis in axes]
        if own[0] is None or own[1] is None:
            continue
        found = (own[0] + 1j * own[1]).round(decimals)
        known = (drawn[axes[0]] + 1j * drawn[axes[1]]).to_numpy().round(decimals)
        is_moved = abs(found - known[places]) > 3 * 10.0**-decimals
        if (swapped := (places >= 0) & is_moved & np.isin(found, known)).sum() > 1:
            raise TableError(
                f"In {table.named(swapped)}, {listing(axes)} are those of another site than {ids} "
                "names, as if the table was sorted without one of its columns. Restore it from a "
                "copy. If only the coordinates were left behind, delete those.",
                field="site_id",
            )


def joined(dataset: Dataset, ids: Any, drawn: pd.DataFrame) -> Dataset:
    """Each row of results beside its site's row of the design. Unknown ids are set aside."""
    index, names = design_index(drawn), dataset.sites.labels(ids, "site_id")
    places = index.sites_of(names)
    if (unknown := places < 0).all():
        raise TableError(
            f"{ids} has none of the design's ids or labels, such as {drawn['site_id'].iloc[0]}. "
            "Name their column with `site_id`, or give the `design` that these sites are from.",
            field="site_id",
        )
    _check_places(dataset.sites, ids, drawn, places)
    if BLIND_ID.fullmatch(names.names[names.codes[unknown.argmin()]]):
        # Messages name sites by their labels, and a blind sheet has no others.
        label = FieldTable(drawn).usual(*LABEL_COLUMNS)
        drawn = drawn.assign(**{str(label): drawn["site_id"].map(blind_id).astype(TEXT)})
    dataset = dataset.without_sites(unknown, UNKNOWN, index.unknown(names, unknown))
    own, status = dataset.sites.table, _statuses(dataset, ids)
    changes: dict[str, Any] = {"site_id": None, "status": None, "x": None, "y": None}
    if dataset.sites.usual("weight") is not None:
        drawn, changes["weight"] = drawn.rename(columns={"weight": _OWN_WEIGHT}), _OWN_WEIGHT
    # The design's own columns stand, and the results' columns replace the frame's attributes.
    ours = {plain_name(n) for n in (*SITE_COLUMNS, *UNIT_COLUMNS, *LABEL_COLUMNS, *DESIGN_COLUMNS)}
    ours &= set(map(plain_name, drawn))
    theirs = {plain_name(name) for name in own} - ours
    sites = drawn.iloc[places[~unknown]].set_axis(own.index).assign(status=status)
    sites = sites.drop(columns=[name for name in sites if plain_name(name) in theirs])
    table = pd.concat([sites, own[[n for n in own if plain_name(n) not in ours]]], axis=1)
    table = dataset.sites.holding(table).table
    table.attrs = {**table.attrs, ("status", "codes"): set(dataset.options.statuses or ())}
    sites_table = FieldTable(table, dataset.sites.lines, name=dataset.sites.name)
    return replace(dataset, sites=sites_table, drawn=drawn).with_options(**changes)


def with_all_sites(dataset: Dataset) -> Dataset:
    """Joined results, followed by the design's sites that they have no row for."""
    if dataset.drawn is None:
        return dataset
    sites, drawn = dataset.sites, dataset.drawn
    rest = drawn[~drawn["site_id"].isin(sites.table["site_id"])]
    rest = rest[[name for name in rest if name in sites.table]].dropna(axis=1, how="all")
    if not len(rest):
        return dataset
    table = pd.concat([sites.table, rest], ignore_index=True)
    table.attrs = sites.table.attrs
    lines = np.append(sites.lines, np.zeros(len(rest), np.int64))
    whole = replace(dataset, sites=FieldTable(table, lines, name=sites.name))
    # A list of what was found has no row for an empty site. But a reserve in use shows that some
    # site failed instead.
    is_list = dataset.varying is not None and dataset.options.absent == "zero"
    if is_list and not sites.table["site_use"].isin(USES[OVER:]).any():
        table["status"] = table["status"].mask(unlisted_sites(whole), "Sampled")
    return whole


def unlisted_sites(dataset: Dataset) -> Bools:
    """The design's base sites that were due, and that the results do not mention."""
    table, is_listed = dataset.sites.table, dataset.sites.lines > 0
    if dataset.drawn is None:
        return np.zeros(len(table), bool)
    unlisted = ~is_listed & table["site_use"].isin(USES[:OVER]) & table["status"].isna()
    panels = table["panel"].astype(float).fillna(0)
    return np.asarray(
        unlisted & panels.isin(panels[is_listed & table["site_use"].isin(USES[:OVER])])
    )


def restored(table: FieldTable, options: SurveyOptions, sample: Sample) -> FieldTable:
    """A site table with any of its site columns that it has lost, from its design."""
    design = sample.design
    wanted = [*_TELLING, *UNIT_COLUMNS * (design.per_unit is not None)]
    has_values = {"stratum": design.stratum, "panel": sample.realised.panels, "site_use": True}
    lost = [n for n in wanted if (table.lacks(n) if has_values.get(n) else not table.usual(n))]
    if options.x is None and coordinate_columns(table.table) is None:
        lost += ["x", "y"]
    if not lost or options.site_id is False or (name := table.usual("site_id")) is None:
        return table
    if ((places := places_in(sample, table, name)) < 0).any():
        return table
    columns = sample.table().rows[lost].iloc[places].set_axis(table.table.index)
    blank = [found for name in lost if (found := table.usual(name))]
    return table.holding(pd.concat([table.table.drop(columns=blank), columns], axis=1))
