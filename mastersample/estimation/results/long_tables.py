"""Tables with a row for each tree, species, subplot or analyte, and the site that each is of."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.core.labels import Labels
from mastersample.core.names import as_number
from mastersample.errors import TableError, listing
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import OTHER_VISIT, UNKNOWN, Dataset
from mastersample.estimation.results.filtering import statuses_of
from mastersample.estimation.results.ids import SiteIndex, id_column, index_of
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.reading import submission_keys
from mastersample.estimation.tables.years import years_in
from mastersample.output.table import LABEL_COLUMNS
from mastersample.readers.statuses import SURVEYED

#: Rows of one site that differ in such a column are of different visits.
_VISITS = ("visit", "visit_no", "visit_number", "occasion", "round", "season")
DATES = ("date", "sample_date", "visit_date", "survey_date", "date_col", "ActivityStartDate")


def _visit_keys(table: FieldTable, year: str) -> dict[str, Labels]:
    """What tells a site's visits apart: the year, or else that of the date, and any number."""
    keys = {name: labels for name in _VISITS if (labels := table.usual_labels(name))}
    if (name := table.find(year) or table.usual(*DATES)) is not None:
        with suppress(TableError):
            keys[year] = Labels.of_numbers(years_in(table, name))
    return {name: labels for name, labels in keys.items() if labels.names}


def _first_rows(group: Ints, count: int, rows: Ints) -> Ints:
    """For each group, the first of some rows that is in it, or -1."""
    first = np.full(count, -1)
    first[group[rows[::-1]]] = rows[::-1]
    return first


def _differs(codes: Ints, group: Ints, count: int) -> tuple[Ints, Bools]:
    """Each group's first row with a value, and the rows that have another value than that."""
    first = _first_rows(group, count, np.flatnonzero(codes >= 0))
    return first, (codes >= 0) & (codes != codes[first[group]])


def _check_roles(table: FieldTable, options: SurveyOptions, group: Ints, varying: set[Any]) -> None:
    """Refuse a site whose rows disagree about the site itself."""
    for option in ("weight", "stratum", "site_use", "status", "unit"):
        given = getattr(options, option)
        name = (
            table.find(given)
            if given
            else None
            if given is False or option == "unit"
            else table.usual(option)
        )
        if name in varying:
            labels = table.labels(name, option)
            folded = np.append(pd.factorize(pd.Series(labels.names).str.casefold())[0], -1)
            if (rows := _differs(folded[labels.codes], group, group.max() + 1)[1]).any():
                raise TableError(
                    f"{name} in {table.named(rows)} is not that of the site's first row. Give all "
                    f"of a site's rows one {name}. If that column is about each record, rename it.",
                    field=option,
                )


def split(dataset: Dataset, site: Ints, year: str, *, is_site_table: bool) -> Dataset:
    """A long table as records, with a row of sites for each visit to each ``site``."""
    table, group = dataset.sites, pd.factorize(site)[0]
    for labels in _visit_keys(table, year).values():
        first, differs = _differs(labels.codes, group, group.max() + 1)
        if differs.any():
            # A blank is of its site's only visit, if there is only one.
            has_one = np.bincount(group, differs)[group] == 0
            codes = np.where(has_one, labels.codes[first[group]], labels.codes)
            group = pd.factorize(group * (len(labels.names) + 1) + codes + 1)[0]
    count = group.max() + 1
    tops = _first_rows(group, count, np.arange(len(group)))
    columns, varying = {}, set()
    for name, values in table.table.items():
        first, differs = _differs(table.codes(name), group, count)
        columns[name] = values.iloc[np.where(first < 0, tops, first)].reset_index(drop=True)
        if differs.any():
            varying.add(name)
    if is_site_table:
        _check_roles(table, dataset.options, group, varying)
    sites = table.take(tops).holding(pd.DataFrame(columns))
    return replace(dataset, sites=sites, records=table, site_of=group, varying=frozenset(varying))


def _for_each_year(dataset: Dataset, site: Ints, years: Labels, year: str) -> tuple[Dataset, Ints]:
    """Sites that have no year, once for each year in which their panel has any record.

    The second result is the row that each new row is a copy of.
    """
    sites = dataset.sites
    panels = sites.usual_labels("panel")
    panel = np.zeros(len(sites), np.int64)
    if panels is not None and panels.names:
        # A reserve is in no panel, so it counts only in the years of its own records.
        panel = np.where(panels.codes >= 0, panels.codes, len(panels.names) + np.arange(len(sites)))
    due = np.zeros((len(years.names), panel.max() + 1), bool)
    known = (site >= 0) & (years.codes >= 0)
    due[years.codes[known], panel[site[known]]] = True
    code, rows = np.nonzero(due[:, panel])
    copies = sites.take(rows)
    table = copies.table.assign(**{year: np.array(years.names)[code]}).reset_index(drop=True)
    return replace(dataset, sites=copies.holding(table)), rows


def _by_id(dataset: Dataset, records: FieldTable, ids: Any) -> tuple[SiteIndex, Labels, Ints]:
    """The sites by name, the name on each record, and the first row of each row's site."""
    sites = dataset.sites
    own = sites.find(ids) if ids else id_column(sites, dataset.options)
    own = own or id_column(sites, SurveyOptions())
    index = index_of(sites, own, sites.usual(*LABEL_COLUMNS))
    name = (records.find(ids) if ids else None) or index.column_in(records, own)
    if own is None or name is None:
        example = f", such as {next(iter(index.exact))}" if index.exact else ""
        raise TableError(
            f"No column of the records has the sites' ids or labels{example}. Give both tables a "
            "column that names the site, and name it with `site_id`.",
            field="site_id",
        )
    first = index.sites_of(sites.labels(own, "site_id"))
    return index, records.labels(name, "site_id"), np.where(first < 0, np.arange(len(sites)), first)


