"""A table of field results: its columns as numbers, as labels and as coordinates."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import LON_LAT, equal_area_crs, transform
from mastersample.core.labels import Labels
from mastersample.core.names import label, natural_order, plain_name
from mastersample.core.text import TEXT, as_floats
from mastersample.errors import FrameError, TableError, listing
from mastersample.estimation.options import SurveyOptions
from mastersample.output.table import LABEL_COLUMNS
from mastersample.readers.cell_types import status_codes
from mastersample.readers.filters import matching_rows
from mastersample.readers.tables import coordinate_columns, find_column, read_table

#: The key, among a table's ``attrs``, of whether it was read from a file.
FROM_FILE = "from a file"
#: For `FieldTable.numbers`, when text is to be refused in no row.
NO_ROWS: Ints = np.empty(0, np.int64)
#: What people and programs write for "no value".
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<na>", "none", "-", "."}
# "None" and "-" can be real categories, as in a class of damage.
_NO_LABEL = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "<NA>"}
# These are given by position, so a message has no option to name.
_ARGUMENTS = ("variable", "response", "stressor")
_TRUTHS = {"true": "1", "false": "0"}
_ANSWERS = {"yes": "1", "no": "0", "y": "1", "n": "0"}
_PLAIN = {0x2212: "-"} | {0xFF00 + code: chr(0x20 + code) for code in range(1, 95)}
_LONGITUDE = re.compile(r"longitude|(^|[^a-z])(lon|long|lng)($|[^a-z]|dd|wgs)", re.IGNORECASE)


class FieldTable:
    """The rows of a table, and their numbers in the file, by which messages name them.

    ``disputed`` has the columns that cannot be used, each with the refusal that says why.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        lines: Ints | None = None,
        disputed: Mapping[Any, str] | None = None,
    ) -> None:
        self.table, self.disputed = table, disputed or {}
        self.lines = np.arange(1, len(table) + 1) if lines is None else lines
        self._names = {plain_name(name) for name in table.columns.tolist()}
        self._labels: dict[Any, Labels] = {}

    @classmethod
    def read(cls, source: Any, options: SurveyOptions) -> "FieldTable":
        """The rows of a file or a DataFrame that match the options' `where`."""
        results, where = source, options.where
        if not isinstance(source, cls):
            with status_codes(options.status, options.statuses):
                table = read_table(source, sheet=options.sheet)
            table.attrs = {FROM_FILE: not isinstance(source, pd.DataFrame)}
            for name in table if options.statuses else ():
                if plain_name(name) in (plain_name(options.status or "status"), "evalstatus"):
                    table.attrs[name, "codes"] = set(options.statuses or ())
            results = cls(table)
        if not len(results):
            raise TableError("The table has no rows. Give the site table, filled in.")
        return cast("FieldTable", results.matching(where) if where else results)

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> "FieldTable":
        """Some of the rows."""
        return FieldTable(self.table.iloc[rows], self.lines[rows], self.disputed)

    def matching(self, where: str | Mapping[str, Any]) -> "FieldTable":
        """The rows that pass a filter, or have one of the given values in each column."""
        if isinstance(where, str):
            try:
                return self.take(np.flatnonzero(matching_rows(self.table, where)))
            except FrameError as error:
                raise TableError(str(error), field="where") from None
        keep = np.ones(len(self), bool)
        for name, wanted in where.items():
            labels = self.labels(name, "where")
            values = wanted if isinstance(wanted, list | tuple | set | range) else [wanted]
            codes = [code for value in values if (code := labels.code(value)) is not None]
            keep &= np.isin(labels.codes, codes)
            if len(codes) < len(values) or not keep.any():
                raise TableError(
                    f"`where` asks for {name} = {listing(values)}, which finds no rows. "
                    f"The values of {name} are {listing(labels.names, 30)}.",
                    field="where",
                )
        return self.take(np.flatnonzero(keep))

    def named(self, rows: Any) -> str:
        """Rows as a message names them: counted from 1, below the heading, and with labels."""
        lines = self.lines[rows]
        text = f"row{'s' * (len(lines) > 1)} {listing(lines, 8)}"
        name = next((name for name in LABEL_COLUMNS if name in self.table), None)
        if name is None or "site_use" not in self.table:
            return text
        labels = self.table[name].iloc[np.arange(len(self.lines))[rows]].dropna()
        return f"{text} ({listing(labels, 8)})" if 0 < len(labels) == len(lines) else text

    def usual(self, *names: str) -> str | None:
        """The first column that has one of these names, whatever its case and punctuation."""
        name = next((name for name in names if plain_name(name) in self._names), None)
        return name if name is None or name in self.table else find_column(self.table, name)

    def column(self, name: Any, option: str) -> pd.Series:
        """The column that an option names."""
        if not (isinstance(name, str) and name in self.table):
            try:
                name = find_column(self.table, str(name), None if option in _ARGUMENTS else option)
            except TableError as error:
                raise TableError(str(error), field=option) from None
        if name in self.disputed:
            raise TableError(self.disputed[name], field=option)
        return self.table[name]

    def usual_numbers(self, name: str) -> Floats | None:
        """The column of a usual name as numbers, NaN where it has none; None without the column."""
        found = self.usual(name)
        return None if found is None else _parsed(self.table[found])[0]

    def usual_labels(self, name: str) -> Labels | None:
        """The column of a usual name as labels, or None without the column."""
        found = self.usual(name)
        return None if found is None else self.labels(found, "design")

    def is_numeric(self, name: Any, option: str, rows: Ints) -> bool:
        """Whether a column is of measurements: whether most values of some rows are numbers."""
        values = self.column(name, option)
        if values.dtype.kind in "iufb" or isinstance(values.dtype, pd.CategoricalDtype):
            return bool(values.dtype.kind in "iuf")
        numbers, faulty = _parsed(values.iloc[rows], answers=False)
        return bool(np.isfinite(numbers).sum() >= faulty.sum())

    def numbers(self, name: Any, option: str, rows: Ints | None = None) -> Floats:
        """A column as numbers, NaN where it is blank. Text in ``rows`` is refused."""
        values = self.column(name, option)
        numbers, faulty = _parsed(values)
        checked = np.flatnonzero(faulty) if rows is None else rows[faulty[rows]]
        if len(checked):
            texts = dict.fromkeys(repr(str(value)[:30]) for value in values.iloc[checked[:100]])
            raise TableError(
                f"{values.name} must be a number, but is {listing(texts, 5)} in "
                f"{self.named(checked)}. Write a number, or leave the cell blank.",
                field=option,
            )
        return numbers

    def labels(self, name: Any, option: str) -> Labels:
        """A column as text, in which 1, 1.0 and " 1" are alike."""
        values = self.column(name, option)
        if values.name not in self._labels:
            self._labels[values.name] = _labelled(
                values, self.table.attrs.get((values.name, "codes"), ())
            )
        return self._labels[values.name]

    def crossed(self, names: Any, option: str) -> Labels:
        """The labels of a column, or of each combination of several."""
        first, *others = as_list(names) or [None]
        labels = self.labels(first, option)
        for name in others:
            labels = labels.crossed(self.labels(name, option))
        return labels

    def coordinates(self, x: str | None, y: str | None, rows: Ints) -> "Places | None":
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


