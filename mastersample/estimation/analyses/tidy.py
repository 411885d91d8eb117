"""Statistics of variables by their names, alone or as one tidy table."""

from typing import Any, NamedTuple

import pandas as pd

from mastersample.errors import EstimateError, listing
from mastersample.estimation.analyses.percentiles import PERCENTS, percentiles
from mastersample.estimation.analyses.status import estimates
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.levels import analysed, columns_of, stack
from mastersample.estimation.observations.variables import (
    categorical,
    cumulative,
    everywhere,
    is_measurement,
    numeric,
)
from mastersample.estimation.options import OF_CATEGORIES, OF_NUMBERS, STATISTICS, check_partners
from mastersample.estimation.statistics import STATISTIC_OF
from mastersample.estimation.tables.field_table import as_list


class Choices(NamedTuple):
    """How statistics are given: for which groups, at which level, and at which values."""

    by: Any
    confidence: float
    at: Any = None
    percents: Any = None
    symmetric: bool | None = None
    denominator: Any = None
    of: Any = None
    #: Whether a CDF is of extents, and not of shares.
    extent: bool = False


def _one(work: Fieldwork, variable: Any, name: str, choices: Choices) -> pd.DataFrame:
    by, confidence = choices.by, choices.confidence
    if name == "percentiles":
        percents = PERCENTS if choices.percents is None else choices.percents
        return percentiles(numeric(work, variable), by, percents, confidence, choices.symmetric)
    if name in OF_CATEGORIES:
        read = categorical(work, variable, of=choices.of, totals=name == "extent")
    elif name == "cdf":
        read = cumulative(work, variable, choices.at)
    elif name == "sd":
        read = numeric(work, variable)._replace(is_share=False, is_amount=True)
    else:
        read = numeric(work, variable, choices.denominator if name == "ratio" else None)
    return estimates(read, STATISTIC_OF["total" if choices.extent else name], by, confidence)


def statistics_of(
    work: Fieldwork, variable: Any, names: list[str], choices: Choices, *, named: bool = False
) -> pd.DataFrame:
    """Some statistics of a variable. If they are ``named``, a column says which each row is."""

    def analysis(works: list[Fieldwork]) -> list[pd.DataFrame]:
        tables = [_one(works[0], variable, name, choices) for name in names]
        if not named:
            return tables
        return [
            pd.concat(
                [t.assign(statistic=n) for t, n in zip(tables, names, strict=True)],
                ignore_index=True,
            )
        ]

    columns, kind = columns_of(work, variable, names, choices.denominator, choices.of)
    totals = choices.extent or bool({"total", "extent"} & set(names))
    return analysed([work], columns, analysis, totals=totals, kind=kind)[0]


def population_extent(work: Fieldwork, choices: Choices) -> pd.DataFrame:
    return estimates(everywhere(work), STATISTIC_OF["extent"], choices.by, choices.confidence)


def _chosen(statistics: Any) -> list[str]:
    names = [str(name).strip().lower() for name in as_list(statistics)]
    names = [f"{name}s" if f"{name}s" in STATISTICS else name for name in names]
    if not names or not set(names) <= set(STATISTICS):
        raise EstimateError(
            f"`statistics` cannot be {listing(names)}. Use some of: {listing(STATISTICS)}.",
            field="statistics",
        )
    return list(dict.fromkeys(names))


def _suited(
    work: Fieldwork, variable: Any, chosen: list[str] | None, choices: Choices
) -> list[str]:
    """Of the statistics that were chosen, or the usual ones, those that suit a column's values."""
    usual = ["mean", "percentiles", *["cdf"] * (choices.at is not None), "proportions"]
    is_measured = is_measurement(work, variable)
    if work.values.classing(variable) is not None:
        return chosen or usual
    if chosen and not is_measured and work.values.is_numeric(variable):
        # The mean of 0s and 1s is their share, and their total its extent.
        return [name for name in chosen if name not in ("percentiles", "cdf")] or chosen
    return [name for name in chosen or usual if (name in OF_NUMBERS) == is_measured] or chosen or []


def tidy_table(work: Fieldwork, variables: Any, statistics: Any, choices: Choices) -> pd.DataFrame:
    """Each variable's statistics or, with no variable, the population's extent."""
    names = list(dict.fromkeys(as_list(variables)))
    chosen = None if statistics is None else _chosen(statistics)
    if choices.denominator is not None or choices.of is not None:
        chosen = chosen or ["ratio" if choices.of is None else "proportions"]
    check_partners(chosen or [], choices.denominator, choices.of)
    if not names and chosen not in (None, ["extent"]):
        raise EstimateError("Name at least one column to estimate.", field="variables")
    tables = []
    if not names:
        extent = population_extent(work, choices)
        tables.append(extent.assign(variable="Population", statistic="extent"))
    for variable in names:
        suited = _suited(work, variable, chosen, choices)
        table = statistics_of(work, variable, suited, choices, named=True)
        table["variable"] = str(variable)
        if choices.denominator is not None:
            table["denominator"] = table["statistic"].map({"ratio": str(choices.denominator)})
        if choices.of is not None:
            table["of"] = str(choices.of)
        tables.append(table)
    return stack(tables, ["variable", "statistic", "denominator", "of"])
