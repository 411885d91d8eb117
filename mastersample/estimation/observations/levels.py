"""One analysis of some variables: counted, checked, and repeated for each level of `each`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Ints
from mastersample.core.labels import Labels, checked
from mastersample.core.names import CROSS, free_name, label, natural_order
from mastersample.core.progress import tracked, unreported
from mastersample.core.text import TEXT
from mastersample.errors import EstimateError, collected_warnings, listing, prefixed, warn
from mastersample.estimation.design.survey_design import ALL
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.domains import rows_by_label
from mastersample.estimation.observations.records import check_filters_alike, check_units_alike
from mastersample.estimation.observations.tally import tally
from mastersample.estimation.tables.field_table import NO_ROWS, as_list
from mastersample.estimation.tables.numbers import ABOVE, BELOW

#: The tables that an analysis makes of the surveys of one or more occasions.
Analysis = Callable[[list[Fieldwork]], list[pd.DataFrame]]
#: The keys, among a result's ``attrs``, of its variables' counts and of its columns of levels.
COUNT, LEVELS = "count", "levels"
# Weights are in these only because their CRS is, so a plot's area need not be.
_SMALL_UNITS = ("m2", "ft2", "us-ft2")
_A_SUM = re.compile("(?i)all( species| taxa)?|sum|(sub-?|grand |plot |site )?totals?")
# A lower limit of detection is worth a warning once it shows this share more of the values.
_SHARE_HIDDEN = 0.05
_KEYS = ("measure", "group", "category", "value", "percent")


def _with_values(works: list[Fieldwork], **changes: Any) -> list[Fieldwork]:
    return [replace(work, values=replace(work.values, **changes)) for work in works]


def _check_limits_alike(works: list[Fieldwork], name: Any) -> None:
    """Warn if one occasion has values that another's limit of detection would have hidden."""
    values, limits = [], []
    for work in works:
        found, rows = work.values.parsed(name), work.values.cells(name).rows
        rows = rows[~np.isnan(found.values[rows])]
        values.append(found.values[rows])
        limits.append(values[-1][found.side[rows] == BELOW])
    highest = max((float(np.median(own)) for own in limits if len(own)), default=-np.inf)
    hidden = [np.mean(own < highest) for own in values if len(own)]
    if hidden and max(hidden) > min(hidden) + _SHARE_HIDDEN:
        warn(
            f"{name} has a limit of detection of {highest:g} on one occasion, and lower values on "
            f"another, which by itself makes a change. Write all values under it as <{highest:g}."
        )


def _with_range(works: list[Fieldwork], names: list[Any], analysis: Analysis) -> list[pd.DataFrame]:
    """An analysis, with a warning if it depends on what non-detects are taken to be."""
    tables = analysis(works)
    for name in names if len(works) > 1 and works[0].source.options.nondetects else ():
        _check_limits_alike(works, name)
    sides = [
        work.values.parsed(name).side[work.values.cells(name).rows]
        for work in works
        for name in names
        if work.source.options.nondetects is None
    ]
    side = np.concatenate([NO_ROWS, *sides])
    if not side.any():
        return tables
    column = "estimate" if "estimate" in tables[0] else "p_value"
    with collected_warnings():
        zero, limit, highest = (
            analysis(_with_values(works, nondetects=each))[0]
            for each in ("zero", "limit", "highest")
        )

    def differ(first: pd.DataFrame, second: pd.DataFrame) -> Ints:
        if len(first) != len(second):
            return np.zeros(1, np.int64)
        rows = np.flatnonzero(
            ~np.isclose(first[column], second[column], rtol=1e-9, atol=0, equal_nan=True)
        )
        return rows[np.argsort(first["group"].to_numpy()[rows] != ALL, kind="stable")]

    texts = []
    if len(rows := differ(zero, limit)):
        row = zero.iloc[rows[0]]
        keys = [
            f"{key} {label(row[key])}"
            for key in ("percent", "value")
            if key in row and pd.notna(row[key])
        ]
        texts.append(
            f"{(side == BELOW).sum():,} of {len(side):,} values are non-detects, and count as half "
            f"their limit. The {' at '.join([row.get('statistic', column), *keys])} for "
            f"{row['group']} is {row[column]:.4g} if they are 0, and "
            f"{limit[column].iloc[rows[0]]:.4g} if they are at the limit."
        )
    if len(differ(limit, highest)):
        texts.append(
            f"{(side == ABOVE).sum():,} of {len(side):,} values are above an upper limit, and "
            "count as that limit, so estimates that depend on them are only bounds."
        )
    if texts:
        warn(f"{listing(names)}: {' '.join(texts)} Set `nondetects` to half, zero, limit or km.")
    return tables


def _levels(works: list[Fieldwork], each: list[Any]) -> dict[tuple[str, ...], list[Ints]]:
    """The records of each level in each survey, and then all of them if they add up."""
    found: dict[tuple[str, ...], list[Ints]] = {}
    for place, work in enumerate(works):
        table, rows = work.values.dataset.records, work.values.record_rows
        assert table is not None
        columns = [table.labels(name, "each") for name in each]
        for own in rows_by_label(rows, table.crossed(each, "each")):
            if len(own):
                key = tuple(labels.names[labels.codes[own[0]]] for labels in columns)
                found.setdefault(key, [NO_ROWS] * len(works))[place] = own
    checked(Labels([CROSS.join(key) for key in found], NO_ROWS), listing(each))
    if len(works) > 1:
        found = dict(sorted(found.items(), key=lambda item: list(map(natural_order, item[0]))))
    if works[0].source.options.per_site in ("sum", "count"):
        whole = (ALL,) * len(each)
        if sums := [key for key in found if all(map(_A_SUM.fullmatch, key))]:
            raise EstimateError(
                f"{listing(each)} has a value {sums[0][0]!r}, which seems to be a sum of the "
                "others. Leave out its rows with `where`, or else rename it.",
                field="each",
            )
        found[whole] = [work.values.record_rows for work in works]
    return found


