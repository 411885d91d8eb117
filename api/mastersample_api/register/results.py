"""A file of results beside a programme's statuses, as one site table that `Survey` reads."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools
from mastersample.core.names import plain_name
from mastersample.errors import TableError, listing, warn
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import status_column
from mastersample.estimation.results.ids import id_column
from mastersample.estimation.results.joining import design_index
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.reading import rejected_rows, submission_keys
from mastersample.estimation.tables.years import years_in
from mastersample.output.formats.delimited import csv_text
from mastersample.output.table import LABEL_COLUMNS, SITE_COLUMNS, UNIT_COLUMNS
from mastersample.readers.statuses import read_statuses
from mastersample.sampling.tables.description import DESIGN_COLUMNS
from mastersample_api.register.monitoring import NOT_EVALUATED, SURVEYED, WORDS

_OURS = set(
    map(plain_name, (*SITE_COLUMNS, *UNIT_COLUMNS, *LABEL_COLUMNS, *DESIGN_COLUMNS, "year"))
)


def _places(results: FieldTable, sites: pd.DataFrame, options: SurveyOptions) -> Any:
    """The site of each row of results, or -1 for a row that says nothing."""
    index = design_index(sites)
    name = id_column(results, options) if options.site_id else index.column_in(results)
    if name is None:
        raise TableError(
            "No column of the results has this programme's ids or labels, such as "
            f"{sites['site_id'].iloc[0]}. Check the programme, or add such a column.",
            field="results",
        )
    places = index.sites_of(names := results.labels(name, "site_id"))
    if (unknown := (places < 0) & results.table.notna().any(axis=1).to_numpy()).any():
        raise TableError(
            f"The programme has no site {index.unknown(names, unknown)}, in "
            f"{results.named(unknown)}. Correct the results, or check the programme.",
            field="results",
        )
    return places


def _statuses(
    results: FieldTable, own: pd.DataFrame, beside: pd.DataFrame, options: SurveyOptions
) -> pd.Series:
    """The register's status of each row or, where it has none, what the row itself shows."""
    recorded, said = beside["status"].astype(object), pd.Series(None, own.index, object)
    if (name := status_column(results, options)) is not None:
        words = [WORDS[code] for code in read_statuses(results.table[name], options.statuses)]
        said = pd.Series(words, own.index, object).where(lambda each: each != NOT_EVALUATED)

    def named(rows: pd.Series) -> str:
        label = next(name for name in LABEL_COLUMNS if name in beside)
        return listing(beside[label][rows].unique(), 8)

    if (differs := recorded.notna() & said.notna() & (recorded != said)).any():
        warn(
            f"The results and the register give other statuses to {named(differs)}. The "
            "register's are used. Correct whichever is wrong."
        )
    measured = own[[each for each in own if each not in beside]].notna().any(axis=1)
    said = said.mask(said.isna() & measured, SURVEYED)
    if (lacking := recorded.isna() & said.notna()).any():
        warn(
            f"The register has no status in {beside['year'].iloc[0]} for {named(lacking)}. They "
            "have the results' own status, or else count as surveyed. Record their statuses."
        )
    return recorded.where(recorded.notna(), said)


def _one_year(results: FieldTable, sites: pd.DataFrame, options: SurveyOptions) -> pd.DataFrame:
    places, sites = _places(results, sites, options), sites.drop(columns="reported")
    results, places = results.take(np.flatnonzero(places >= 0)), places[places >= 0]
    table = results.table
    if (weight := results.usual("weight")) and not results.usual("site_use"):
        # It is that of an animal or a catch, and not the site's.
        table = table.rename(columns={weight: "measured_weight"})
    own = table[[name for name in table if plain_name(name) not in _OURS]].reset_index(drop=True)
    beside = sites.iloc[places].reset_index(drop=True)
    beside["status"] = _statuses(results, own, beside, options)
    theirs = [name for name in sites if plain_name(name) in set(map(plain_name, own))]
    joined = pd.concat([beside.drop(columns=theirs), own], axis=1).set_axis(places)
    rest = sites.drop(index=np.unique(places)).drop(columns=theirs).dropna(axis=1, how="all")
    return pd.concat([joined, rest]).sort_index(kind="stable")


def _warn_of_late_visits(
    results: FieldTable, sites: pd.DataFrame, options: SurveyOptions, own: Bools, others: Bools
) -> None:
    """Warn of next or last year's rows, at sites of this year's panels that have no other."""
    places, panels = _places(results, sites, options), sites["panel"].fillna(0).to_numpy(int)
    is_due = np.isin(panels[places], panels[places[own]]) & (places >= 0)
    if (rows := others & is_due & ~np.isin(places, places[own])).any():
        warn(
            f"The results in {results.named(rows)} are of another year, and are left out. If they "
            "are of the same season, give them its year, here and in the register."
        )


def with_statuses(
    results: FieldTable,
    year: int | None,
    sites_in: Callable[[int], pd.DataFrame],
    options: SurveyOptions,
) -> pd.DataFrame:
    """Each year's site table, with the results' columns. A site has a row for each of theirs."""
    for name in results.disputed:
        results.column(name, "results")
    if (rejected := rejected_rows(results)).any():
        warn(f"Submissions that were rejected on review are left out: {results.named(rejected)}.")
        results = results.take(np.flatnonzero(~rejected))
    years = np.full(len(results), np.nan)
    if (column := results.usual("year")) is not None:
        years = years_in(results, column)
    known = np.unique(years[~np.isnan(years)]).astype(int).tolist()
    if year is not None and known and year not in known:
        raise TableError(
            f"The results are of {listing(known)}, and not of {year}. Choose that `year`.",
            field="year",
        )
    wanted = known if year is None else [year]
    if not wanted or (len(known) > 1 and np.isnan(years).any()):
        raise TableError(
            "Some results have no year. Give their `year`, or fill in a column named year.",
            field="year",
        )
    if year is not None and (others := abs(years - year) == 1).any():
        _warn_of_late_visits(results, sites_in(year), options, years == year, others)
    parts = (
        _one_year(
            results.take(np.flatnonzero(np.isnan(years) | (years == each))), sites_in(each), options
        )
        for each in wanted
    )
    return pd.concat(parts, ignore_index=True)


def write_with_repeats(table: pd.DataFrame, repeats: dict[str, FieldTable], path: Path) -> None:
    """Write a zip as a field app does, in which each repeat keeps to the table's submissions."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sites-with-statuses.csv", csv_text(table))
        for name, repeat in repeats.items():
            rows = repeat.table
            if (keys := submission_keys(repeat, FieldTable(table))) is not None:
                rows = rows[keys[0].are(*keys[1].names)]
            archive.writestr(f"{Path(name).name.removesuffix('.csv')}.csv", csv_text(rows))
