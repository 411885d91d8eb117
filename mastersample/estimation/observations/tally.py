"""The count of a variable, which must add up.

Every row that came in is used, or is set aside for a reason. Every surveyed site has a value, or
lacks one. Whatever in that count could bias an estimate goes into one warning.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.errors import MasterSampleError, warn
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.patterns import bunching
from mastersample.estimation.observations.records import checked_records
from mastersample.estimation.results.nondetects import rejected_values
from mastersample.estimation.sources.records import Records
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.readers.statuses import NON_TARGET, NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.tables.description import DESIGN_COLUMNS

_FATES = ("used", "not_surveyed", "non_target", "not_evaluated", "no_weight", "not_needed")
_NO_WEIGHT, _NOT_NEEDED = 4, 5


class Tally(NamedTuple):
    """What became of a variable's rows, and what the user should know of that."""

    variable: str
    #: The number of rows that were used, and of those set aside for each reason.
    rows: dict[str, int]
    #: The rows of the site table that were surveyed, and those that lack a value.
    surveyed: Bools
    lacking: Bools
    concerns: list[str]

    def counts(self) -> dict[str, Any]:
        surveyed, lacking = int(self.surveyed.sum()), int(self.lacking.sum())
        sites = {"surveyed": surveyed, "with_value": surveyed - lacking, "lacking": lacking}
        return {"variable": self.variable, **sites, "rows": sum(self.rows.values()), **self.rows}

    def warn(self) -> None:
        if self.concerns:
            counts = self.counts()
            have = f"{counts['with_value']:,} of the {counts['surveyed']:,} surveyed sites"
            warn(f"{self.variable} has a value at {have}. " + " ".join(self.concerns))


