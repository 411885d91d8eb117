"""The permanent number of each point or unit of a frame."""

import numpy as np
import pandas as pd

from mastersample.arrays import Ints
from mastersample.crs import unit_metres
from mastersample.errors import DesignError, listing
from mastersample.frames.attributes import row_texts
from mastersample.frames.frame import Frame
from mastersample.kernels.candidates import numbers_of_names, numbers_of_places, renumbered
from mastersample.names import label


def _names(frame: Frame, column: str, may_be_blank: Ints) -> pd.Series:
    values = frame.column(column, "key")
    names = values.astype(object).map(label, na_action="ignore").fillna("")
    blank = np.setdiff1d(np.flatnonzero(names == ""), may_be_blank)
    if len(blank):
        raise DesignError(
            f"{values.name} is blank in row {listing(blank + 1)}. Give every row its permanent id, "
            "or leave out `key`.",
            field="key",
        )
    if (twice := names.duplicated() & (names != "")).any():
        raise DesignError(
            f"{values.name} repeats {listing(names[twice].unique())}. Give each row its own "
            "permanent id, or leave out `key`.",
            field="key",
        )
    return names[names != ""]


def _tied(numbers: Ints) -> Ints:
    ordered = np.sort(numbers)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(np.isin(numbers, repeats)) if len(repeats) else repeats


def numbers_of(frame: Frame, key: int, column: str, legacy: Ints) -> Ints:
    """From each point's square metre, or from its value in an id column.

    A ``legacy`` row that joined the frame may have no such value.
    """
    chosen_in = frame.on_world or frame
    numbers = numbers_of_places(key, chosen_in.xy, unit_metres(chosen_in.crs_text))
    if column:
        names = _names(frame, column, legacy)
        parts = [name.encode("utf-8", "surrogatepass") for name in names]
        text, ends = np.frombuffer(b"".join(parts), np.uint8), np.cumsum(list(map(len, parts)))
        numbers[names.index] = numbers_of_names(key, text, ends.astype(np.int64))
    while len(rows := _tied(numbers)):
        # Points with one number are told apart by what they are, never by their row numbers.
        texts = np.unique(row_texts(frame.attributes.iloc[rows]), return_inverse=True)[1]
        rows = rows[np.lexsort((texts, *chosen_in.xy[rows].round(2).T, numbers[rows]))]
        first = np.searchsorted(numbers[rows], numbers[rows])
        numbers[rows] = renumbered(numbers[rows], np.arange(len(rows)) - first)
    return numbers
