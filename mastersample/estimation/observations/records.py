"""What a variable's records leave open, and what in them could bias a site's value."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.labels import Labels
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.patterns import copied_rows, whole_group
from mastersample.estimation.results.dataset import FILTERED
from mastersample.estimation.results.long_tables import DATES
from mastersample.estimation.results.values import Cells
from mastersample.estimation.tables.field_table import FieldTable

# A whole habitat may have no trees. If a whole district has none, its sheets may not be typed in.
_OF_FIELDWORK = "stratum|panel|block|district|region|state|county|crew|team|observer|recorder|date"

_OF_A_VISIT = re.compile(
    r"(?i)^(?!.*(plant|birth|estab|age)).*(year|yr$|season|census|visit|occasion|round$|cycle)"
)
_SUBPLOT = re.compile("(?i)sub.?plot|quadrat|transect|replicate")
_MOST_VISITS, _LONGEST_VISIT = 12, pd.Timedelta(days=31)


def _repeats(name: Any, table: FieldTable, rows: Ints, pair: Ints) -> EstimateError:
    return EstimateError(
        f"Some sites have several values of {name}, as in "
        f"{table.named(rows[pd.Series(pair).duplicated().to_numpy()])}. Do they add up, as trees "
        "do, or average, as subplots do? Set `per_site` to sum or mean. If they are of different "
        "species or analytes, name that column with `each`.",
        field="per_site",
    )


def _units(table: FieldTable) -> tuple[Any, Labels] | None:
    """A column of units of measurement, with each unit spelt in one way."""
    name = table.usual("unit", "units", "result_unit", "ResultMeasure/MeasureUnitCode")
    if name is None:
        return None
    labels = table.labels(name, "design")
    names = [re.sub("[\u00b5\u03bc]", "u", text.lower().replace(" ", "")) for text in labels.names]
    return name, labels._replace(names=names)


def check_units_alike(works: list[Fieldwork], name: Any, levels: list[Any]) -> None:
    """Warn if several surveys measured one thing in different units."""
    found: dict[str, set[str]] = {}
    for work in works if len(works) > 1 else ():
        table, rows, _, are_records = work.values.cells(name)
        if are_records and (units := _units(table)) and len(rows):
            level = table.crossed(levels, "each") if levels else Labels.single(len(table))
            pairs = pd.DataFrame({"level": level.texts()[rows], "unit": units[1].texts()[rows]})
            for key, unit in pairs[units[1].codes[rows] >= 0].drop_duplicates("level").to_numpy():
                found.setdefault(key, set()).add(unit)
    if mixed := [own for own in found.values() if len(own) > 1 and re.search("[/%]", str(own))]:
        warn(
            f"The surveys have {name} in {listing(sorted(mixed[0]))}, and no value is converted. "
            "Put them in one unit."
        )


def check_filters_alike(works: list[Fieldwork]) -> None:
    """Warn if surveys that are compared or combined have picked different records."""
    parts = [part for work in works for part in work.parts or [work]]
    picks = {
        str(part.source.options.where) if part.values.dataset.has_picked_records else "none"
        for part in parts
    }
    if len(picks) > 1:
        warn(
            f"The surveys pick their records by different filters: {listing(sorted(picks))}. Give "
            "each the same `where`, unless those pick the same kind of record."
        )


def _long_visits(dates: Labels, site: Ints, is_day_first: bool) -> float:
    """The share of sites whose records' dates are too far apart for one visit."""
    is_day_first &= not any(text[:4].isdecimal() for text in dates.names)
    days = pd.to_datetime([*dates.names, None], "coerce", is_day_first, utc=True, format="mixed")
    sites = pd.Series(days[dates.codes]).groupby(site)
    return float((sites.max() - sites.min() > _LONGEST_VISIT).mean())


