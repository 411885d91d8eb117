"""The permanent number of each point or unit of a frame."""

import re

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import unit_metres
from mastersample.core.names import label
from mastersample.errors import DesignError, listing, warn
from mastersample.frames.attributes import row_texts
from mastersample.frames.frame import Frame
from mastersample.kernels.candidates import numbers_of_names, numbers_of_places, renumbered
from mastersample.masters.definitions import Region
from mastersample.methods.halving.order import key_of

_WHOLE = re.compile(r"0*([0-9]+?)(\.0*)?")
# Ids that are all below this, or ten times their count, are likely to be row numbers.
_SMALL = 100_000


def places_of(frame: Frame) -> Floats:
    """Each point, or each unit's centroid, in the CRS where sites are chosen."""
    own = frame.on_world or frame
    return own.prepared("centroids", own.shapes.centroids)


def plain_keys(values: pd.Series) -> pd.Series:
    """Ids as text that is the same however a file stored them. A missing one is empty.

    >>> plain_keys(pd.Series(["0043", 43.0, "43.0", " Ab ", None])).tolist()
    ['43', '43', '43', 'ab', '']
    """

    def plain(value: object) -> str:
        text = label(value).casefold()
        return whole[1] if (whole := _WHOLE.fullmatch(text)) else text

    return values.astype(object).map(plain, na_action="ignore").astype(object).fillna("")


def _keys(frame: Frame, column: str, may_be_blank: Ints) -> pd.Series:
    values = frame.column(column, "key")
    keys = plain_keys(values)
    if len(blank := np.setdiff1d(np.flatnonzero(keys == ""), may_be_blank)):
        raise DesignError(
            f"{values.name} is blank in row {listing(blank + 1)}. Give every row its permanent id, "
            "or leave out `key`.",
            field="key",
        )
    keys = keys[keys != ""]
    if (twice := keys.duplicated()).any():
        raise DesignError(
            f"{values.name} repeats {listing(values[keys.index[twice]].unique())}. Give each row "
            "its own permanent id, or leave out `key`.",
            field="key",
        )
    most = max(_SMALL, 10 * len(keys))
    if all(key.isascii() and key.isdigit() and len(key) < 10 and int(key) < most for key in keys):
        warn(
            f"{values.name} has only small numbers, which other frames may use for other places. "
            "Those would get the same ids, and seem to be shared. Put the name of the data set "
            "before each, as in nhd-123."
        )
    return keys


def _tied(numbers: Ints) -> Ints:
    ordered = np.sort(numbers)
    repeats = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(np.isin(numbers, repeats)) if len(repeats) else repeats


def numbers_of(frame: Frame, master: Region, column: str, legacy: Ints) -> Ints:
    """From each place's square metre, or from its value in an id column.

    A ``legacy`` row that joined the frame may have no such value.
    """
    key, xy = key_of(master), places_of(frame)
    numbers = numbers_of_places(key, xy, unit_metres(master.crs))
    if column:
        keys = _keys(frame, column, legacy)
        parts = [each.encode("utf-8", "surrogatepass") for each in keys]
        text, ends = np.frombuffer(b"".join(parts), np.uint8), np.cumsum(list(map(len, parts)))
        numbers[keys.index] = numbers_of_names(key, text, ends.astype(np.int64))
    rows = _tied(numbers)
    if len(rows) and not column:
        warn(
            f"Rows {listing(rows + 1)} share their places with one another, so their ids can "
            "change with the frame's other rows and columns. Name a column of ids with `key`."
        )
    while len(rows):
        # They are told apart by what they are, never by their row numbers.
        texts = np.unique(row_texts(frame.attributes.iloc[rows]), return_inverse=True)[1]
        rows = rows[np.lexsort((texts, *xy[rows].round(2).T, numbers[rows]))]
        first = np.searchsorted(numbers[rows], numbers[rows])
        numbers[rows] = renumbered(numbers[rows], np.arange(len(rows)) - first)
        rows = _tied(numbers)
    return numbers
