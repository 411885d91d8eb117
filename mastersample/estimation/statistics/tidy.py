"""Several statistics of several variables, in one table."""

from typing import Any

import pandas as pd

from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork.fieldwork import Fieldwork
from mastersample.estimation.fieldwork.table import as_list
from mastersample.estimation.options import OF_NUMBERS, STATISTICS
from mastersample.estimation.statistics import measures
from mastersample.estimation.statistics.percentiles import PERCENTS, percentiles
from mastersample.estimation.statistics.status import estimates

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


def tidy_table(
    work: Fieldwork,
    variables: Any,
    by: Any,
    confidence: float,
    statistics: Any = None,
    at: Any = None,
    percents: Any = None,
) -> pd.DataFrame:
    """Each variable's statistics. Of those chosen, it gets the ones that suit its values."""
    names = list(dict.fromkeys(as_list(variables)))
    chosen = None if statistics is None else _chosen(statistics)
    if not names and chosen not in (None, ["extent"]):
        raise EstimateError("Name at least one column to estimate.", field="variables")

    def one(variable: Any, name: str) -> pd.DataFrame:
        if name == "percentiles":
            wanted = PERCENTS if percents is None else percents
            return percentiles(measures.numeric(work, variable), by, wanted, confidence, None)
        if name == "cdf":
            return estimates(measures.cumulative(work, variable, at), by, confidence)
        measure = (measures.numeric if name in OF_NUMBERS else measures.categorical)(work, variable)
        return estimates(measure, by, confidence, total=name in ("total", "extent"))

    usual = ["mean", "percentiles", *["cdf"] * (at is not None), "proportions"]
    tables = []
    if not names:
        extent = estimates(measures.everywhere(work), by, confidence, total=True)
        tables.append(extent.assign(variable="Population", statistic="extent"))
    for variable in names:
        is_measured = measures.is_measurement(work, variable)
        suited = [name for name in chosen or usual if (name in OF_NUMBERS) == is_measured]
        if (
            chosen
            and not is_measured
            and work.results.is_numeric(variable, "variable", work.surveyed)
        ):
            # The mean of 0s and 1s is their share, and their total its extent.
            suited = [name for name in chosen if name not in ("percentiles", "cdf")]
        for name in suited or chosen or ():
            tables.append(one(variable, name).assign(variable=str(variable), statistic=name))
    table = pd.concat(tables, ignore_index=True)
    first = [name for name in _FIRST if name in table]
    return table[[*first, *table.columns.drop(first)]]
