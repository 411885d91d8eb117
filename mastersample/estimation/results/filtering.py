"""The option `where`, which must not drop a site for a blank that its failure explains."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.labels import checked
from mastersample.core.names import respelt
from mastersample.errors import EstimateError, FrameError, TableError, listing, warn
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import (
    FILTERED,
    OF_AN_OCCASION,
    UNDATED,
    Dataset,
    status_column,
)
from mastersample.estimation.results.ids import id_column
from mastersample.estimation.tables.field_table import NO_ROWS, FieldTable
from mastersample.readers.filters import Verdict, verdict_of
from mastersample.readers.spellings import distinct_texts
from mastersample.readers.statuses import NOT_SURVEYED, SURVEYED, read_statuses


def _of_mapping(table: FieldTable, where: Mapping[str, Any]) -> Verdict:
    """The rows that have one of the given values in each column."""
    rows, names = pd.array(np.ones(len(table), bool), "boolean"), []
    faults = []
    for name, wanted in where.items():
        labels = table.labels(name, "where")
        values = wanted if isinstance(wanted, list | tuple | set | range) else [wanted]
        codes = [code for value in values if (code := labels.code(value)) is not None]
        rows &= pd.arrays.BooleanArray(np.isin(labels.codes, codes), labels.codes < 0)
        names.append(table.find(name))
        faults.append(
            f"`where` asks for {name} = {listing(values)}, which finds no rows. "
            f"The values of {name} are {listing(labels.names, 30)}."
        )
        if len(codes) < len(values) and labels.names:
            raise FrameError(faults[-1])
    return Verdict(rows, names, lambda: FrameError(faults[-1]))


def _verdict(table: FieldTable, where: Any, *, lenient: bool = False) -> Verdict:
    if isinstance(where, str):
        return verdict_of(table.table, where, lenient=lenient)
    return _of_mapping(table, where)


def statuses_of(sites: FieldTable, options: SurveyOptions) -> Ints | None:
    """Each row's status, if there are any. Rows that a filter drops may have any text there."""
    if (name := status_column(sites, options)) is None:
        return None
    places, texts = distinct_texts(sites.table[name])
    codes = np.full(len(texts), -1)
    for place, text in enumerate(texts):
        with suppress(EstimateError):
            codes[place] = read_statuses(pd.Series([text]), options.statuses)[0]
    return codes[places] if (codes == SURVEYED).any() else None


def _failed_to_keep(dataset: Dataset, passed: Bools, candidates: Bools, status: Ints) -> Bools:
    """Of the failed and unvisited sites that a filter cannot decide, those that belong."""
    sites, options = dataset.sites, dataset.options
    if name := sites.find(options.weight) if options.weight else sites.usual("weight", "wgt"):
        candidates = candidates & (sites.numbers(name, "weight", NO_ROWS) > 0)
    panels = sites.usual_labels("panel")
    if panels is not None and len(panels.names) > 1:
        candidates &= (panels.codes < 0) | np.isin(panels.codes, panels.codes[passed])
    if (name := id_column(sites, options)) is None or not candidates.any():
        return candidates
    # In a table of several years, a site's row for this one is the nearest to this year's others.
    ids, near = sites.labels(name, "site_id").codes, np.flatnonzero(passed)
    rows = np.flatnonzero(candidates & ~np.isin(ids, ids[passed & (ids >= 0)]))
    rows = rows[np.argsort(_rows_apart(rows, ids, near), kind="stable")]
    chosen = rows[~pd.Series(ids[rows]).duplicated().to_numpy() | (ids[rows] < 0)]
    kinds = pd.Series(status[rows]).groupby(ids[rows]).transform("nunique").to_numpy()
    is_in_blocks = not ((status == SURVEYED) & ~passed)[near[0] : near[-1]].any()
    if (unsure := rows[(kinds > 1) & (ids[rows] >= 0)]).size and not is_in_blocks:
        warn(
            f"`where` cannot tell which of {sites.named(np.sort(unsure))} to keep. They are of the "
            "same sites, with other statuses. Fill in its columns there."
        )
    return np.isin(np.arange(len(sites)), chosen)


def _rows_apart(rows: Ints, ids: Ints, passed: Ints) -> Floats:
    """How far some rows lie from where the table would have their sites among those that passed.

    Stacked tables list their sites in one order, so each site has its offset within a block.
    """
    _, first, site = np.unique(ids, return_index=True, return_inverse=True)
    offset = first[site]
    return np.asarray(abs(rows - offset[rows] - np.median(passed - offset[passed])))


