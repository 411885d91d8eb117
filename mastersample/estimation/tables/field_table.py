"""A table of field results: its columns as numbers, as labels and as coordinates."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.core.labels import Labels
from mastersample.core.names import label, natural_order, plain_name
from mastersample.core.text import TEXT
from mastersample.errors import TableError, listing
from mastersample.estimation.tables.numbers import ParsedNumbers, parse_numbers
from mastersample.estimation.tables.places import Places
from mastersample.output.table import LABEL_COLUMNS
from mastersample.readers.tables import coordinate_columns, find_column

#: Keys among a table's ``attrs``: whether it was read from a file, and is a field app's export.
FROM_FILE, IS_EXPORT = "from a file", "is an export"
#: For `FieldTable.numbers`, when text is to be refused in no row.
NO_ROWS: Ints = np.empty(0, np.int64)
# "None" and "-" can be real categories, as in a class of damage.
_NO_LABEL = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "<NA>"}
# These are given by position, so a message has no option to name.
_ARGUMENTS = ("variable", "response", "stressor", "denominator", "of")
_GROUPINGS = ("stratum", "by", "each", "weight_class", "design", "where")
_LONGITUDE = re.compile(r"longitude|(^|[^a-z])(lon|long|lng)($|[^a-z]|dd|wgs)", re.IGNORECASE)


def short_name(name: object) -> str:
    """A column's name without the groups that a field app puts before it.

    >>> short_name("plot/trees/dbh"), short_name("plot-cover")
    ('dbh', 'cover')
    """
    return re.split(r"[/:-](?=\w)", str(name))[-1]


class FieldTable:
    """The rows of a table, and their numbers in the file, by which messages name them.

    Attributes
    ----------
    lines
        Each row's number, from 1, or 0 for a site that only the design has.
    name
        That of its file, if it had one.
    disputed
        The columns that cannot be used, each with the refusal that says why.
    repeats
        For the export of a field app, its tables of repeated questions.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        lines: Ints | None = None,
        disputed: Mapping[Any, str] | None = None,
        name: str | None = None,
    ) -> None:
        self.table = table
        self.lines = np.arange(1, len(table) + 1) if lines is None else lines
        self.disputed = disputed or {}
        self.name = name
        self.path: Path | None = None
        self.repeats: dict[str, FieldTable] = {}
        self._names = {plain_name(name) for name in table.columns.tolist()}
        self._columns: dict[Any, pd.Series] = {}
        self._labels: dict[Any, Labels] = {}
        self._numbers: dict[Any, ParsedNumbers] = {}
        self._distinct: dict[Any, tuple[Ints, Any]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> "FieldTable":
        """Some of the rows."""
        return FieldTable(self.table.iloc[rows], self.lines[rows], self.disputed, self.name)

    def holding(self, table: pd.DataFrame) -> "FieldTable":
        """The same rows, with other columns."""
        table.attrs = self.table.attrs
        return FieldTable(table, self.lines, self.disputed, self.name)

    def named(self, rows: Any) -> str:
        """Rows as a message names them: counted from 1, below the heading, and with labels."""
        lines = self.lines[rows]
        text = f"row{'s' * (len(lines) > 1)} {listing(lines, 8)}"
        name = next((name for name in LABEL_COLUMNS if name in self.table), None)
        if name is None or "site_use" not in self.table:
            return text
        labels = self.table[name].iloc[np.arange(len(self.lines))[rows]].dropna()
        if not 0 < len(labels) == len(lines):
            return text
        return f"{text} ({listing(labels, 8)})" if lines.all() else listing(labels, 8)

    def usual(self, *names: str) -> str | None:
        """The first column that has one of these names, whatever its case and punctuation."""
        name = next((name for name in names if plain_name(name) in self._names), None)
        return name if name is None or name in self.table else find_column(self.table, name)

    def find(self, name: Any) -> Any:
        """The column of a name, with or without a field app's groups before it, or None."""
        if isinstance(name, str) and name in self.table:
            return name
        if (found := self.usual(str(name))) is not None:
            return found
        short = plain_name(short_name(name))
        alike = [each for each in self.table if plain_name(short_name(each)) == short]
        is_plain = short == plain_name(name) or self.table.attrs.get(IS_EXPORT)
        return alike[0] if len(alike) == 1 and is_plain else None

    def column(self, name: Any, option: str) -> pd.Series:
        """The column that an option names."""
        if isinstance(name, str) and name in self._columns:
            return self._columns[name]
        try:
            found = self.find(name)
            if found is None:
                found = find_column(self.table, str(name), None if option in _ARGUMENTS else option)
        except TableError as error:
            raise TableError(str(error), field=option) from None
        if found in self.disputed:
            raise TableError(self.disputed[found], field=option)
        # Taking a column copies the table's attrs, which is slow.
        self._columns[found] = column = self.table[found]
        return column

    def lacks(self, name: str) -> bool:
        """Whether the column of a usual name is gone, or blank throughout."""
        return (found := self.usual(name)) is None or bool(self.table[found].array.isna().all())

    def usual_numbers(self, name: str) -> Floats | None:
        """The column of a usual name as numbers, NaN where it has none; None without the column."""
        found = self.usual(name)
        return None if found is None else self.numbers(found, "design", NO_ROWS)

    def usual_labels(self, name: str) -> Labels | None:
        """The column of a usual name as labels, or None without the column."""
        found = self.usual(name)
        return None if found is None else self.labels(found, "design")

    def is_numeric(self, name: Any, option: str, rows: Ints) -> bool:
        """Whether a column is of measurements: whether most values of some rows are numbers."""
        values = self.column(name, option)
        if values.dtype.kind in "iufb" or isinstance(values.dtype, pd.CategoricalDtype):
            return bool(values.dtype.kind in "iuf")
        found = parse_numbers(values.iloc[rows], answers=False)
        numbers, limits = ~np.isnan(found.values), found.side != 0
        # Classes such as <5 and >5, or ND beside words, are categories.
        is_split = not (numbers & ~limits).any() and len(set(found.side[limits])) > 1
        if found.has_ranges or is_split or not numbers.any():
            return bool((numbers & ~limits).sum() >= (found.faulty | limits).sum())
        return bool((numbers | limits).sum() >= found.faulty.sum())

    def parsed(self, name: Any, option: str) -> ParsedNumbers:
        """A column as numbers, with the cells that are limits or are something else."""
        values = self.column(name, option)
        if values.name not in self._numbers:
            self._numbers[values.name] = parse_numbers(values)
        return self._numbers[values.name]

    def refuse_text(self, name: Any, option: str, rows: Ints) -> None:
        """Refuse some rows, if there are any, for what they have in place of a number."""
        if not len(rows):
            return
        values = self.column(name, option)
        texts = dict.fromkeys(repr(str(value)[:30]) for value in values.iloc[rows[:100]])
        remedy = "Write a plain number, with a point for decimals."
        if option in _ARGUMENTS:
            remedy += " Write 0 for none, and <0.5 for less than 0.5. Leave only the unknown blank."
        raise TableError(
            f"{values.name} must be a number, but is {listing(texts, 5)} in {self.named(rows)}. "
            + remedy,
            field=option,
        )

    def numbers(self, name: Any, option: str, rows: Ints | None = None) -> Floats:
        """A column as numbers, NaN where it is blank. Anything else in ``rows`` is refused."""
        found = self.parsed(name, option)
        faulty = found.faulty | (found.side != 0)
        self.refuse_text(
            name, option, np.flatnonzero(faulty) if rows is None else rows[faulty[rows]]
        )
        return np.where(faulty, np.nan, found.values)

    def _factorised(self, name: Any) -> tuple[Ints, Any]:
        if name not in self._distinct:
            try:
                codes, distinct = self.table[name].array.factorize()
            except TypeError:
                codes, distinct = self.table[name].astype(TEXT).array.factorize()
            self._distinct[name] = codes.astype(np.int64, copy=False), distinct
        return self._distinct[name]

    def codes(self, name: Any) -> Ints:
        """A number for each distinct value of a column, and -1 for a blank."""
        return self._factorised(name)[0]

    def labels(self, name: Any, option: str) -> Labels:
        """A column as text, in which 1, 1.0 and " 1" are alike."""
        values = self.column(name, option)
        # NA is no result, but a group may be called so, as Namibia is.
        names = {"NA"} if option in _GROUPINGS else self.table.attrs.get((values.name, "codes"), ())
        if (key := (values.name, bool(names))) not in self._labels:
            self._labels[key] = _labelled(values, *self._factorised(values.name), names)
        return self._labels[key]

    def crossed(self, names: Any, option: str) -> Labels:
        """The labels of a column, or of each combination of several."""
        first, *others = as_list(names) or [None]
        labels = self.labels(first, option)
        for name in others:
            labels = labels.crossed(self.labels(name, option))
        return labels

    def coordinates(self, x: str | None, y: str | None, rows: Ints) -> Places | None:
        """The named coordinates or the usual ones, or None if the table has none."""
        if (x is None) != (y is None):
            raise TableError("Give both `x` and `y`, or neither.", field="y" if x else "x")
        if x is None:
            ours = "x" in self.table and "y" in self.table
            if (found := ("x", "y") if ours else coordinate_columns(self.table)) is None:
                return None
            x, y = found
        east, north = self.numbers(x, "x", rows), self.numbers(y, "y", rows)
        return Places(east, north, _LONGITUDE.search(str(x)) is not None)


def as_list(names: Any) -> list[Any]:
    """One name or several, as a list."""
    several = isinstance(names, Sequence | pd.Index | np.ndarray) and not isinstance(names, str)
    return list(names) if several else [names]


def _labelled(
    values: pd.Series, codes: Ints, distinct: Any, codes_in_use: Collection[str]
) -> Labels:
    ordered = isinstance(values.dtype, pd.CategoricalDtype)
    texts = [label(value) for value in distinct.tolist()]
    if ordered:
        names = list(dict.fromkeys(t for t in map(label, values.cat.categories) if t in texts))
    else:
        names = sorted(set(texts), key=natural_order)
    names = [name for name in names if name not in _NO_LABEL or (name and name in codes_in_use)]
    names = [] if names == ["NA"] and codes_in_use == {"NA"} else names
    places = {name: place for place, name in enumerate(names)}
    return Labels(names, np.array([*(places.get(t, -1) for t in texts), -1], np.int64)[codes])
