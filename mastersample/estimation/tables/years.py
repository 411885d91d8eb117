"""The years of field results."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats
from mastersample.core.text import TEXT
from mastersample.errors import EstimateError, TableError, listing
from mastersample.estimation.tables.field_table import FieldTable

#: More than this in a trend come from a column that does not hold years.
MOST_YEARS = 500
LARGEST_YEAR = 1e15
_OF_TIME = re.compile(
    r"""(?i)\b((survey|sample|visit)_?)?(year|yr|date|occasion|cycle|season)["`\]]?\s*"""
    r"([=<>!]|(in|like|between|not)\b)"
)


def years_in(results: FieldTable, name: Any) -> Floats:
    """Each row's year: a number, or the first year of a date or of a season such as 2008-09.

    It is NaN where the column is blank.
    """
    labels = results.labels(name, "year")
    texts = pd.Series(labels.names, dtype=TEXT)
    years = pd.to_numeric(texts, errors="coerce")
    of_dates = texts.str.extract(r"(?<!\d)(\d{4})(?!\d)")[0].astype(float)
    years = years.fillna(of_dates).to_numpy(float)
    if (faulty := ~(abs(years) < LARGEST_YEAR)).any():
        raise TableError(
            f"{name} has {listing(texts[faulty], 5)}, which is not a year. "
            "Write years as numbers, or name another column with `year`.",
            field="year",
        )
    check_alike(years, name, "year")
    return np.asarray(np.append(years, np.nan)[labels.codes])


def check_alike(years: Floats, name: object, option: str) -> None:
    """Refuse a year such as 29 beside others such as 2026."""
    is_whole = (years >= 1500) & (years < 2500)
    if is_whole.any() and not is_whole.all():
        odd = listing(f"{year:g}" for year in np.unique(years[~is_whole]))
        raise TableError(
            f"{name} has {odd} beside {years[is_whole][0]:g}. Which year is that? Write each with "
            "its four digits.",
            field=option,
        )


def for_any_year(where: str | dict[str, Any] | None) -> str | dict[str, Any] | None:
    """A filter without the conditions that choose a time, so that it suits another cycle.

    >>> for_any_year("block = north AND Year = 2031"), for_any_year("year = 2031")
    ('block = north', None)
    """
    if isinstance(where, dict):
        return {k: v for k, v in where.items() if not _OF_TIME.match(f"{k}=")} or None
    if where is None or not _OF_TIME.search(where):
        return where
    if re.search(r"(?i)\b(or|not|between)\b", where):
        raise EstimateError(
            "`where` chooses a time in a way that cannot be left out for `previous`. Put each "
            "cycle in a table of its own, and filter by the other columns alone.",
            field="where",
        )
    kept = [each for each in re.split(r"(?i)\s+and\s+", where) if not _OF_TIME.search(each)]
    return " AND ".join(kept) or None
