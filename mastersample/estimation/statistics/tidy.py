"""Several statistics of several variables, in one table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork.table import as_list
from mastersample.estimation.options import OF_NUMBERS, STATISTICS
from mastersample.estimation.statistics.status import PERCENTS

if TYPE_CHECKING:
    from mastersample.estimation.survey import Survey

_FIRST = ("variable", "statistic", "group", "category", "value", "percent")


def _chosen(statistics: Any) -> list[str]:
    names = [str(name).strip().lower() for name in as_list(statistics)]
    names = [f"{name}s" if f"{name}s" in STATISTICS else name for name in names]
    if not names or not set(names) <= set(STATISTICS):
        raise EstimateError(
            f"`statistics` cannot be {listing(names)}. Use some of: {listing(STATISTICS)}.",
            field="statistics",
        )
    return list(dict.fromkeys(names))


def gathered(
    survey: Survey,
    variables: Any,
    by: Any,
    statistics: Any,
    at: Any,
    percents: Any,
    confidence: float | None,
) -> pd.DataFrame:
    """Each variable's statistics. Of those chosen, it gets the ones that suit its values."""
    work, names = survey.fieldwork, list(dict.fromkeys(as_list(variables)))
    chosen = None if statistics is None else _chosen(statistics)
    if not names and chosen not in (None, ["extent"]):
        raise EstimateError("Name at least one column to estimate.", field="variables")
    usual = ["mean", "percentiles", *["cdf"] * (at is not None), "proportions"]
    extras: dict[str, dict[str, Any]] = {
        "cdf": {"at": at},
        "percentiles": {"percents": PERCENTS if percents is None else percents},
    }
    tables = []
    if not names:
        extent = survey.extent(None, by, confidence=confidence)
        tables.append(extent.assign(variable="Population", statistic="extent"))
    for variable in names:
        numeric = work.results.is_numeric(variable, "variable", work.surveyed)
        suited = [name for name in chosen or usual if (name in OF_NUMBERS) == numeric]
        for name in suited or chosen or ():
            table = getattr(survey, name)(
                variable, by, confidence=confidence, **extras.get(name, {})
            )
            tables.append(table.assign(variable=str(variable), statistic=name))
    table = pd.concat(tables, ignore_index=True)
    first = [name for name in _FIRST if name in table]
    return table[[*first, *table.columns.drop(first)]]
