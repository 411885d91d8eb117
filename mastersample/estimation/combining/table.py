"""Several surveys as one site table, with one row and one value for a shared site."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Ints
from mastersample.core.crs import LON_LAT, transform
from mastersample.core.labels import Labels
from mastersample.core.names import plain_name
from mastersample.core.text import TEXT
from mastersample.errors import EstimateError, listing
from mastersample.estimation.combining.programmes import Programme
from mastersample.estimation.combining.union import Union
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import Dataset
from mastersample.estimation.results.values import Cells
from mastersample.estimation.tables.field_table import NO_ROWS, FieldTable
from mastersample.readers.statuses import NON_TARGET, STATUSES, SURVEYED
from mastersample.sampling.rules.extent_units import crs_unit

#: Columns that tell of a visit, and so may differ. They are refused only if they are used.
_OF_THE_VISIT = re.compile("crew|team|observer|year|date|day|time|visit|occasion", re.IGNORECASE)
#: The column of each record's plot area, where the surveys have their own.
OWN_AREA = "area of plot"


def _disputes(union: Union, table: pd.DataFrame, ids: pd.Series) -> dict[Any, str]:
    """The columns in which two surveys give one site two values. Measurements are refused now."""
    shared = pd.Series(union.survey).groupby(union.place).transform("nunique").to_numpy() > 1
    attributes = {name for p in union.programmes for name in p.sample.sites}
    results, disputed = FieldTable(table[shared]), {}
    for name in table if shared.any() else ():
        codes = results.labels(name, "variable").codes
        values = pd.Series(np.where(codes >= 0, codes, np.nan))
        if is_numeric := results.is_numeric(name, "variable", np.arange(len(results))):
            values = pd.Series(results.numbers(name, "variable", NO_ROWS))
        by_site = values.groupby(union.place[shared])
        differ = ~np.isclose(by_site.transform("min"), by_site.transform("max"), 1e-6, 0, True)
        if differ.any():
            sites = listing(ids[shared][differ].unique(), 5)
            disputed[name] = (
                f"The surveys give two values of {name} for {sites}. "
                "Correct them, blank one of them, or set `visits` to average."
            )
            if is_numeric and name not in attributes and not _OF_THE_VISIT.search(str(name)):
                raise EstimateError(disputed[name], field="visits")
    return disputed


def _statuses(union: Union, ids: pd.Series) -> Ints:
    """A site is surveyed if any survey surveyed it."""
    by_site = pd.Series(union.status).groupby(union.place)
    best, worst = (by_site.transform(name).to_numpy() for name in ("min", "max"))
    if (split := (worst == NON_TARGET) & (best != NON_TARGET)).any():
        raise EstimateError(
            f"One survey has {listing(ids[split & (union.status != NON_TARGET)].unique(), 5)} as "
            "target, and another as non-target or excluded. Surveys can be combined only if they "
            "are of one population: give each site one status.",
            field="status",
        )
    return np.asarray(best)


def aligned(given: list[pd.DataFrame]) -> pd.DataFrame:
    """Some tables, one after another. A column is one however each table spells its name."""
    spelt: dict[str, Any] = {}
    tables = []
    for table in given:
        keys = pd.Index([plain_name(name) or name for name in table])
        names = [
            n if twice else spelt.setdefault(k, n)
            for n, k, twice in zip(table, keys, keys.duplicated(keep=False), strict=True)
        ]
        tables.append(table.set_axis(names, axis=1))
    return pd.concat(tables, ignore_index=True)


def _records(
    union: Union, kept: Ints, ids: pd.Series, area: Any, *, averaged: bool
) -> tuple[FieldTable | None, Ints]:
    """The records of some of the union's rows, and the place among those of each one's site.

    A shared site has the records of whichever survey has any.
    """
    datasets = [programme.work.values.dataset for programme in union.programmes]
    if all(dataset.records is None for dataset in datasets):
        return None, NO_ROWS
    tables, rows, start = [], [], 0
    for programme, dataset in zip(union.programmes, datasets, strict=True):
        if dataset.records is not None:
            place = pd.Index(programme.rows).get_indexer(dataset.site_of)
            used = (place >= 0) & programme.work.records.visited[dataset.site_of]
            names = [name for name in dataset.records.table if dataset.is_of_records(name)]
            own = dataset.records.table.loc[used, names]
            if area == OWN_AREA:
                cells = Cells(dataset.records, np.flatnonzero(used), dataset.site_of[used], True)
                own = own.assign(**{OWN_AREA: programme.work.values.plot_areas(cells)})
            tables.append(own)
            rows.append(start + place[used])
        start += len(programme.xy)
    table, row = aligned(tables), np.concatenate(rows)
    numbers = table.select_dtypes("number").dropna(axis=1).assign(count=1)
    sums = (
        numbers.drop(columns=[n for n in numbers if _OF_THE_VISIT.search(str(n))])
        .groupby(row)
        .sum()
    )
    first = pd.Series(sums.index, sums.index).groupby(union.place[sums.index]).first()
    differ = ~np.isclose(sums, sums.loc[first[union.place[sums.index]]]).all(axis=1)
    if differ.any() and not averaged:
        raise EstimateError(
            "The surveys give different records for "
            f"{listing(ids[sums.index[differ]].unique(), 5)}. Correct them, keep one survey's, or "
            "set `visits` to average.",
            field="visits",
        )
    source = np.where(np.isin(kept, row), kept, first.reindex(union.place[kept], fill_value=-1))
    pairs = (
        pd.DataFrame({"row": source})
        .reset_index()
        .merge(pd.DataFrame({"row": row}).reset_index(), on="row")
    )
    return FieldTable(table.iloc[pairs["index_y"]].reset_index(drop=True)), pairs[
        "index_x"
    ].to_numpy()


def combined_dataset(programmes: list[Programme], options: SurveyOptions) -> Dataset:
    """One site table, with any records. With `visits`, it keeps every visit to a shared site."""
    crs, averaged = programmes[0].coverage.crs, options.visits is not None
    union, table = Union(programmes), aligned([each.measurements() for each in programmes])
    ids = pd.Series(np.concatenate([p.ids for p in programmes])[union.owner], dtype=TEXT)
    status, disputed = _statuses(union, ids), {} if averaged else _disputes(union, table, ids)
    best_first = table.iloc[np.argsort(union.status, kind="stable")]
    known = best_first.groupby(union.place[best_first.index]).first()
    table = table.where(table.notna(), known.iloc[union.place].set_axis(table.index))
    # Every GRTS draw names its sites alike.
    clash = pd.Series(union.owner).groupby(ids).transform("min") != union.owner
    ids = ids.mask(clash, pd.Series(union.survey[union.owner] + 1).astype(TEXT) + ":" + ids)
    surveys = (
        pd.Series(union.survey + 1)
        .groupby(union.place)
        .unique()
        .map(lambda s: "+".join(map(str, s)))
    )
    strata, weight, description, space = union.design()
    first = programmes[0].sample
    unit = crs_unit(first.frame, first.design).name()
    description = replace(description, extent_unit=Labels([unit], 0 * union.owner))
    x, y = union.xy[union.owner].T.copy()
    lon, lat = transform(x, y, crs, LON_LAT)
    columns = {"site_id": ids, "survey": surveys.to_numpy()[union.place]}
    columns |= {
        "stratum": strata[union.owner],
        "weight": weight[union.owner],
    }
    columns |= {"status": np.array(STATUSES)[status], "x": x, "y": y, "lon": lon, "lat": lat}
    table = pd.concat(
        [pd.DataFrame(columns), table, pd.DataFrame(description.take(union.owner).columns())],
        axis=1,
    )
    is_first = union.owner == np.arange(len(table))
    if averaged:
        # A visit that failed is no visit, unless it is all that its draw has.
        visited = union.status == SURVEYED
        is_first = visited | (is_first & ~np.isin(union.owner, union.owner[visited]))
    sites = FieldTable(table[is_first].reset_index(drop=True), None, disputed)
    return Dataset(
        sites,
        options,
        *_records(union, np.flatnonzero(is_first), ids, options.plot_area, averaged=averaged),
        spread_space=space[union.owner[is_first]],
    )