def _record_columns(dataset: Dataset) -> list[Any]:
    """The columns with a value for each record, even if the sites have one of the same name."""
    if (records := dataset.records) is None or dataset.varying is not None:
        return list(dataset.varying or ())

    def is_own(name: Any) -> bool:
        if (same := dataset.sites.find(name)) is None:
            return True
        ours, theirs = (
            t.labels(n, "where").names for t, n in ((records, name), (dataset.sites, same))
        )
        return bool(ours) and name not in ("site_id", "label") and not set(ours) & set(theirs)

    return list(filter(is_own, records.table))


def _check_spellings(table: FieldTable, columns: list[Any], passed: Bools) -> None:
    """Warn if a filter keeps one spelling of a value, and drops another."""
    for name in columns:
        if name in table.table and table.table[name].dtype.kind == "O":
            labels = table.labels(name, "where")
            kept = labels.among(np.flatnonzero(passed)).names
            if alike := set(respelt(labels.names)) - set(respelt(kept)):
                checked(labels._replace(names=sorted(alike) if alike & set(kept) else []), name)


def _filtered(dataset: Dataset, where: Any) -> Dataset:
    sites, records = dataset.sites, dataset.records
    # To a site, the columns of its records are not known.
    own = _record_columns(dataset)
    as_sites = sites.holding(sites.table.assign(**dict.fromkeys(own))) if own else sites
    verdict = _verdict(as_sites, where, lenient=True)
    undecided = np.asarray(verdict.rows.isna())
    of_sites = [name for name in verdict.columns if name not in own]
    blank = sites.table[of_sites].isna().any(axis=1).to_numpy() | (
        len(of_sites) == len(verdict.columns)
    )
    failed_records, blank_records = np.zeros((2, len(dataset.site_of)), bool)
    if records is None or len(of_sites) == len(verdict.columns):
        verdict = _verdict(as_sites, where)
        passed = verdict.rows.to_numpy(bool, na_value=False)
    else:
        columns = {name: sites.table[name].iloc[dataset.site_of].array for name in of_sites}
        passed = verdict.rows.to_numpy(bool, na_value=True) & ~(undecided & blank)
        verdict = _verdict(records.holding(records.table.assign(**columns)), where)
        failed_records = ~verdict.rows.to_numpy(bool, na_value=False)
        passed[dataset.site_of[~failed_records]] = True
        # A row that only stands in for its site is rightly blank.
        is_real = records.table[own].notna().any(axis=1).to_numpy()
        blank_records = np.asarray(verdict.rows.isna()) & is_real & passed[dataset.site_of]
        _check_spellings(records, [n for n in verdict.columns if n in own], ~failed_records)
    _check_spellings(sites, of_sites, passed)
    if not passed.any() or (len(failed_records) and failed_records.all()):
        raise verdict.no_rows()
    undecided &= ~passed
    undated = np.zeros(len(sites), bool)
    if undecided.any() and (status := statuses_of(sites, dataset.options)) is not None:
        undated = undecided & (status == SURVEYED)
        kept = _failed_to_keep(dataset, passed, undecided & (status > SURVEYED), status)
        _check_kept(dataset, passed, kept & (status == NOT_SURVEYED), status, of_sites)
        passed = passed | kept
    picks = any(n in own and not OF_AN_OCCASION.search(str(n)) for n in verdict.columns)
    dataset = replace(
        dataset,
        filtered_by=(*dataset.filtered_by, *of_sites),
        has_picked_records=dataset.has_picked_records or picks,
    )
    of_records = listing(name for name in verdict.columns if name in own)
    dataset = dataset.without_records(blank_records, UNDATED, of_records)
    dataset = dataset.without_records(failed_records[~blank_records], FILTERED)
    dataset = dataset.without_sites(undated, UNDATED, listing(of_sites))
    return dataset.without_sites(~passed[~undated], FILTERED)


def _check_kept(
    dataset: Dataset, passed: Bools, lost: Bools, status: Ints, columns: list[Any]
) -> None:
    """Warn if lost sites were kept for a part of the population that they may not be in."""
    sites = dataset.sites
    others = (status == SURVEYED) & ~passed
    if not (lost.any() and others.any()) or not sites.lacks("panel"):
        return
    if (name := id_column(sites, dataset.options)) is not None:
        ids = sites.labels(name, "site_id").codes
        if np.isin(ids[others], ids[passed]).mean() > 0.5:
            return
    warn(
        f"{listing(columns)} is blank in {sites.named(lost)}, which could not be surveyed. `where` "
        "keeps them all, so totals may be too high. Fill it in there. For a subpopulation, leave "
        "out `where` and give its column as `by`."
    )


def matching(dataset: Dataset, where: str | Mapping[str, Any] | None) -> Dataset:
    """The sites and records that pass a filter, or have one of the given values in each column.

    A site stays when only its records fail. So does one that failed or was not visited, and for
    that reason has a blank in the filter's columns.
    """
    try:
        return _filtered(dataset, where) if where else dataset
    except FrameError as error:
        raise TableError(str(error), field="where") from None
