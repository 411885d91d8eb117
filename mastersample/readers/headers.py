"""A table within a grid of cells: under its title, above its notes, and without blank rows."""

import re
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mastersample.errors import TableError, listing, warn
from mastersample.limits import current_limits
from mastersample.readers.cell_types import tidy, trimmed, typed
from mastersample.readers.column_types import to_table

Row = Sequence[str]

#: The header is looked for in this many rows.
TOP_ROWS = 200

_NUMBER = re.compile(r"[+-]?\d[\d.,]*")
_DECIMAL = re.compile(r"[+-]?\d+[.,]\d{3,}|[+-]?\d{6,}([.,]\d+)?")
_UNIT = re.compile(
    r"(?i)[(\[]\D.{0,20}[)\]]|[mck]?m[2\u00b2]?|ha|ft|[%-]|\u00b0C?|deg(rees)?|met(re|er)s|[mk\u00b5u]?g(/\w+)?"
)
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?|#\s.*")


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def find_header(rows: Sequence[Row]) -> int:
    """The position of the row of names: the fullest above the first row of numbers.

    >>> find_header([["Plots of 2024"], [], ["id", "x", "y"], ["A", "1", "2"]])
    2
    """
    counts = {place: count for place, row in enumerate(rows[:TOP_ROWS]) if (count := _filled(row))}
    if not counts:
        raise TableError("The table is empty. Check that it was saved with its data.")
    if max(counts.values()) > 1:
        counts = {place: count for place, count in counts.items() if count > 1}
    uncommented = {p: count for p, count in counts.items() if not rows[p][0].startswith("# ")}
    counts = uncommented or counts
    usual = statistics.median_high(counts.values())
    above: list[int] = []
    for place, count in counts.items():
        if count >= usual and any(_NUMBER.fullmatch(cell.strip()) for cell in rows[place]):
            if not above or 2 * max(counts[each] for each in above) <= count:
                return place  # Its numbers are names, such as years.
            break
        above.append(place)
    else:
        return next(place for place in above if _span(rows[place]) >= usual)
    return max(above, key=lambda place: _span(rows[place]))


def _span(row: Row) -> int:
    """The filled cells, and a blank first one: R and pandas leave the row names unnamed."""
    return _filled(row) + (not row[0].strip())


def to_columns(rows: Sequence[Row], width: int) -> list[Any]:
    """Rows of any lengths as some columns of text."""
    current_limits().check_table(len(rows), width)
    return [
        pa.array([row[place] if place < len(row) else "" for row in rows], pa.string())
        for place in range(width)
    ]


def _names(header: Row, columns: Sequence[Any]) -> dict[int, str]:
    names = {}
    for place, cells in enumerate(columns):
        name = " ".join(tidy(header[place]).split()) if place < len(header) else ""
        if name or pc.any(pc.not_equal(cells, "")).as_py():
            names[place] = name or f"column_{place + 1}"
    found = pd.Index(names.values())
    if numbers := [name for name in found if _DECIMAL.fullmatch(name)]:
        raise TableError(
            f"The table seems to have no header: its first row has {listing(numbers, 2)}. "
            "Add a row of column names."
        )
    if found.has_duplicates:
        raise TableError(
            f"The table has more than one column named {listing(found[found.duplicated()])}. "
            "Give each its own name."
        )
    return names


def _holds_units(columns: Sequence[Any]) -> bool:
    """Whether the first row has only units, and one of them stands above a number."""
    if len(columns[0]) < 2:
        return False
    pairs = [(cells[0].as_py(), cells[1].as_py()) for cells in columns if cells[0].as_py()]
    return all(_UNIT.fullmatch(unit) for unit, _ in pairs) and any(
        _NUMBER.fullmatch(below) for _, below in pairs
    )


def _data_rows(header: Row, columns: Sequence[Any]) -> Any:
    """Which rows are not blank, units, the header again, or totals and notes at the foot."""
    filled = np.sum([np.asarray(pc.not_equal(cells, "")) for cells in columns], axis=0)
    keep = np.asarray(filled > 0)
    if len(columns) > 1:
        again = keep.copy()
        for name, cells in zip(header, columns, strict=False):
            if again.any():
                again &= np.asarray(pc.equal(cells, name.strip()))
        keep &= ~again
    if _holds_units(columns):
        keep[0] = False
        warn("The row below the table's header holds units, and was left out.")
    notes = []
    for row in np.flatnonzero(keep)[:0:-1][:TOP_ROWS]:
        first = next(text for cells in columns if (text := cells[row].as_py()))
        # A row with only an id is a site not yet visited; a note is set apart, or is a sentence.
        alone = len(columns) > 2 and filled[row] == 1
        apart = not keep[max(row - 3, 0) : row].all() and " " in first
        if not (_SUMMARY.fullmatch(first) or (alone and (apart or first.count(" ") > 2))):
            break
        keep[row] = False
        notes.append(repr(first[:40]))
    if notes:
        warn(f"Rows at the foot of the table were left out as notes: {listing(notes[::-1], 3)}.")
    return keep


def table_from(header: Row, columns: Sequence[Any], usual_mark: str | None) -> pd.DataFrame:
    """The table that a header and the columns of text below it hold."""
    columns = [trimmed(cells) for cells in columns]
    names = _names(header, columns)
    header = [header[place] if place < len(header) else "" for place in names]
    columns = [columns[place] for place in names]
    keep = _data_rows(header, columns)
    if not keep.all():
        columns = [cells.filter(keep) for cells in columns]
    titles = list(names.values())
    return to_table(titles, typed(titles, columns, usual_mark), int(keep.sum()))
