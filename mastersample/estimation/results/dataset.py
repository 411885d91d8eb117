"""A survey's tables: a row for each site, and perhaps many records at each."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.errors import EstimateError, TableError, listing
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.field_table import NO_ROWS, FieldTable
from mastersample.readers.statuses import (
    NON_TARGET,
    NOT_EVALUATED,
    NOT_SURVEYED,
    SURVEYED,
    read_statuses,
)

#: Why a row was set aside before its site was weighted.
FILTERED, UNDATED, UNKNOWN, REJECTED = "filtered", "blank_in_filter", "unknown_site", "rejected"
OTHER_VISIT = "other_visit"
#: The names of columns that tell occasions apart.
OF_AN_OCCASION = re.compile("year|date|visit|occasion|season|panel|cycle", re.IGNORECASE)


class Aside(NamedTuple):
    """Rows that are no part of a survey, and the reason."""

    reason: str
    rows: FieldTable
    are_records: bool
    #: What they say in place of a site or a value, for a warning.
    detail: str = ""


@dataclass(frozen=True, eq=False)
class Dataset:
    """Every row that came in is in ``sites``, in ``records`` or ``aside``."""

    sites: FieldTable
    #: The user's options, with any column that has been found for one.
    options: SurveyOptions
    #: A row for each tree, species, subplot or analyte, and the row of its site.
    records: FieldTable | None = None
    site_of: Ints = field(default_factory=lambda: NO_ROWS)
    #: If the table itself is long: its columns that differ between the rows of some site.
    varying: frozenset[Any] | None = None
    aside: tuple[Aside, ...] = ()
    #: The design's own site table, if the results had to be joined to it.
    drawn: pd.DataFrame | None = None
    #: Whether the user has said what a blank value means.
    blanks_are_explained: bool = False
    #: The sites' columns that any filter has tested.
    filtered_by: tuple[Any, ...] = ()
    #: Whether a filter has picked among a site's records, by more than their occasion.
    has_picked_records: bool = False
    #: For combined surveys: each site's place among the covariates that its survey was spread over.
    spread_space: Floats | None = None

    @property
    def is_of_a_part(self) -> bool:
        """Whether a filter has picked a part of the population, and not only an occasion."""
        return any(not OF_AN_OCCASION.search(str(name)) for name in self.filtered_by)

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=self.options.model_copy(update=changes))

    def without_records(self, rows: Bools, reason: str, detail: str = "") -> Self:
        """The same, with some records set aside."""
        if self.records is None or not rows.any():
            return self
        gone = Aside(reason, self.records.take(np.flatnonzero(rows)), True, detail)
        records = self.records.take(np.flatnonzero(~rows))
        return replace(
            self, records=records, site_of=self.site_of[~rows], aside=(*self.aside, gone)
        )

    def without_sites(self, rows: Bools, reason: str, detail: str = "") -> Self:
        """The same, with some sites and all their records set aside."""
        if not rows.any():
            return self
        left = self.without_records(rows[self.site_of], reason)
        gone = Aside(reason, self.sites.take(np.flatnonzero(rows)), False, detail)
        return replace(
            left,
            sites=self.sites.take(np.flatnonzero(~rows)),
            site_of=((~rows).cumsum() - 1)[left.site_of],
            spread_space=None if self.spread_space is None else self.spread_space[~rows],
            aside=(*left.aside, gone),
        )

    def is_of_records(self, name: Any) -> bool:
        """Whether a column has a value for each record, and not one for each site."""
        if self.records is None or (found := self.records.find(name)) is None:
            return False
        if self.varying is None or found in self.varying:
            return True
        # In a long table, a column that is the same for all of a site's rows is the site's own,
        # unless it is the same everywhere, as a count of 1 is, or no site has two rows.
        is_flat = np.bincount(self.site_of).max(initial=0) <= 1
        return bool(is_flat or self.records.table[found].nunique() == 1)

    def holder(self, name: Any, option: str) -> FieldTable:
        """The table that has a column."""
        if self.records is not None and self.is_of_records(name):
            return self.records
        if self.records is not None and self.sites.find(name) is None:
            columns = dict.fromkeys([*self.records.table.columns, *self.sites.table.columns])
            raise TableError(
                f"Neither the sites nor the records have a column {str(name)[:80]!r}. "
                f"Their columns are: {listing(columns, 40)}.",
                field=option,
            )
        return self.sites


def status_column(table: FieldTable, options: SurveyOptions) -> Any:
    """The column of field statuses, or None."""
    if options.status is None:
        return table.usual("status", "EvalStatus")
    return None if options.status is False else table.column(options.status, "status").name


def _has_few_words(table: FieldTable, name: Any) -> bool:
    if name in table.disputed or name == "geometry" or table.codes(name).max(initial=0) > 12:
        return False
    return max(map(len, table.labels(name, "status").names), default=0) > 5


def status_candidates(table: FieldTable, options: SurveyOptions) -> dict[Any, Ints]:
    """The columns that hold only statuses, with their codes.

    One that is not named like a status must spell out both a surveyed site and a failed one.
    """
    found = {}
    for name, values in table.table.items():
        is_named = "status" in str(name).casefold()
        if not (is_named or (values.dtype.kind == "O" and _has_few_words(table, name))):
            continue
        with suppress(EstimateError):
            codes = read_statuses(values, options.statuses)
            if is_named or (SURVEYED in codes and (NOT_SURVEYED in codes or NON_TARGET in codes)):
                found[name] = codes
    return {name: codes for name, codes in found.items() if (codes != NOT_EVALUATED).any()}