def count_table(counts: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Some of `Tally.counts`, with a column for each reason that occurs."""
    table = pd.DataFrame(counts)
    numbers = [name for name in table if table[name].dtype.kind == "f"]
    return table.fillna(dict.fromkeys(numbers, 0)).astype(dict.fromkeys(numbers, int))


def _fates(records: Records) -> Ints:
    """The place in `_FATES` of each row of a site table."""
    fate = np.where(records.stated == SURVEYED, _NOT_NEEDED, records.stated)
    return np.where(records.visited, SURVEYED, np.where(records.weight > 0, fate, _NO_WEIGHT))


def is_attribute(work: Fieldwork, name: Any, filled: Bools) -> bool:
    """Whether a column describes the frame, and so rightly has values at sites that failed."""
    if not filled[work.records.weight > 0].all():
        return False
    columns, sample = list(work.results.table.columns), work.source.sample
    last = work.results.usual(DESIGN_COLUMNS[-1])
    is_drawn = last is not None and columns.index(name) < columns.index(last)
    is_drawn |= sample is not None and name in sample.frame.attributes
    return is_drawn or bool((work.records.stated == NOT_EVALUATED).any())


def _of_ignored_values(table: FieldTable, name: Any, fate: Ints, filled: Bools) -> Iterator[str]:
    if (rows := filled & ((fate == NOT_SURVEYED) | (fate == NON_TARGET))).any():
        yield (
            f"Its values in {table.named(rows)} are left out, as the status says that the site was "
            'not surveyed or is non-target. Write "Sampled" if it was measured, or else clear them.'
        )
    if (rows := filled & (fate == NOT_EVALUATED)).any():
        yield (
            f"{name} has a value in {table.named(rows)}, which the estimates leave out for want of "
            'a status. Write "Sampled" for each site that was measured, and the reason for each '
            "that was not."
        )


def _of_lacking_sites(work: Fieldwork, name: Any, lacking: Bools, totals: bool) -> Iterator[str]:
    options, dataset, final = work.source.options, work.values.dataset, work.design.weights.final
    where = bunching(work, lacking)
    is_made_up = options.missing == "not surveyed"
    if dataset.blanks_are_explained and not where and (is_made_up or not totals):
        return
    text = f"{name} is missing in {work.results.named(lacking)}{where}, so "
    text += (
        "the other sites stand for them."
        if is_made_up
        else (
            "the estimates rest on the others, and its total leaves out "
            f"{final[lacking].sum() / final.sum():.1%} of the population."
        )
    )
    text += " Fill in any values that exist."
    if not dataset.is_of_records(name):
        text += " If a blank means 0 or no, set `missing` to zero."
    if not dataset.blanks_are_explained or not (is_made_up or where):
        text += ' If the values are lost, set `missing` to "not surveyed".'
    yield text


def _of_blank_surveys(work: Fieldwork, name: Any) -> Iterator[str]:
    """A column that is blank throughout is likelier to be untyped than to be all zeros."""
    for number, part in enumerate(work.parts or [work], 1):
        if not part.has_values(name):
            yield (
                f"It is blank at every site{f' of survey {number}' * bool(work.parts)}, and counts "
                "as 0 there. Fill it in, with a 0 at least once if none was found. If it was not "
                "measured, leave that survey out."
            )


def tally(
    work: Fieldwork,
    name: Any,
    levels: list[Any],
    *,
    totals: bool = False,
    absence_matters: bool = True,
) -> Tally:
    """The count of a variable, which may have a value for each level of some columns of records."""
    values, records = work.values, work.records
    dataset, cells = values.dataset, values.cells(name)
    table, column = cells.table, cells.table.find(name)
    is_numeric = values.is_numeric(name)
    filled = values.parsed(name).filled if is_numeric else table.labels(name, "variable").codes >= 0
    fate = _fates(records)[dataset.site_of] if cells.are_records else _fates(records)
    concerns: list[str] = []
    if not work.parts and (cells.are_records or not is_attribute(work, column, filled)):
        concerns += _of_ignored_values(table, name, fate, filled)
    is_used = filled & (fate == SURVEYED)
    if is_numeric and (rejected := is_used & rejected_values(table, column, dataset.options)).any():
        concerns.append(
            f"Its qualifier marks it as rejected in {table.named(rejected)}, but those values "
            "count. Clear them, or the qualifier."
        )
    if dataset.options.missing == "zero":
        concerns += _of_blank_surveys(work, name)
    is_blank = ~filled & (fate == SURVEYED) & (not values.blank_is_zero(cells))
    lacking = is_blank
    if cells.are_records:
        lacking, is_blank = checked_records(
            work, name, levels, ~is_blank[cells.rows], filled[cells.rows], concerns, absence_matters
        )
    elif (
        dataset.varying is not None and dataset.options.per_site in ("sum", "count") and is_numeric
    ):
        concerns.append(
            f"{name} is the same in all of a site's rows, so it counts once for the site, and is "
            "not added up. To add it up, give the rows as `records` beside a table of sites."
        )
    # Of several visits, one with a value is enough.
    is_site = np.bincount(records.site, records.visited, len(lacking)) > 0
    lacks = is_site & (np.bincount(records.site, records.visited & ~lacking, len(lacking)) == 0)
    # A variable with no value at all is refused, which says enough.
    if lacks.any() and is_used.any():
        concerns += _of_lacking_sites(work, name, lacks[records.site] & records.visited, totals)
    elif lacking.any() and not lacks.any() and not dataset.blanks_are_explained:
        concerns.append(
            f"It is blank in {work.results.named(lacking)}, so other visits count more. Fill it in."
        )
    counts = np.bincount(fate[(table.lines > 0) & ~is_blank], minlength=len(_FATES))
    rows = Counter(dict(zip(_FATES, counts.tolist(), strict=True)) | {"blank": int(is_blank.sum())})
    for each in dataset.aside:
        rows[each.reason] += len(each.rows) * (each.are_records == cells.are_records)
    for number, part in enumerate(work.parts, 1):
        with suppress(MasterSampleError):
            concerns += (f"In survey {number}: {text}" for text in _ignored_in(part, name))
    return Tally(
        str(name), {k: n for k, n in rows.items() if n or k == "used"}, is_site, lacks, concerns
    )


def _ignored_in(work: Fieldwork, name: Any) -> Iterator[str]:
    """The values that one of the combined surveys had at sites that do not count."""
    table, _, _, are_records = work.values.cells(name)
    filled, fate = table.labels(name, "variable").codes >= 0, _fates(work.records)
    if are_records or not is_attribute(work, table.find(name), filled):
        yield from _of_ignored_values(
            table, name, fate[work.values.dataset.site_of] if are_records else fate, filled
        )
