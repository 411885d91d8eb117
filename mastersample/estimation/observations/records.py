"""What a variable's records leave open, and what in them could bias a site's value."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.core.labels import Labels
from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.patterns import copied_rows, whole_group
from mastersample.estimation.results.values import Cells
from mastersample.estimation.tables.field_table import FieldTable

# A whole habitat may have no trees. If a whole district has none, its sheets may not be typed in.
_OF_FIELDWORK = "stratum|panel|block|district|region|state|county|crew|team|observer|recorder|date"


def _repeats(name: Any, table: FieldTable, rows: Ints, pair: Ints) -> EstimateError:
    return EstimateError(
        f"Some sites have several values of {name}, as in "
        f"{table.named(rows[pd.Series(pair).duplicated().to_numpy()])}. Do they add up, as trees "
        "do, or average, as subplots do? Set `per_site` to sum or mean. If they are of different "
        "species or analytes, name that column with `each`.",
        field="per_site",
    )


def _of_mixed_units(cells: Cells, level: Ints, filled: Bools) -> Iterator[str]:
    name = cells.table.usual("unit", "units", "result_unit", "ResultMeasure/MeasureUnitCode")
    if name is None or not filled.any():
        return
    labels = cells.table.labels(name, "design")
    names = [re.sub("[\u00b5\u03bc]", "u", text.lower().replace(" ", "")) for text in labels.names]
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
    if blank.any() and "missing" not in options.model_fields_set:
        effect = ", so a site's sum is too low" * (options.per_site == "sum")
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
    if options.absent == "zero" and (where := whole_group(work, unheard, _OF_FIELDWORK)):
        concerns.append(
            f"It counts as 0 at {unheard.sum():,} sites that have no record at all: "
            f"{work.results.named(unheard)}{where}. Add their records. If they were empty, give "
            "each a row with nothing but its id."
        )
    real = rows[is_real], site[is_real], values.dataset.varying
    if is_repeated and len(copies := copied_rows(table, *real)):
        concerns.append(
            f"Earlier rows are repeated exactly in {table.named(copies)}, and count twice. Delete "
            "any copy."
        )
    if options.per_site == "mean" and options.absent == "zero" and levels:
        sizes = pd.Series(listed_pairs[1]).groupby(listed_pairs[0] // width)
        if (sizes.nunique() > 1).any():
            concerns.append(
                f"It is averaged over the rows that each {listing(levels)} has, so a subplot with "
                "no row does not count as 0. For that, give it a row with 0. Or set `per_site` to "
                "sum, and give the area of all of a site's subplots as `plot_area`."
            )
    concerns += _of_mixed_units(cells, level, filled)
    return lacking, blank
