"""Several statistics of several variables, in one table."""

from typing import Any

import pandas as pd

from mastersample.errors import EstimateError, listing
from mastersample.estimation.analyses.percentiles import PERCENTS, percentiles
from mastersample.estimation.analyses.status import estimates
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.variables import (
    categorical,
    cumulative,
    everywhere,
    is_measurement,
    numeric,
)
from mastersample.estimation.options import OF_CATEGORIES, OF_NUMBERS, STATISTICS, check_denominator
from mastersample.estimation.statistics import STATISTIC_OF, total
from mastersample.estimation.tables.field_table import as_list

_FIRST = ("variable", "statistic", "denominator", "group", "category", "value", "percent")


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
    denominator: Any = None,
) -> pd.DataFrame:
    """Each variable's statistics. Of those chosen, it gets the ones that suit its values."""
    names = list(dict.fromkeys(as_list(variables)))
    chosen = None if statistics is None else _chosen(statistics)
    if denominator is not None:
        chosen = chosen or ["ratio"]
    check_denominator(chosen or [], denominator)
    if not names and chosen not in (None, ["extent"]):
        raise EstimateError("Name at least one column to estimate.", field="variables")

    def one(variable: Any, name: str) -> pd.DataFrame:
        if name == "percentiles":
            wanted = PERCENTS if percents is None else percents
            return percentiles(numeric(work, variable), by, wanted, confidence, None)
        if name in OF_CATEGORIES:
            read = categorical(work, variable)
        elif name == "cdf":
            read = cumulative(work, variable, at)
        else:
            read = numeric(work, variable, denominator if name == "ratio" else None)
        return estimates(read, STATISTIC_OF[name], by, confidence)

    usual = ["mean", "percentiles", *["cdf"] * (at is not None), "proportions"]
    tables = []
    if not names:
        extent = estimates(everywhere(work), total, by, confidence)
        tables.append(extent.assign(variable="Population", statistic="extent"))
    for variable in names:
        is_measured = is_measurement(work, variable)
        suited = [name for name in chosen or usual if (name in OF_NUMBERS) == is_measured]
        if (
            chosen
            and not is_measured
            and work.results.is_numeric(variable, "variable", work.design.surveyed)
        ):
            # The mean of 0s and 1s is their share, and their total its extent.
            suited = [name for name in chosen if name not in ("percentiles", "cdf")]
        for name in suited or chosen or ():
            table = one(variable, name).assign(variable=str(variable), statistic=name)
            tables.append(table.assign(denominator=denominator) if name == "ratio" else table)
    table = pd.concat(tables, ignore_index=True)
    first = [name for name in _FIRST if name in table]
    return table[[*first, *table.columns.drop(first)]]