def _for_each_level(
    works: list[Fieldwork], each: list[Any], analysis: Analysis
) -> list[pd.DataFrame]:
    """The tables of all levels, one after another. A warning names all the levels that gave it."""
    levels = _levels(works, each)
    results: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    heard: dict[str, list[str]] = {}
    refusal = EstimateError(f"{listing(each)} has no value at any surveyed site.", field="each")
    for key in tracked("Estimating", list(levels)):
        views = [
            _with_values([work], level=rows)[0]
            for work, rows in zip(works, levels[key], strict=True)
        ]
        with collected_warnings() as messages, unreported():
            try:
                results[key] = analysis(views)
            except EstimateError as error:
                # Only a level's lack of data is no reason to refuse the others.
                if error.field not in ("variable", "denominator", "method", "year"):
                    raise
                messages.append(f"{error} It is left out.")
                refusal = error
        for message in messages:
            heard.setdefault(message, []).append(CROSS.join(key))
    if not results:
        raise refusal
    for message, names in heard.items():
        is_common = len(names) == len(levels) > 1
        warn(message if is_common else f"For {listing(each)} {listing(names, 6)}: {message}")
    stacked = []
    for parts in zip(*results.values(), strict=True):
        table = pd.concat(parts, ignore_index=True)
        keys = np.array(list(results), object).repeat([len(part) for part in parts], axis=0)
        taken = {*map(str, table.columns), "variable", "statistic"}
        names = [free_name(name, taken) for name in each]
        for place, name in enumerate(names):
            table.insert(place, name, pd.array(keys[:, place], TEXT))
        table.attrs[LEVELS] = names
        stacked.append(table)
    return stacked


def _check_plot_area(work: Fieldwork) -> None:
    options, unit = work.source.options, work.source.extent_unit
    if options.plot_area is not None and options.extent_unit is None and unit in _SMALL_UNITS:
        raise EstimateError(
            "A total needs the unit that `plot_area` is in. Give it as `extent_unit`, such as ha "
            "or m2.",
            field="extent_unit",
        )


def analysed(
    works: list[Fieldwork],
    names: list[Any],
    analysis: Analysis,
    *,
    totals: bool = False,
    kind: Any = None,
) -> list[pd.DataFrame]:
    """The tables of an analysis of some variables, or of the shares of each ``kind`` in them.

    The first table's ``attrs`` have the count of each variable in each survey.
    """
    dataset = works[0].values.dataset
    given = as_list(dataset.options.each or [])
    columns = [*names, *[kind] * (kind is not None)]
    each = []
    if given and any(map(dataset.is_of_records, columns)):
        assert dataset.records is not None
        asked = {dataset.records.find(name) for name in columns}
        each = [name for name in given if dataset.records.column(name, "each").name not in asked]
    counts = []
    for work in works:
        if totals:
            _check_plot_area(work)
        is_composition = kind is not None and work.values.dataset.is_of_records(kind)
        for name in columns:
            if work.values.cells(name).table.find(name) == work.records.status_column:
                continue
            with prefixed(work.prefix):
                levels = [*each, kind] if is_composition and names else each
                found = tally(work, name, levels, totals=totals, absence_matters=not is_composition)
                found.warn()
            occasion = (
                {"occasion": work.prefix.removeprefix("In ").rstrip(": ")} if work.prefix else {}
            )
            counts.append(occasion | found.counts())
    measured = [name for name in names if works[0].values.is_numeric(name)]
    if any(map(dataset.is_of_records, columns)):
        check_filters_alike(works)
    for name in measured:
        check_units_alike(works, name, each)
    ranged = partial(_with_range, names=measured, analysis=analysis)
    tables = _for_each_level(works, each, ranged) if each else ranged(works)
    tables[0].attrs[COUNT] = counts
    return tables


def stack(tables: list[pd.DataFrame], first: Sequence[str] = ()) -> pd.DataFrame:
    """Some results as one table, with all their counts, and with some columns first."""
    table = pd.concat(tables, ignore_index=True)
    levels = list(dict.fromkeys(name for each in tables for name in each.attrs.get(LEVELS, ())))
    keys = dict.fromkeys(name for name in (*first, *levels, *_KEYS) if name in table)
    table = table[[*keys, *table.columns.drop(keys)]]
    counts = {str(count): count for each in tables for count in each.attrs.get(COUNT, ())}
    table.attrs = {COUNT: list(counts.values()), LEVELS: levels}
    return table


def columns_of(
    work: Fieldwork, variable: Any, statistics: list[str], denominator: Any, of: Any
) -> tuple[list[Any], Any]:
    """The ``names`` and the ``kind`` that `analysed` takes, for some statistics of a variable."""
    if of is not None:
        return [of], variable
    if statistics == ["proportions"] and work.values.counts_records(variable):
        return [], variable
    return [variable, *[denominator] * (denominator is not None)], None


def as_series(table: pd.DataFrame, more: Sequence[str] = ()) -> pd.DataFrame:
    """A result to plot, whose ``group`` also names its level of `each`, and some more columns."""
    levels = [name for name in table.attrs.get(LEVELS, ()) if table[name].notna().any()]
    if not (names := [*levels, *more]):
        return table
    names = ["group"] * (table["group"].nunique() > 1) + names
    first, *others = (table[name].astype(TEXT) for name in names)
    return table.assign(group=first.str.cat(others, ": ") if others else first)
