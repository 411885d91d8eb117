"""What a report says, as tables. A page and a workbook are made of the same ones."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.progress import tracked, unreported
from mastersample.errors import collected_warnings, listing, noted, warn
from mastersample.estimation.analyses.change import changes, comparable
from mastersample.estimation.analyses.occasions import Question
from mastersample.estimation.analyses.status import estimates
from mastersample.estimation.analyses.tidy import Choices, statistics_of
from mastersample.estimation.design.survey_design import ALL
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.levels import COUNT, LEVELS, stack
from mastersample.estimation.observations.variables import everywhere, is_measurement
from mastersample.estimation.options import OVER_TIME
from mastersample.estimation.reports.about import ABOUT, WARNINGS, about, check_order, result_sheets
from mastersample.estimation.reports.advice import area_advice
from mastersample.estimation.reports.figures import in_reading_order, title_of
from mastersample.estimation.reports.summary import summary_table
from mastersample.estimation.statistics import total

# A picture of a CDF can show about this many steps.
_CDF_STEPS = 100
_KEYS = ["variable", "statistic", "category"]


class Contents(NamedTuple):
    """A tidy table of estimates, and what a report adds to it."""

    work: Fieldwork
    table: pd.DataFrame
    #: The table's own ``attrs``, which pandas would copy at every step if they stayed on it.
    said: dict[str, Any]
    confidence: float
    #: The population's, where sites were lost.
    extent: pd.DataFrame | None
    cdfs: dict[str, pd.DataFrame]
    #: The change since any previous survey, and what that survey is about.
    change: pd.DataFrame | None
    previous: dict[str, str]
    advice: str | None
    warnings: list[str]

    @property
    def variables(self) -> list[str]:
        return list(self.table["variable"].unique()) if self.said[COUNT] else []

    def rows_of(self, table: pd.DataFrame, variable: str) -> pd.DataFrame:
        """A variable's rows of a table, with its categories in order."""
        return in_reading_order(self.work, variable, table[table["variable"] == variable])

    def findings(self) -> pd.DataFrame:
        """The main figures of the whole population, each with its change."""
        table, levels = self.table, self.table.attrs[LEVELS]
        whole = table[table["group"] == ALL]
        parts = [] if self.variables else [whole]
        for name in self.variables:
            rows = self.rows_of(whole, name)
            main = rows[rows["statistic"].isin(OVER_TIME)]
            main = rows[rows["statistic"] != "cdf"] if main.empty else main
            parts.append(main.assign(indicator=title_of(self.work, name)))
        found = pd.concat(parts).drop(columns="group").dropna(axis=1, how="all")
        found.attrs = {}
        if self.change is None:
            return found
        keys = [name for name in (*_KEYS, *levels) if name in found and name in self.change]
        names = {"estimate": "change", "lower": "change_lower", "upper": "change_upper"}
        change = self.change.loc[self.change["group"] == ALL, [*keys, *names, "p_value"]]
        change.attrs = {}
        return found.merge(change.rename(columns=names), "left", keys)

    def sheets(self) -> dict[str, pd.DataFrame]:
        """The report as a workbook."""
        findings = self.findings()
        if "indicator" in findings:
            findings.insert(0, "indicator", findings.pop("indicator"))
        facts = {f"previous {name}": text for name, text in self.previous.items()}
        findings.attrs = self.said | {ABOUT: self.said[ABOUT] | facts}
        tables = {"findings": findings, "estimates": self.table, "change": self.change}
        if self.cdfs:
            cdfs = [table.assign(variable=name) for name, table in self.cdfs.items()]
            tables["cdf"] = stack(cdfs, ["variable"])
        tables |= {"extent": self.extent, "weights": summary_table(self.work, [])}
        return result_sheets({k: v for k, v in tables.items() if v is not None}, self.warnings)


def _bare(table: pd.DataFrame) -> pd.DataFrame:
    table = table.copy(deep=False)
    table.attrs = {LEVELS: table.attrs[LEVELS]}
    return table


def _cdf(work: Fieldwork, name: str, by: Any, confidence: float) -> pd.DataFrame:
    """A CDF at every value or, of many, at values that are spread over its range and its mass."""
    at = None
    if not work.values.dataset.is_of_records(name):
        with collected_warnings():
            values = replace(work.values, nondetects="limit").measurement(name).values
        if len(values := np.unique(values[~np.isnan(values)])) > _CDF_STEPS:
            by_rank = np.linspace(0, len(values) - 1, _CDF_STEPS // 2).astype(int)
            by_size = np.searchsorted(values, np.linspace(values[0], values[-1], _CDF_STEPS // 2))
            at = values[np.union1d(by_rank, by_size.clip(max=len(values) - 1))]
    return statistics_of(work, name, ["cdf"], Choices(by, confidence, at))


def _change(works: list[Fieldwork], table: pd.DataFrame, by: Any, level: float) -> Any:
    """The change in each statistic of a tidy table that has one, or None."""
    asked = table[table["statistic"].isin(OVER_TIME)].drop_duplicates(["variable", "statistic"])
    earlier, tables, new = works[0], [], dict[str, None]()
    for row in tracked("Estimating the change", asked.to_dict("records")):
        name, statistic = row["variable"], row["statistic"]
        if not earlier.has_values(name):
            new[name] = None
            continue
        partners = (row[key] if pd.notna(row.get(key)) else None for key in ("denominator", "of"))
        with unreported():
            found = changes(works, Question(name, statistic, *partners), by, "paired", level)
        tables.append(found.assign(variable=name, statistic=statistic))
    if new:
        warn(
            f"The previous survey has no values of {listing(new)}, so there is no change to give. "
            "If it has them in records, give it as one long table, or as a Survey with those."
        )
    return _bare(stack(tables, ["variable", "statistic"])) if tables else None


def contents(
    work: Fieldwork, table: pd.DataFrame, by: Any, level: float, previous: Fieldwork | None = None
) -> Contents:
    """The `Contents` that go with a tidy table. Working them out may give more warnings."""
    said, table = table.attrs, _bare(table)
    notes, extent, change = list(said[WARNINGS]), None, None
    is_of_numbers = ~table["statistic"].isin(["proportions", "extent", "ratio"])
    measured = [n for n in table["variable"][is_of_numbers].unique() if is_measurement(work, n)]
    with noted(notes):
        if len(work.design.lost) and said[COUNT]:
            extent = estimates(everywhere(work), total, None, level)
        cdfs = {name: _cdf(work, name, by, level) for name in measured}
        if previous is not None and said[COUNT]:
            previous = replace(previous, prefix="In the previous survey: ")
            notes += [previous.prefix + text for text in previous.warnings]
            works = comparable([previous, work])
            check_order(*works)
            change = _change(works, table, by, level)
    with collected_warnings():
        advice = area_advice(work, measured)
    facts = {} if previous is None else about(previous)
    return Contents(work, table, said, level, extent, cdfs, change, facts, advice, notes)
