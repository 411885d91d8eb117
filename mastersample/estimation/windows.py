"""Moving windows: the sites of several years, estimated as one survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mastersample.core.names import label
from mastersample.core.progress import tracked, unreported
from mastersample.errors import EstimateError, collected_warnings, listing, noted, prefixed, warn
from mastersample.estimation.analyses.occasions import Question
from mastersample.estimation.analyses.tidy import Choices, statistics_of
from mastersample.estimation.combining.table import aligned
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.keywords import CLASS_KEYWORDS, SURVEY_KEYWORDS, By
from mastersample.estimation.observations.levels import as_series, stack
from mastersample.estimation.occasions import (
    asked,
    check_some,
    named,
    popped_classes,
    yearly_surveys,
    years_with_values,
)
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.reports.about import ABOUT, about_occasions, stamp
from mastersample.estimation.results.dataset import FILTERED, Dataset
from mastersample.estimation.results.occasions import yearly_datasets
from mastersample.estimation.survey import as_sample
from mastersample.estimation.tables.field_table import FieldTable, as_list
from mastersample.estimation.tables.indicators import read_indicators
from mastersample.interface.keywords import Option, takes
from mastersample.output import plots
from mastersample.readers.tables import TableSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mastersample.output.atomic import StrPath


def _stacked(tables: list[FieldTable]) -> FieldTable:
    table = aligned([each.table for each in tables])
    table.attrs = tables[0].table.attrs
    names = dict.fromkeys(each.name for each in tables if each.name)
    return FieldTable(table, np.concatenate([t.lines for t in tables]), name=", ".join(names))


def _pooled(datasets: list[Dataset]) -> Dataset:
    """Some years' rows as one table, in which a site's visits share its weight."""
    sizes = np.cumsum([0, *(len(each.sites) for each in datasets)])
    records = [each.records for each in datasets if each.records is not None]
    # Rows that are of no year are set aside in each.
    aside = {
        (a.reason, a.are_records, a.rows.name, a.rows.lines.tobytes()): a
        for each in datasets
        for a in each.aside
        if a.reason != FILTERED and len(a.rows)
    }
    varying = [each.varying for each in datasets if each.varying is not None]
    return replace(
        datasets[0].with_options(visits="average"),
        sites=_stacked([each.sites for each in datasets]),
        records=_stacked(records) if records else None,
        site_of=np.concatenate([d.site_of + at for d, at in zip(datasets, sizes, strict=False)]),
        varying=frozenset().union(*varying) if varying else None,
        aside=tuple(aside.values()),
    )


def _check_alike(works: list[Fieldwork]) -> None:
    """Refuse years whose rows cannot be put in one table."""
    if len(units := {work.source.extent_unit for work in works}) > 1:
        raise EstimateError(
            f"The years' weights are in {listing(sorted(map(str, units)))}. Put them in one unit.",
            field="extent_unit",
        )
    if any(work.records.id_column is None for work in works):
        raise EstimateError(
            "To tell revisits from new sites, each row needs its site's id. Name that column with "
            "`site_id`.",
            field="site_id",
        )


def _windows(years: list[float], window: Any) -> dict[float, list[float]]:
    """The years with values in each whole window, by its last year."""
    if isinstance(window, bool) or not isinstance(window, int | np.integer) or window < 1:
        raise EstimateError("Give `window` a whole number of years, such as 5.", field="window")
    found = {
        last: [year for year in years if last - window < year <= last]
        for last in years
        if last - window + 1 >= years[0]
    }
    if not found:
        raise EstimateError(
            f"There are values in {listing(map(label, years))}, which fill no window of {window} "
            "years. Give a shorter `window`.",
            field="window",
        )
    most = max(map(len, found.values()))
    if short := [label(last) for last, own in found.items() if len(own) < most]:
        warn(
            f"The windows that end in {listing(short)} have values in fewer years than the others, "
            "so they may lack a panel."
        )
    return found


def _estimated(work: Fieldwork, question: Question, by: Any) -> pd.DataFrame:
    level, name = work.source.options.confidence, question.statistic
    choices = Choices(by, level, percents=50, denominator=question.denominator, of=question.of)
    table = statistics_of(work, question.variable, [name.replace("median", "percentiles")], choices)
    return table.drop(columns="percent", errors="ignore")


def _check_years(work: Fieldwork, years: list[Fieldwork]) -> None:
    """Warn if each year has all the rows of its own sample, and they do not make one together."""
    if work.source.completeness.is_whole is False and all(
        each.source.completeness.is_whole for each in years
    ):
        warn(
            "The years seem to be of different samples, whose weights do not belong together. "
            "Make a survey of each, and combine those."
        )


@takes(*CLASS_KEYWORDS, *SURVEY_KEYWORDS, error=EstimateError)
def moving(
    table: TableSource | Sequence[TableSource],
    variable: str | Sequence[str],
    by: By = None,
    *,
    window: int = 5,
    year: str = "year",
    years: Sequence[float] | None = None,
    statistic: str | None = None,
    denominator: str | None = None,
    of: str | None = None,
    **options: Option,
) -> pd.DataFrame:
    """An estimate for each window of years, from all the sites that were visited in it.

    A site that was visited in several of those years counts once, with the average of its visits.

    Parameters
    ----------
    table, variable, by, year, years, statistic, denominator, of
        As in `trend`.
    window : int
        The years in a window. For rotating panels, make it one full turn.

    Returns
    -------
    DataFrame
        The usual columns, with a row for each group and each window's ``first_year`` and last
        ``year``.

    See Also
    --------
    plot_moving, trend

    Examples
    --------
    >>> import mastersample as ms
    >>> ms.moving(ms.examples.yearly(), "cover", window=8)[["first_year", "year", "n"]]
       first_year  year   n
    0        2026  2033  60
    1        2027  2034  60
    2        2028  2035  60
    """
    check_some(variable)
    names, classes = as_list(variable), popped_classes(options)
    design, records, covariates, indicators = (
        options.pop(name, None) for name in ("design", "records", "covariates", "indicators")
    )
    settings, notes, tables = SurveyOptions(**options), list[str](), []
    sample = as_sample(design, covariates, settings)
    with noted(notes):
        listed = read_indicators(indicators)
        datasets = yearly_datasets(table, records, year, years, names, settings, sample)
        # A year alone is refused for what pooling would hide, such as a row that is there twice.
        with collected_warnings():
            plain = {"calibrate": None, "calibrate_totals": None}
            each_year = yearly_surveys(
                {k: d.with_options(**plain) for k, d in datasets.items()}, sample
            )
        _check_alike(list(each_year.values()))
        pooled: dict[tuple[float, ...], Fieldwork] = {}
        for name in names:
            parts, measured = [], list(years_with_values(each_year, name))
            for last, own in tracked("Estimating", list(_windows(measured, window).items())):
                first = last - window + 1
                with prefixed(prefix := f"In {first:g} to {last:g}: "), unreported():
                    if (key := tuple(own)) not in pooled:
                        pooled[key] = Fieldwork.of(_pooled([datasets[at] for at in own]), sample)
                        _check_years(pooled[key], [each_year[at] for at in own])
                    work = pooled[key].with_indicators(listed).with_classes([name], *classes)
                    question = Question.asked(work, name, statistic, denominator, of)
                    found = _estimated(work, question, by)
                for count in found.attrs["count"]:
                    count["occasion"] = prefix[3:-2]
                parts.append(found.assign(first_year=first, year=last))
            tables.append(stack(parts, ["first_year", "year"]))
    result = named(tables, variable)
    if not (result["year"] % 1).any():
        result = result.astype({"first_year": int, "year": int})
    facts = about_occasions({label(value): work for value, work in each_year.items()})
    facts |= {"years": ", ".join(map(label, each_year)), "window": f"{window} years"}
    facts |= {"variable": ", ".join(map(str, names))} | asked(question.statistic, denominator, of)
    stamp(result, facts, settings.confidence, notes)
    return result


def plot_moving(
    table: pd.DataFrame,
    path: StrPath | None = None,
    *,
    ax: Axes | None = None,
    overwrite: bool = False,
) -> Axes:
    """Plot a result of `moving`, with its limits. With a path, the plot is saved."""
    if not {"group", "first_year", "year", "estimate", "lower", "upper"} <= set(table.columns):
        raise EstimateError("Give the table that `moving` returns.", field="table")
    about = {"statistic": "estimate", "variable": "", **table.attrs.get(ABOUT, {})}
    if "category" in table and 0 < table["category"].count() < len(table):
        raise EstimateError(
            "Measurements and shares cannot be in one plot. Plot each on its own.", field="variable"
        )
    subject = f"{about['statistic'].capitalize()} of {about['variable']}".removesuffix(" of ")
    span = (table["year"] - table["first_year"]).max() + 1
    title = f"{subject} over {span:g} years, with {about.get('confidence', 'their')} limits"
    several = [name for name in ("variable", "category") if name in table]
    series = as_series(table, [name for name in several if table[name].nunique() > 1])
    with plots.picture(path, ax, overwrite=overwrite, size=(7.5, 4.5)) as axes:
        plots.draw_moving(axes, series, subject, title)
    return axes
