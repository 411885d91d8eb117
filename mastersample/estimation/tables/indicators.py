"""A table of indicators, as a person fills it in."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.names import label, plain_name
from mastersample.errors import TableError, listing, prefixed, warn
from mastersample.estimation.indicators import Indicator
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.estimation.tables.numbers import parse_numbers
from mastersample.estimation.tables.reading import read_results

#: The headings that each field may have.
_HEADINGS = {
    "variable": ("variable", "column", "indicator"),
    "name": ("name", "title", "label"),
    "unit": ("unit", "units"),
    "breaks": ("breaks", "thresholds", "threshold"),
    "labels": ("labels", "classes"),
    "breaks_by": ("breaks_by", "by"),
    "group": ("group",),
    "minimum": ("minimum", "min"),
    "maximum": ("maximum", "max"),
}
_FREE = ("notes", "note", "comment", "comments", "description", "source", "reference")


def _items(text: str) -> list[str]:
    """A cell's list. Commas divide it only if nothing else does."""
    divider = "[;|\n]" if re.search("[;|\n]", text) else ","
    return [item.strip() for item in re.split(divider, text.strip("[]() ")) if item.strip()]


def _breaks(text: str, count: int | None) -> list[float]:
    """The numbers in a cell, of which there should be ``count``.

    >>> _breaks("30, 50", None), _breaks("0,5; 1,5", None), _breaks("0,5", 1), _breaks("30,50", 2)
    ([30.0, 50.0], [0.5, 1.5], [0.5], [30.0, 50.0])
    """
    readings = [_items(text)]
    if not re.search("[;|\n]", text):
        readings = [re.split(f"{comma}|\\s+", text.strip("[]() ")) for comma in (r",\s*", r",\s+")]
    readings = [own for own in readings if count in (None, len(own))] or readings[:1]
    if readings[0] != readings[-1]:
        raise TableError(
            f"The breaks {text!r} can be read in two ways. Put a semicolon between them, or name "
            "the classes.",
            field="indicators",
        )
    found = parse_numbers(pd.Series(readings[0], dtype=object), answers=False)
    if np.isnan(found.values).any() or found.side.any():
        raise TableError(
            f"The breaks {text!r} are not plain numbers. Write them as 30; 50.", field="indicators"
        )
    return list(found.values.tolist())


def _cells(table: FieldTable) -> list[dict[str, Any]]:
    """The filled cells of each row, by field."""
    columns = {key: table.usual(*names) for key, names in _HEADINGS.items()}
    if columns["variable"] is None:
        raise TableError(
            "The table needs a column named variable, with each indicator's column in the results.",
            field="indicators",
        )
    unread = [n for n in table.table if n not in columns.values() and plain_name(n) not in _FREE]
    if unread:
        warn(f"{listing(unread)} is not read. The columns that are: {listing(_HEADINGS)}.")
    values = {
        key: table.numbers(name, "indicators") if key.endswith("imum") else table.table[name]
        for key, name in columns.items()
        if name is not None
    }
    return [
        {
            key: cell if key.endswith("imum") else label(cell)
            for key, cell in zip(values, row, strict=True)
            if np.all(pd.notna(cell)) and label(cell)
        }
        for row in zip(*values.values(), strict=True)
    ]


def _indicator(rows: list[dict[str, Any]]) -> Indicator:
    """An indicator from its row, or from a row for each group. Any of them may fill in the rest."""
    fields: dict[str, Any] = {}
    for key in _HEADINGS.keys() - {"breaks", "group"}:
        if len(said := list(dict.fromkeys(row[key] for row in rows if key in row))) > 1:
            raise TableError(
                f"Its rows differ in {key}: {listing(said)}. Make them alike.", field="indicators"
            )
        fields[key] = said[0] if said else None
    fields["labels"] = fields["labels"] and _items(fields["labels"])
    count = fields["labels"] and len(fields["labels"]) - 1
    pairs = [
        (row.get("group", ""), _breaks(row["breaks"], count)) for row in rows if "breaks" in row
    ]
    breaks = dict(pairs)
    if len(breaks) < len(pairs):
        raise TableError(
            "It has several rows of breaks. Give each its own value in a column named group.",
            field="indicators",
        )
    return Indicator(**fields, breaks=breaks[""] if list(breaks) == [""] else breaks or None)


def read_indicators(source: Any) -> tuple[Indicator, ...]:
    """The indicators in a file or a DataFrame, or in a list of rows."""
    if source is None or isinstance(source, tuple):
        return source or ()
    with prefixed("In the indicators: "):
        source = pd.DataFrame(source) if isinstance(source, list) else source
        table, variable = read_results(source, SurveyOptions()), None
        rows: dict[str, list[dict[str, Any]]] = {}
        for line, row in zip(table.lines.tolist(), _cells(table), strict=True):
            # The rows of an indicator's later groups may leave its name blank.
            variable = row.get("variable", variable if "group" in row else None)
            if variable is not None:
                rows.setdefault(variable, []).append(row)
            elif row:
                raise TableError(f"Row {line} has no variable. Name it.", field="indicators")
    found = []
    for name, own in rows.items():
        with prefixed(f"In the indicator {name}: "):
            found.append(_indicator(own))
    return tuple(found)