def _is_one_season(
    sites: FieldTable, records: FieldTable, site: Ints, first: Ints, year: str
) -> bool:
    """Whether the records' dates run over a new year, at sites that were each visited once."""
    name = records.usual(*DATES)
    if records.find(year) is not None or name is None or len(set(first)) < len(first):
        return False
    years = pd.Series(years_in(records, name))
    own = sites.usual_numbers(year)
    if own is not None:
        years = pd.concat([years, pd.Series(own[~np.isnan(own)])], ignore_index=True)
    dates = pd.to_datetime(
        records.table[name].drop_duplicates(), errors="coerce", format="mixed", utc=True
    )
    is_short = (dates.max() - dates.min()) < pd.Timedelta(days=270)
    return bool(
        is_short
        and years.max() - years.min() <= 1
        and (own is None or np.isin(own, years[: len(site)]).any())
    )


def _are_stray(keys: Labels, other: Bools, site: Ints) -> Bools:
    """Records of another visit that has too few to be one, beside those of the same sites."""
    own = np.bincount(site[~other] + 1, minlength=site.max() + 2)
    rows = pd.DataFrame({"key": keys.codes[other], "site": site[other] + 1})
    usual = rows.drop_duplicates().assign(own=lambda t: own[t["site"]]).groupby("key")["own"].sum()
    few = usual.index[rows["key"].value_counts().reindex(usual.index) < usual / 3]
    return np.asarray(other & np.isin(keys.codes, few))


def _are_all_there_is(
    dataset: Dataset, keys: Labels, own: Labels, other: Bools, site: Ints
) -> Bools:
    """Records of another visit, at surveyed sites that have none of their own.

    Sparse records of years that are far apart may rightly be at different sites.
    """
    status, site_of = statuses_of(dataset.sites, dataset.options), dataset.site_of
    is_surveyed = np.ones(len(dataset.sites), bool) if status is None else status == SURVEYED
    rows = other & (site >= 0) & is_surveyed[site]
    pairs = pd.DataFrame({"key": keys.codes[rows], "site": site[rows]}).drop_duplicates()
    is_empty = (~pairs["site"].isin(site[site_of >= 0])).groupby(pairs["key"]).mean() >= 0.9
    years = np.array([as_number(name) for name in own.names], float)
    found = [
        code
        for code in is_empty.index[is_empty]
        if (site_of < 0).all() or (abs(years - (as_number(keys.names[code]) or np.inf)) <= 1).any()
    ]
    return np.asarray(rows & np.isin(keys.codes, found))


def linked(dataset: Dataset, records: FieldTable, ids: Any, year: str) -> Dataset:
    """Sites with some records, each of which names its submission, or its site and any visit."""
    own_keys, keys = _visit_keys(dataset.sites, year), _visit_keys(records, year)
    gone = [each.rows for each in dataset.aside]
    if (by_key := submission_keys(records, dataset.sites)) is not None:
        names, above = by_key
        index = SiteIndex((above.names[c], row) for row, c in enumerate(above.codes) if c >= 0)
        first, keys = np.arange(len(dataset.sites)), {}
    else:
        index, names, first = _by_id(dataset, records, ids)
    site = index.sites_of(names)
    if year in keys and _is_one_season(dataset.sites, records, site, first, year):
        del keys[year]
    if year in keys and year not in own_keys and len(keys[year].names) > 1:
        dataset, rows = _for_each_year(dataset, site, keys[year], year)
        first, own_keys = first[rows], _visit_keys(dataset.sites, year)
    shared = [name for name in keys if name in own_keys]
    visits = pd.MultiIndex.from_arrays([first, *(own_keys[name].texts() for name in shared)])
    of_records = pd.MultiIndex.from_arrays([site, *(keys[name].texts() for name in shared)])
    is_first = ~visits.duplicated()
    site_of = np.append(np.flatnonzero(is_first), -1)[visits[is_first].get_indexer(of_records)]
    if (twice := np.isin(site_of, np.flatnonzero(visits.duplicated(keep="last")))).any():
        raise TableError(
            f"The sites of the records in {records.named(twice)} have several rows, and the "
            f"records do not say which. Give both tables a column of {year} or of visit.",
            field="records",
        )
    dataset = replace(dataset, records=records, site_of=site_of)
    # Records of other years are set aside, and so are those of a rejected submission.
    reasons = []
    for name in shared:
        other = keys[name].are(*set(keys[name].names) - set(own_keys[name].names))
        doubtful = _are_stray(keys[name], other, site)
        if other.any():
            doubtful |= _are_all_there_is(dataset, keys[name], own_keys[name], other, site)
        reasons += [(doubtful, OTHER_VISIT, name), (other, OTHER_VISIT, "")]
    for table, aside in zip(gone, dataset.aside, strict=False):
        if by_key is not None and (links := submission_keys(records, table)) is not None:
            reasons.append((names.are(*links[1].names), aside.reason, ""))
    left = np.ones(len(records), bool)
    for marked, reason, detail in reasons:
        dataset = dataset.without_records(marked[left], reason, detail)
        left &= ~marked
    unknown = np.asarray(left & (site_of < 0), bool)
    detail = (
        index.unknown(names, unknown & (site < 0))
        if (site[unknown] < 0).any()
        else f"a {listing(shared)} that their site lacks"
    )
    return dataset.without_records(unknown[left], UNKNOWN, detail)
