"""The years of field results, in one table or in several."""

import os
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats
from mastersample.core.names import natural_order
from mastersample.core.text import TEXT
from mastersample.errors import (
    EstimateError,
    TableError,
    collected_warnings,
    listing,
    prefixed,
    warn,
)
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.field_table import FieldTable

#: More than this in a trend come from a column that does not hold years.
MOST_YEARS = 500
_LARGEST_YEAR = 1e15


def years_in(results: FieldTable, name: Any) -> Floats:
    """Each row's year: a number, or the first year of a date or of a season such as 2008-09."""
    labels = results.labels(name, "year")
    if (labels.codes < 0).any():
        raise TableError(
            f"{name} is blank in {results.named(labels.codes < 0)}. Give each row its year.",
            field="year",
        )
    texts = pd.Series(labels.names, dtype=TEXT)
    years = pd.to_numeric(texts, errors="coerce")
    years = years.fillna(texts.str.extract(r"(?<!\d)(\d{4})(?!\d)")[0].astype(float)).to_numpy(
        float
    )
    if (faulty := ~(abs(years) < _LARGEST_YEAR)).any():
        raise TableError(
            f"{name} has {listing(texts[faulty], 5)}, which is not a year. "
            "Write years as numbers, or name another column with `year`.",
            field="year",
        )
    return np.asarray(years[labels.codes])


def year_filter(table: Any, year: str, wanted: str, options: dict[str, Any]) -> str:
    """The `where` of some options, narrowed to a value of a column, or else to dates in a year."""
    where = options.get("where")
    with collected_warnings():
        results = FieldTable.read(table, SurveyOptions(sheet=options.get("sheet"), where=where))
    labels = results.labels(year, "year")
    if (code := labels.code(wanted)) is not None:
        names = [labels.names[code]]
    else:
        rows = years_in(results, year) == natural_order(wanted)[1]
        names = labels.among(np.flatnonzero(rows)).names
    if not names:
        raise TableError(
            f"{year} has no {wanted}. Give `years` two of: {listing(labels.names, 30)}.",
            field="years",
        )
    column = str(results.column(year, "year").name).replace('"', '""')
    values = ", ".join("'" + name.replace("'", "''") + "'" for name in names)
    return (f"({where}) AND " if where else "") + f'"{column}" IN ({values})'


def _tables(source: Any) -> list[Any]:
    """A list of tables as it is, and one table as a list. A list of rows is one table."""
    kinds = str | os.PathLike | pd.DataFrame | FieldTable
    is_list = isinstance(source, list | tuple) and len(source) > 0
    return list(source) if is_list and all(isinstance(t, kinds) for t in source) else [source]


def _given_years(years: Any, count: int) -> Floats:
    try:
        numbers = np.array(years, float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (count,) or not (abs(numbers) < _LARGEST_YEAR).all():
        raise EstimateError(
            f"Give `years` one number for each table ({count} in all), in their order.",
            field="years",
        )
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


def yearly_tables(
    source: Any, year: Any, years: Any, variable: Any, options: SurveyOptions
) -> dict[float, FieldTable]:
    """The rows of each year in which a variable was measured, from one table or several."""
    tables = _tables(source)
    found: dict[float, FieldTable] = {}
    given = None if years is None else _given_years(years, len(tables))
    for place, table in enumerate(tables):
        with prefixed(f"In table {place + 1}: " * (len(tables) > 1)):
            results = FieldTable.read(table, options)
            if given is not None:
                _check_year(results, year, given[place])
            own = years_in(results, year) if given is None else np.full(len(results), given[place])
            measured = np.unique(own[results.labels(variable, "variable").codes >= 0]).tolist()
            if not measured and len(tables) > 1:
                warn(f"{variable} has no values, so the table is left out.")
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
            found |= {value: results.take(np.flatnonzero(own == value)) for value in measured}
    return dict(sorted(found.items()))
