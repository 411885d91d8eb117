"""The results of several occasions, in one table or in several, as a dataset for each."""

import os
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats
from mastersample.core.names import label, natural_order
from mastersample.errors import EstimateError, TableError, listing, prefixed, warn
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.dataset import Dataset, status_column
from mastersample.estimation.results.filtering import matching
from mastersample.estimation.results.gathering import gather
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.years import LARGEST_YEAR, MOST_YEARS, check_alike, years_in
from mastersample.sampling.sample import Sample


def as_tables(source: Any) -> list[Any]:
    """A list of tables as it is, and one table as a list. A list of rows is one table."""
    kinds = str | os.PathLike | pd.DataFrame | FieldTable
    is_list = isinstance(source, list | tuple) and len(source) > 0
    return list(source) if is_list and all(isinstance(t, kinds) for t in source) else [source]


def _given_years(years: Any, count: int) -> Floats:
    try:
        numbers = np.array(years, float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (count,) or not (abs(numbers) < LARGEST_YEAR).all():
        raise EstimateError(
            f"Give `years` one number for each table ({count} in all), in their order.",
            field="years",
        )
    check_alike(numbers, "`years`", "years")
    return numbers


def _check_year(results: FieldTable, year: Any, given: float) -> None:
    """Refuse a table that is said to be of one year, when its own column says another."""
    own = results.usual_numbers(str(year))
    if own is not None and (own[~np.isnan(own)] != given).any():
        own = np.unique(own[~np.isnan(own)])
        raise TableError(
            f"{year} is {listing(f'{value:g}' for value in own)}, but `years` says {given:g}. "
            "Correct one of them, or leave out `years`.",
            field="years",
        )


def records_for(records: Any, count: int) -> list[Any]:
    """The records of each of so many tables: its own, or one table of them for all."""
    tables = as_tables(records)
    if len(tables) not in (1, count):
        raise EstimateError(
            f"Give `records` one table for each of the {count} tables of sites, in their order.",
            field="records",
        )
    return tables * (count // len(tables))


def of_year(dataset: Dataset, year: Any, wanted: str | float) -> Dataset:
    """The rows that have a value in the column of years, or else have dates in that year."""
    labels = dataset.sites.labels(year, "year")
    if isinstance(wanted, str) and (code := labels.code(wanted)) is not None:
        names = [labels.names[code]]
    else:
        rows = years_in(dataset.sites, year) == natural_order(str(wanted))[1]
        names = labels.among(np.flatnonzero(rows)).names
    if not names:
        raise TableError(
            f"{year} has no {wanted}. Give `years` two of: {listing(labels.names, 30)}.",
            field="years",
        )
    return matching(dataset, {year: names})


def _years_with_values(dataset: Dataset, years: Floats, variables: list[Any]) -> list[float]:
    has_value = np.zeros(len(years), bool)
    for variable in variables:
        table = dataset.holder(variable, "variable")
        is_filled = table.labels(variable, "variable").codes >= 0
        has_value[
            np.flatnonzero(is_filled) if table is dataset.sites else dataset.site_of[is_filled]
        ] = True
    if (undated := has_value & np.isnan(years) & (dataset.sites.lines > 0)).any():
        status = status_column(dataset.sites, dataset.options)
        if status is None:
            raise TableError(
                f"The year is blank in {dataset.sites.named(undated)}, which has results. Give "
                "each such row its year.",
                field="year",
            )
    found: list[float] = np.unique(years[has_value & ~np.isnan(years)]).tolist()
    return found


def yearly_datasets(
    tables: Any,
    records: Any,
    year: Any,
    years: Any,
    variables: list[Any],
    options: SurveyOptions,
    sample: Sample | None,
) -> dict[float, Dataset]:
    """The rows of each year in which any of some variables was measured."""
    tables = as_tables(tables)
    found: dict[float, Dataset] = {}
    given = None if years is None else _given_years(years, len(tables))
    for place, own in enumerate(records_for(records, len(tables))):
        with prefixed(f"In table {place + 1}: " * (len(tables) > 1)):
            dataset = matching(gather(tables[place], own, options, sample, year), options.where)
            if given is None:
                dates = years_in(dataset.sites, year)
            else:
                _check_year(dataset.sites, year, given[place])
                dates = np.full(len(dataset.sites), given[place])
            measured = _years_with_values(dataset, dates, variables)
            if not measured and len(tables) > 1:
                warn(f"{listing(variables)} has no values, so the table is left out.")
            elif empty := sorted(set(dates[~np.isnan(dates)]) - set(measured)):
                warn(
                    f"{listing(variables)} has no values in {listing(map(label, empty))}, which "
                    "is left out."
                )
            if len(found) + len(measured) > MOST_YEARS:
                raise EstimateError(
                    f"There are over {MOST_YEARS} years. Name the column of years with `year`.",
                    field="year",
                )
            if twice := sorted(found.keys() & measured):
                raise EstimateError(
                    f"An earlier table is also of {twice[0]:g}. Give each year once.",
                    field="year" if given is None else "years",
                )
            for value in measured:
                found[value] = dataset if given is not None else of_year(dataset, year, value)
    check_alike(np.array(list(found)), year, "year")
    return dict(sorted(found.items()))
