"""A column of text as codes: strata, classes, groups and categories."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.names import label, natural_order, respelt
from mastersample.errors import EstimateError, listing, warn


class Labels(NamedTuple):
    """A column as text: its names in order, and each row's place in them, or -1 for a blank."""

    names: list[str]
    codes: Ints

    @classmethod
    def single(cls, count: int) -> "Labels":
        """One name, "All", for so many rows."""
        return cls(["All"], np.zeros(count, np.int64))

    @classmethod
    def of(cls, texts: ArrayLike) -> "Labels":
        names, codes = np.unique(texts, return_inverse=True)
        return cls(names.tolist(), codes)

    @classmethod
    def of_numbers(cls, values: Floats) -> "Labels":
        """Numbers as names, with NaN as a blank."""
        codes, distinct = pd.factorize(values, sort=True)
        return cls([label(value) for value in distinct], codes)

    def texts(self) -> NDArray[np.object_]:
        """Each row's name, or "" for a blank."""
        return np.array([*self.names, ""], object)[self.codes]

    def take(self, rows: Ints) -> "Labels":
        return Labels(self.names, self.codes[rows])

    def are(self, *names: str) -> Bools:
        """The rows that have any of some names."""
        return np.array([*(name in names for name in self.names), False])[self.codes]

    def among(self, rows: Ints) -> "Labels":
        """Only the names that some rows have. Rows with other names become blank."""
        present = np.flatnonzero(np.bincount(self.codes[rows] + 1, minlength=1)[1:])
        places = np.full(len(self.names) + 1, -1)
        places[present] = np.arange(len(present))
        return Labels([self.names[code] for code in present], places[self.codes])

    def crossed(self, other: "Labels") -> "Labels":
        """A name for each pair of names that occurs."""
        known, width = (self.codes >= 0) & (other.codes >= 0), len(other.names)
        pairs, places = np.unique((self.codes * width + other.codes)[known], return_inverse=True)
        codes = np.full(len(known), -1)
        codes[known] = places
        return Labels(
            [f"{self.names[p // width]} / {other.names[p % width]}" for p in pairs], codes
        )

    def totals(self, rows: Bools, values: Floats | None = None) -> Floats:
        """For each name, the number of some rows that have it, or the sum of their values."""
        rows = rows & (self.codes >= 0)
        own = None if values is None else values[rows]
        return np.bincount(self.codes[rows], own, len(self.names)).astype(float)

    def named(self, which: Bools) -> str:
        """Some of the names, as a message has them."""
        if self.names == ["All"]:
            return "the table"
        return listing(self.names[code] for code in np.flatnonzero(which))

    def code(self, value: object) -> int | None:
        """The place of a value: as written or, failing that, in another letter case."""
        text = label(value)
        if text in self.names:
            return self.names.index(text)
        close = [i for i, name in enumerate(self.names) if name.casefold() == text.casefold()]
        return close[0] if len(close) == 1 else None


def checked(labels: Labels, name: object) -> Labels:
    """Labels, after a warning of any that look like one value typed in two ways."""
    if alike := respelt(labels.names):
        warn(
            f"{name} has {listing(map(repr, alike))}, which count as different values. "
            "Spell them alike if they are the same."
        )
    return labels


def sizes_by_label(
    sizes: dict[str, float], labels: Labels, option: str
) -> tuple[Floats, list[str]]:
    """An option's value for each label, and its keys that are no label."""

    def key(text: str) -> object:
        is_text, number, _ = natural_order(text)
        return text.casefold() if is_text else number

    loose = {key(name): name for name in sizes}
    keys = [name if name in sizes else loose.get(key(name)) for name in labels.names]
    if missing := [name for name, found in zip(labels.names, keys, strict=True) if found is None]:
        raise EstimateError(
            f"`{option}` has nothing for {listing(missing)}. "
            f"Give a size for each of {listing(labels.names, 30)}.",
            field=option,
        )
    return np.array([sizes[str(k)] for k in keys]), [name for name in sizes if name not in keys]
