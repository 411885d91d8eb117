"""The value of a variable at each site: its own, or what its records come to."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.labels import Labels
from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.indicators import Indicator
from mastersample.estimation.results.classes import check_labels, classified, in_order
from mastersample.estimation.results.dataset import Dataset
from mastersample.estimation.results.measurements import KaplanMeier, Measurement
from mastersample.estimation.results.nondetects import substituted, with_limits
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.numbers import ABOVE, BELOW, ParsedNumbers

_OPPOSITES = (["0", "1"], ["False", "True"], ["no", "yes"], ["No", "Yes"], ["N", "Y"], ["n", "y"])
_CODE = re.compile(
    r"-?(9{2,}(\.9+)?|8{3,}|7{3,}|3276[78]|214748364[78]|[\d.]+e\+3\d)|-9|-9{2,}[78]|65535"
)


def codes_for_missing(values: Floats) -> list[float]:
    """The values at either end that look like codes, and stand well apart from the rest."""
    least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
    if least >= 0 and not any(_CODE.fullmatch(f"{end:.12g}") for end in (least, most)):
        return []
    distinct = np.unique(values)
    ends = np.unique([*distinct[:3], *distinct[-3:]]).tolist()
    codes = [end for end in ends if _CODE.fullmatch(f"{end:.12g}")]
    # Among amounts, any far negative whole number is one.
    if len(distinct) > 5 and distinct[3] >= 0:
        codes += [end for end in ends if end % 1 == 0 and end < -max(distinct[-1], 50)]
    if not codes or not len(rest := np.setdiff1d(distinct, codes)):
        return []

    def is_apart(code: float) -> bool:
        gap = max(rest[0] - code, code - rest[-1])
        spreads = 5 if code == 99 else 1
        return bool(code < 0 <= rest[0] or (len(rest) > 2 and gap > max(spreads * np.ptp(rest), 5)))

    return sorted(set(filter(is_apart, codes)))


def both_answers(names: list[str]) -> list[str]:
    """Some categories or, if they are one answer such as yes, the other answer and that."""
    return next((pair for pair in _OPPOSITES if len(names) == 1 and names[0] in pair), names)


class Cells(NamedTuple):
    """The rows of a table that give a variable its values, and the site of each."""

    table: FieldTable
    rows: Ints
    site: Ints
    are_records: bool


class Categories(NamedTuple):
    """How much of a category each site has: an entry for each pair of them that occurs."""

    names: list[str]
    site: Ints
    code: Ints
    amount: Floats
    #: The sites that have an answer, and whether each of them is in just one category.
    known: Bools
    is_indicator: bool

    @property
    def sums(self) -> Floats:
        return np.bincount(self.site, self.amount, len(self.known)).astype(float)

    def columns(self, rows: Ints, codes: Ints) -> Floats:
        """The amounts at some sites, with a column for each of some codes. Code -1 has none."""
        row, column = np.full(len(self.known), -1), np.full(len(self.names) + 1, -1)
        row[rows], column[codes] = np.arange(len(rows)), np.arange(len(codes))
        found = np.zeros((len(rows) + 1, len(codes) + 1))
        found[row[self.site], column[self.code]] = self.amount
        return found[:-1, :-1]


@dataclass(frozen=True, eq=False)
class Values:
    """The variables of a dataset's surveyed sites, for one level of `each` or for all."""

    dataset: Dataset
    visited: Bools
    #: The records of the level. By default, all those of surveyed sites.
    level: Ints | None = None
    #: What stands in for the survey's own `nondetects`.
    nondetects: str | None = None
    #: What is said of some columns. Of two for one column, the later holds.
    indicators: tuple[Indicator, ...] = ()
    _measured: dict[Any, ParsedNumbers] = field(default_factory=dict)

    @cached_property
    def record_rows(self) -> Ints:
        if self.level is not None:
            return self.level
        return np.flatnonzero(self.visited[self.dataset.site_of])

    @cached_property
    def _record_sites(self) -> Ints:
        return self.dataset.site_of[self.record_rows]

    def cells(self, name: Any, option: str = "variable") -> Cells:
        table = self.dataset.holder(name, option)
        if table is self.dataset.sites:
            return Cells(table, rows := np.flatnonzero(self.visited), rows, False)
        return Cells(table, self.record_rows, self._record_sites, True)

    def indicator(self, name: Any) -> Indicator | None:
        if not self.indicators:
            return None
        table = self.dataset.holder(name, "variable")
        column = table.column(name, "variable").name
        return next((i for i in self.indicators[::-1] if table.find(i.variable) == column), None)

    def classing(self, name: Any) -> Indicator | None:
        """A column's indicator, if it has breaks."""
        indicator = self.indicator(name)
        return indicator if indicator is not None and indicator.breaks is not None else None

    def is_numeric(self, name: Any) -> bool:
        table, rows, *_ = self.cells(name)
        return table.is_numeric(name, "variable", rows)

    def is_added_up(self, name: Any) -> bool:
        """Whether a site's value is a sum of records."""
        return self.dataset.options.per_site in ("sum", "count") and self.dataset.is_of_records(
            name
        )

    def counts_records(self, name: Any) -> bool:
        """Whether a site has so many of each category, and not one class."""
        return self.is_added_up(name) and self.classing(name) is None

    def parsed(self, name: Any, option: str = "variable") -> ParsedNumbers:
        """A measurement in every row of its table."""
        if name not in self._measured:
            table = self.dataset.holder(name, option)
            self._measured[name] = with_limits(table, name, option, self.dataset.options)
        return self._measured[name]

    def plot_areas(self, cells: Cells) -> Floats | float:
        """What measurements are divided by. A site's own are not, where there are records."""
        area, dataset = self.dataset.options.plot_area, self.dataset
        is_an_amount = dataset.options.per_site not in ("max", "min")
        if (
            area is None
            or not is_an_amount
            or (dataset.records is not None and not cells.are_records)
        ):
            return 1.0
        if not isinstance(area, str):
            return area
        table = dataset.holder(area, "plot_area")
        rows = cells.site if table is dataset.sites else cells.rows
        areas = table.numbers(area, "plot_area", rows)[rows]
        if (bad := ~(areas > 0)).any():
            raise EstimateError(
                f"{area} must be above 0, but is not in {table.named(np.unique(rows[bad]))}. Give "
                "each the area of its plot.",
                field="plot_area",
            )
        return areas

    def _of_cells(self, name: Any, option: str) -> tuple[Cells, Floats, Ints]:
        """Each cell's number, over any `plot_area`, and its side of a limit of detection."""
        options, found = self.dataset.options, self.parsed(name, option)
        cells = table, rows, _, _ = self.cells(name, option)
        values, side = found.values[rows], found.side[rows]
        if options.per_site == "count" and cells.are_records:
            return (
                cells,
                np.where(found.filled[rows], 1.0, np.nan) / self.plot_areas(cells),
                0 * side,
            )
        table.refuse_text(name, option, rows[found.faulty[rows]])
        method = self.nondetects or options.nondetects or "half"
        if (
            lacking := np.isnan(values) & (side != 0) & ~((side == BELOW) & (method == "zero"))
        ).any():
            raise EstimateError(
                f"{name} is beyond a limit of detection in {table.named(rows[lacking])}, but the "
                "limit is not given. Give it, or its column, with `detection_limit`, or write it "
                "in the cell, as in <0.5. If such a cell means no data, leave it blank.",
                field="detection_limit",
            )
        for code in codes_for_missing(values[~np.isnan(values) & (side == 0)]):
            warn(
                f"{name} is {code:.12g} in {table.named(rows[values == code])}, which looks like a "
                "code for missing, but counts as a measurement. If it is one, leave those cells "
                "blank."
            )
        values = substituted(values, side, method) if side.any() else values
        if self.blank_is_zero(cells):
            values = np.nan_to_num(values)
        return cells, values / self.plot_areas(cells), side

    def blank_is_zero(self, cells: Cells) -> bool:
        options = self.dataset.options
        return options.missing == "zero" or (
            options.absent == "zero" and self.dataset.records is None
        )

    def _per_site(self, values: Floats, site: Ints, count: int) -> Floats:
        """What some values come to for each of so many sites, NaN for one that has none."""
        known, how = ~np.isnan(values), self.dataset.options.per_site
        values, site = values[known], site[known]
        rows = np.bincount(site, minlength=count)
        if how in ("max", "min"):
            found = np.full(count, np.nan)
            (np.fmax if how == "max" else np.fmin).at(found, site, values)
            return found
        found = np.bincount(site, values, count) / (np.maximum(rows, 1) if how == "mean" else 1)
        return np.where(rows > 0, found, np.nan)

    def has_no_record(self, cells: Cells, filled: Bools) -> Bools:
        """The surveyed sites that have no record, or only a row that stands in for none."""
        is_real: Bools | slice = filled
        if filled.all():
            is_real = slice(None)
        elif each := self.dataset.options.each:
            is_real = filled | (cells.table.crossed(each, "each").codes[cells.rows] >= 0)
        elif self.dataset.varying is None:
            is_real = np.ones(len(filled), bool)
        counts = np.bincount(cells.site[is_real], minlength=len(self.visited))
        return np.asarray(self.visited & (counts == 0))

    def _of_sites(self, name: Any, cells: Cells, values: Floats) -> Floats:
        """Each site's value, which must be within any possible range."""
        found = self._per_site(values, cells.site, len(self.visited))
        if cells.are_records and self.dataset.options.absent == "zero":
            found[self.has_no_record(cells, ~np.isnan(values))] = 0
        least, most = own.possible if (own := self.indicator(name)) else (-np.inf, np.inf)
        # A value beyond a limit of detection is put just beyond it.
        if (bad := (found < least - 1e-9 * abs(least)) | (found > most + 1e-9 * abs(most))).any():
            raise EstimateError(
                f"{name} is {listing((f'{value:g}' for value in found[bad]), 5)} in "
                f"{self.dataset.sites.named(bad)}, which is outside its possible range of "
                f"{least:g} to {most:g}. Correct the value, or the range in `indicators`.",
                field="indicators",
            )
        return found

    def _classes(
        self, name: Any, indicator: Indicator, *, of_records: bool
    ) -> tuple[Cells, Labels]:
        """The class of each site's value, or else of each record's."""
        cells, values, side = self._of_cells(name, "variable")
        if of_records and cells.are_records:
            values = values * self.plot_areas(cells)
        # A non-detect is below its limit, even where it counts as that limit.
        values = np.where((side == BELOW) & (values > 0), values * (1 - 1e-12), values)
        lowest = min(min(own) for own in indicator.breaks_of_groups.values())
        if self.dataset.options.nondetects == "km" and (values[side == BELOW] >= lowest).any():
            raise EstimateError(
                f"Some non-detects of {name} have a limit above a break, so they have no class. "
                "Estimate the CDF at the breaks, or set `nondetects` to half, zero or limit.",
                field="nondetects",
            )
        if not (of_records and cells.are_records):
            rows = np.flatnonzero(self.visited)
            values = self._of_sites(name, cells, values)[rows]
            cells = Cells(self.dataset.sites, rows, rows, False)
        codes = classified(indicator, values, *self._with_groups(indicator, cells))
        return cells, Labels(indicator.class_names, codes)

    def _with_groups(self, indicator: Indicator, cells: Cells) -> tuple[FieldTable, Ints]:
        """The table that has the groups of an indicator's breaks, and each cell's row in it."""
        dataset, name = self.dataset, indicator.breaks_by
        if name is None or dataset.records is None or not dataset.is_of_records(name):
            return dataset.sites, cells.site
        if cells.are_records:
            return dataset.records, cells.rows
        if len(dataset.records.labels(name, "breaks_by").among(self.record_rows).names) != 1:
            raise EstimateError(
                f"A site's value is of several {name}, so it has no one set of `breaks`. Name that "
                "column with `each`.",
                field="variable",
            )
        return dataset.records, self.record_rows[:1].repeat(len(cells.site))

    def measurement(self, name: Any, option: str = "variable") -> Measurement:
        cells, values, side = self._of_cells(name, option)
        found = self._of_sites(name, cells, values)
        if (self.nondetects or self.dataset.options.nondetects) != "km" or not side.any():
            return Measurement(found)
        if np.bincount(cells.site[~np.isnan(values)]).max() > 1:
            raise EstimateError(
                f"Some sites have several values of {name}, so no limit belongs to a site. Set "
                "`nondetects` to half, zero or limit.",
                field="nondetects",
            )
        sign = BELOW if (side == BELOW).any() else ABOVE
        censored = np.bincount(cells.site, side == sign, len(found)) > 0
        return KaplanMeier(found, censored, -sign)

    def category_names(self, name: Any) -> list[str]:
        indicator = self.classing(name)
        return self.labels(name)[1].names if indicator is None else indicator.class_names

    def labels(self, name: Any, *, of_records: bool = False) -> tuple[Cells, Labels]:
        """The category of each cell, or the class of a measurement: see `_classes`."""
        if (indicator := self.classing(name)) is not None:
            return self._classes(name, indicator, of_records=of_records)
        cells, labels = self._written(name)
        if (own := self.indicator(name)) is None or own.labels is None:
            return cells, labels
        check_labels(labels, own.labels, name)
        return cells, in_order(labels, own.labels)

    def _written(self, name: Any, option: str = "variable") -> tuple[Cells, Labels]:
        """The text of each cell. If a blank means none, it is the other answer, or "none"."""
        cells = self.cells(name, option)
        labels = cells.table.labels(name, option).among(cells.rows).take(cells.rows)
        if not (self.blank_is_zero(cells) and (labels.codes < 0).any()):
            return cells, labels
        lower = {text.lower(): text for text in labels.names}
        pairs = [pair for pair in _OPPOSITES if pair[1] in labels.names]
        other = next((lower[t] for t in ("no", "none", "absent") if t in lower), None)
        other = other or (pairs[0][0] if pairs else "none")
        return cells, Labels.of(np.where(labels.codes < 0, other, labels.texts()).astype(np.str_))

    def categories(self, name: Any, amount: Any = None) -> Categories:
        """Each site's share or number of records of each category, or else their ``amount``."""
        cells, labels = self.labels(name, of_records=amount is not None)
        count, options = len(self.visited), self.dataset.options
        site, code, values = cells.site, labels.codes, np.ones(len(cells.site))
        if amount is not None and cells.are_records:
            own, values, _ = self._of_cells(amount, "of")
            if not own.are_records:
                raise EstimateError(
                    f"{name} is a column of the records, and {amount} of the sites. Name one of "
                    "the records with `of`.",
                    field="of",
                )
        elif amount is not None:
            values = self.measurement(amount, "of").values[site]
        elif self.counts_records(name):
            values = values / self.plot_areas(cells)
        kept = (code >= 0) & ~np.isnan(values)
        site, code, values = site[kept], code[kept], values[kept]
        rows = np.bincount(site, minlength=count)
        pairs, pair = np.unique(site * len(labels.names) + code, return_inverse=True)
        if amount is None and options.per_site == "mean":
            amounts = np.bincount(pair, 1 / rows[site]).astype(float)
        else:
            amounts = self._per_site(values, pair, len(pairs))
        site, code = np.divmod(pairs, max(len(labels.names), 1))
        known = rows > 0
        if cells.are_records and (options.absent == "zero" or amount is not None):
            known |= self.has_no_record(cells, labels.codes >= 0)
        is_indicator = amount is None and bool((amounts == 1).all()) and bool(rows.max() <= 1)
        return Categories(labels.names, site, code, amounts, known, is_indicator)