class Places(NamedTuple):
    """Coordinates as the table has them, NaN where it has none."""

    x: Floats
    y: Floats
    degrees: bool = False

    def look_like_degrees(self) -> bool:
        """Whether plain x and y seem to be degrees, and far enough from the equator to matter."""
        known = ~np.isnan(self.x + self.y)
        if self.degrees or known.sum() < 2:
            return False
        x, y = abs(self.x[known]), abs(self.y[known])
        return any(
            lon.max() <= 360
            and lat.min() > 20
            and lat.max() <= 90
            and np.ptp(lat) < 55
            and (lat % 1).any()
            for lon, lat in ((x, y), (y, x))
        )

    def on_a_plane(self) -> tuple[Floats, Floats]:
        """The same, projected if they are longitudes and latitudes."""
        known = ~np.isnan(self.x + self.y)
        lon, lat = self.x[known], self.y[known]
        if not (self.degrees and known.any()) or abs(lon).max() > 360 or abs(lat).max() > 90:
            return self.x, self.y
        x, y = transform(self.x, self.y, LON_LAT, equal_area_crs(lon, lat))
        return np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(y), y, np.nan)


def as_list(names: Any) -> list[Any]:
    """One name or several, as a list."""
    several = isinstance(names, Sequence | pd.Index | np.ndarray) and not isinstance(names, str)
    return list(names) if several else [names]


def _parsed(values: pd.Series, *, answers: bool = True) -> tuple[Floats, Any]:
    """A column's numbers, and the cells that hold something else. Yes and no are ``answers``."""
    if values.dtype.kind in "iufb":
        numbers = values.to_numpy(float, na_value=np.nan)
        faulty = np.isinf(numbers)
    else:
        # Full-width digits become plain ones; superscripts and fractions must not.
        texts = values.astype(TEXT).fillna("").str.translate(_PLAIN).str.strip().str.lower()
        # Among numbers, "no" is more likely a remark than a zero.
        answers = answers and texts.isin({*_ANSWERS, *_MISSING} - {"none"}).all()
        texts = texts.replace(_TRUTHS | _ANSWERS if answers else _TRUTHS)
        numbers = as_floats(texts)
        faulty = ~np.isfinite(numbers) & ~texts.isin(_MISSING).to_numpy()
    return np.where(faulty, np.nan, numbers), faulty


def _labelled(values: pd.Series, codes_in_use: Collection[str]) -> Labels:
    ordered = isinstance(values.dtype, pd.CategoricalDtype)
    try:
        codes, distinct = values.array.factorize()
    except TypeError:
        codes, distinct = values.astype(TEXT).array.factorize()
    texts = [label(value) for value in distinct.tolist()]
    if ordered:
        names = list(dict.fromkeys(t for t in map(label, values.cat.categories) if t in texts))
    else:
        names = sorted(set(texts), key=natural_order)
    names = [name for name in names if name not in _NO_LABEL or (name and name in codes_in_use)]
    places = {name: place for place, name in enumerate(names)}
    return Labels(names, np.array([*(places.get(t, -1) for t in texts), -1], np.int64)[codes])