def _visit_columns(cells: Cells, levels: list[Any], *, add_up: bool) -> Iterator[Any]:
    """The columns that seem to tell apart several visits among a site's records."""
    table, rows, site, _ = cells
    for name in table.table:
        if _OF_A_VISIT.search(str(name)) and name not in map(table.find, levels):
            codes = table.codes(name)[rows]
            count = len(np.unique((site * (codes.max() + 1) + codes)[codes >= 0]))
            if codes.max() < _MOST_VISITS and count > 1.2 * len(np.unique(site)):
                yield name
    if add_up and (name := table.usual(*DATES)) and name not in map(table.find, levels):
        texts = table.labels(name, "by")
        # Either order of the day and the month may be meant.
        if all(_long_visits(texts.take(rows), site, each) > 0.2 for each in (True, False)):
            yield name


def _subtotals(values: Floats, site: Ints) -> Bools:
    """The records that are the sum of their site's others, if most sites have such a one."""
    values = np.nan_to_num(values)
    is_sum = (values > 0) & np.isclose(2 * values, np.bincount(site, values)[site], rtol=2e-3)
    is_telling = np.bincount(site, values > 0) > 2
    found = np.bincount(site, is_sum)[is_telling] > 0
    return np.asarray(is_sum & is_telling[site] & (len(found) > 3 and found.mean() > 0.7))


def _check_of_records(cells: Cells, name: Any) -> None:
    """Refuse to add up a column of a long table that is the site's own, but for a few slips."""
    table, rows, site, _ = cells
    values = pd.Series(table.codes(table.find(name))[rows]).where(lambda codes: codes >= 0)
    sites = values.groupby(site).agg(["count", "nunique"]).query("count > 2")
    differ = sites.index[sites["nunique"] > 1]
    if 0 < len(differ) < len(sites) / 5 and values.nunique() > len(sites) / 4:
        raise EstimateError(
            f"{name} is the same in all the rows of most sites, but not in "
            f"{table.named(rows[np.isin(site, differ)])}. Give each site one value. If its rows do "
            "add up, give them as `records` beside a table of sites.",
            field="per_site",
        )


def _cut_off(work: Fieldwork, empty: Bools) -> str:
    """Whether the last sites have no records, as when typing stopped, as the end of a clause."""
    gaps = empty[work.design.surveyed][::-1]
    run = int(np.argmin(gaps))
    chance = (gaps[run:].sum() + 1) / (len(gaps) - run + 2)
    return f", and none of the last {run} has any" * bool(chance**run < 1e-5)


def _of_mixed_units(cells: Cells, level: Ints, filled: Bools) -> Iterator[str]:
    if (found := _units(cells.table)) is None or not filled.any():
        return
    name, labels = found
    names = labels.names
    units = np.append(pd.factorize(pd.Series(names))[0], -1)[labels.codes[cells.rows]]
    rows = np.flatnonzero(filled & (units >= 0))
    usual = pd.Series(units[rows]).groupby(level[rows]).transform("median").to_numpy()
    if len(odd := rows[units[rows] != usual]) and any(re.search("[/%]", text) for text in names):
        yield (
            f"{name} differs from that of the other rows in {cells.table.named(cells.rows[odd])}, "
            "and no value is converted. Put them in one unit."
        )


