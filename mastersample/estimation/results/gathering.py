"""Whatever tables a user has, as one `Dataset`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mastersample.core.arrays import Ints
from mastersample.errors import TableError, listing, prefixed
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import REJECTED, UNKNOWN, Aside, Dataset
from mastersample.estimation.results.ids import SiteIndex, id_column, loose
from mastersample.estimation.results.joining import (
    design_id_column,
    design_index,
    joined,
    needs_design,
    restored,
)
from mastersample.estimation.results.long_tables import linked, split
from mastersample.estimation.tables.field_table import FieldTable, as_list
from mastersample.estimation.tables.reading import read_results, rejected_rows, sheet_names
from mastersample.sampling.sample import Sample


class SheetName(str):
    """The name of a sheet that holds records, which is never taken for a path."""


def records_of(source: Any, table: FieldTable, options: SurveyOptions) -> FieldTable | None:
    """The records: a table, a sheet of the sites' own file, or the repeat of an export."""
    if source is None:
        each = as_list(options.each or [])
        repeats = [own for own in table.repeats.values() if all(map(own.find, each))]
        if len(repeats) > 1 and (each or options.per_site):
            raise TableError(
                f"The export has several repeats: {listing(table.repeats)}. Name one with "
                "`records`.",
                field="records",
            )
        return repeats[0] if len(repeats) == 1 else None
    with prefixed("In the records: "):
        if (
            isinstance(source, str)
            and table.path is not None
            and (isinstance(source, SheetName) or not Path(source).suffix)
        ):
            sheets = sheet_names(table.path)
            ending = [
                name for name in sheets if re.search(rf"(?i)(^|-){re.escape(source)}(_\d+)?$", name)
            ]
            if ending:
                found = read_results(table.path, options, ending[0])
                found.name = ending[0]
                return found
        if isinstance(source, SheetName):
            raise TableError(f"The table's file has no sheet {source[:80]!r}.", field="records")
        return read_results(source, options)


def _site_codes(table: FieldTable, options: SurveyOptions, ids: Any, drawn: Any) -> Ints:
    """A number for each row of a long table that is equal for one site, or -1 for no site."""
    if ids is None:
        raise TableError(
            "With `each` or `per_site`, a column must name the site of each row. Name it with "
            "`site_id`.",
            field="site_id",
        )
    names = table.labels(ids, "site_id")
    index = SiteIndex((loose(name), code) for code, name in enumerate(names.names))
    codes = index.sites_of(names._replace(names=list(map(loose, names.names))))
    if drawn is not None:
        places = design_index(drawn).sites_of(names)
        return np.where(places >= 0, places + len(names.names), codes)
    # Some programs number their sites afresh in each stratum.
    name = options.stratum or table.usual("stratum")
    if (
        name
        and table.table[ids].dtype.kind in "iu"
        and (strata := table.labels(name, "stratum")).codes.min() >= 0
    ):
        return np.where(codes >= 0, codes * len(strata.names) + strata.codes, -1)
    return codes


def gather(
    table: Any, records: Any, options: SurveyOptions, sample: Sample | None, year: str = "year"
) -> Dataset:
    """All the rows of a survey's tables, before any filter. ``year`` is the column of years."""
    if isinstance(table, Dataset):
        return table
    sites = read_results(table, options, options.sheet)
    given = records_of(records, sites, options)
    is_explained = "missing" in options.model_fields_set or options.absent is not None
    dataset = Dataset(sites, options, blanks_are_explained=is_explained)
    dataset = dataset.without_sites(rejected_rows(sites), REJECTED)
    ids, drawn = options.site_id or None, None
    if ids and given is not None and sites.find(ids) is None:
        dataset = dataset.with_options(site_id=None)
    if sample is not None and needs_design(sites, options):
        drawn = sample.table().rows
        ids = design_id_column(sites, dataset.options, drawn)
    elif sample is not None:
        dataset = replace(dataset, sites=restored(dataset.sites, options, sample))
    if given is None and (options.each or options.per_site):
        ids = ids or id_column(sites, options)
        site = _site_codes(dataset.sites, options, ids, drawn)
        blank = Aside(UNKNOWN, dataset.sites.take(np.flatnonzero(site < 0)), True, "a blank")
        if len(blank.rows):
            dataset = replace(dataset, sites=dataset.sites.take(np.flatnonzero(site >= 0)))
        # What was set aside so far were rows of the long table.
        aside = [
            each._replace(are_records=True) for each in (*dataset.aside, blank) if len(each.rows)
        ]
        dataset = replace(dataset, aside=tuple(aside)).with_options(site_id=ids)
        dataset = split(dataset, site[site >= 0], year, is_site_table=drawn is None)
    if drawn is not None:
        dataset = joined(dataset, ids, drawn)
    return dataset if given is None else linked(dataset, given, options.site_id or None, year)