def checked_records(
    work: Fieldwork,
    name: Any,
    levels: list[Any],
    has_value: Bools,
    filled: Bools,
    concerns: list[str],
    absence_matters: bool,
) -> tuple[Bools, Bools]:
    """The sites that lack a value at any level, and the records that are set aside as blank.

    ``has_value`` and ``filled`` are for the surveyed sites' records: a blank that means 0 has a
    value. What the options leave open is refused, and other doubts are added to ``concerns``.
    """
    values, options = work.values, work.source.options
    cells = table, rows, site, _ = values.cells(name)
    labels = table.crossed(levels, "each") if levels else Labels.single(len(table))
    level = labels.among(rows).codes[rows]
    width, count = max(level.max(initial=0) + 1, 1), len(values.visited)
    is_empty = values.has_no_record(cells, filled)
    # A row with no level and no value only shows that its site was empty.
    is_real = ~is_empty[site] & ((level >= 0) | filled | (not options.each))
    pair, own = site * width + level, is_real & (level >= 0)
    listed_pairs = np.unique(pair[own], return_counts=True)
    valued_pairs = (
        listed_pairs if has_value.all() else np.unique(pair[own & has_value], return_counts=True)
    )
    is_repeated = bool((valued_pairs[1] > 1).any())
    if is_repeated and options.per_site is None:
        raise _repeats(name, table, rows[own & has_value], pair[own & has_value])
    listed, valued = (
        np.bincount(each[0] // width, minlength=count) for each in (listed_pairs, valued_pairs)
    )
    is_absent = values.visited & (listed < width) & absence_matters
    if is_absent.any() and options.absent is None:
        what = f"some {listing(levels)}" if levels else str(name)
        raise EstimateError(
            f"{is_absent.sum():,} surveyed sites have no row for {what}, as in "
            f"{work.results.named(is_absent)}. Was none found there, or was it not looked for? Set "
            "`absent` to zero or missing.",
            field="absent",
        )
    lacking = (valued < listed) | (is_absent & (options.absent == "missing"))
    blank = np.zeros(len(table), bool)
    blank[rows[is_real & ~has_value]] = True
    # `missing` says what becomes of a site with no value, and not of a part of its sum.
    add_up = options.per_site in ("sum", "count")
    is_in_a_sum = add_up and blank[rows[valued[site] > 0]].any()
    if blank.any() and (is_in_a_sum or "missing" not in options.model_fields_set):
        effect = ", so a site's sum is too low" * add_up
        concerns.append(
            f"It is blank in {blank.sum():,} records, in {table.named(blank)}{effect}. Fill them "
            "in, or set `missing` to zero if a blank means none."
        )
    if (unnamed := is_real & (level < 0)).any() and (filled & unnamed).any():
        concerns.append(
            f"{listing(levels)} is blank in {table.named(rows[unnamed])}, so no level has those "
            "values. Fill it in."
        )
    unheard = is_empty & (np.bincount(site, minlength=count) == 0)
    if options.absent == "zero" and (
        where := whole_group(work, unheard, _OF_FIELDWORK) or _cut_off(work, unheard)
    ):
        concerns.append(
            f"It counts as 0 at {unheard.sum():,} sites that have no record at all: "
            f"{work.results.named(unheard)}{where}. Add their records. If they were empty, give "
            "each a row with nothing but its id."
        )
    real = rows[is_real], site[is_real], values.dataset.varying
    if is_repeated:
        concerns += (
            f"{each} differs between a site's records, which are taken together. If they are of "
            "several visits, pick one with `where`. Or give the sites a row for each visit, number "
            "the visits in both tables in a column named visit, and set `visits` to average."
            for each in _visit_columns(Cells(table, *real[:2], True), levels, add_up=add_up)
        )
    is_summed = options.per_site == "sum" and len(rows) and values.is_numeric(name)
    if is_summed and (sums := _subtotals(values.parsed(name).values[rows], site)).any():
        concerns.append(
            f"In {table.named(rows[sums])} it is the sum of the site's other records, which then "
            "count twice. Delete any subtotals."
        )
    if is_summed and values.dataset.varying is not None:
        _check_of_records(cells, name)
    if is_repeated and len(copies := copied_rows(table, *real)):
        concerns.append(
            f"Earlier rows are repeated exactly in {table.named(copies)}, and count twice. Delete "
            "any copy."
        )
    if options.per_site == "mean" and options.absent == "zero":
        sizes = pd.Series(listed_pairs[1]).groupby(listed_pairs[0] // width)
        is_picked = any(e.are_records and e.reason == FILTERED for e in values.dataset.aside)
        has_subplots = any(_SUBPLOT.search(str(each)) for each in table.table)
        if (sizes.nunique() > 1).any() or (
            is_picked and has_subplots and sizes.max().nunique() > 1
        ):
            concerns.append(
                f"It is averaged over the rows that each {listing(levels or ['site'])} has, so a "
                "subplot with no row does not count as 0. For that, give it a row with 0. Or set "
                "`per_site` to sum, and give the area of all of a site's subplots as `plot_area`."
            )
    concerns += _of_mixed_units(cells, level, filled)
    return lacking, blank
