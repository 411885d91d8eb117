"""A column as groups with text labels, so that "1", 1 and 1.0 name the same stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import SupportsIndex, TypeVar

import numpy as np
import pandas as pd

from mastersample.core.arrays import Ints
from mastersample.core.names import as_number, label, natural_order
from mastersample.core.text import TEXT
from mastersample.errors import DesignError, listing
from mastersample.frames.frame import Frame

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Groups:
    """Labels in order (numbers by value, then text), and the place in them of each row's label."""

    column: str | None
    labels: list[str]
    codes: Ints

    def match(self, values: Mapping[str, T], option: str, default: T | None = None) -> list[T]:
        """An option's value for each label. A key matches as text or, failing that, as a number."""
        if list(values) == self.labels:
            return list(values.values())
        known = set(self.labels)
        numbers = {n: text for text in self.labels if (n := as_number(text)) is not None}
        found: dict[str, T] = {}
        for key, value in values.items():
            number = as_number(key)
            text = key if key in known or number is None else numbers.get(number)
            if text not in known or text in found:
                fault = "twice" if text in found else f"but no feature has that {self.column}"
                raise DesignError(
                    f"`{option}` names {key!r} {fault}. Use the values found: "
                    f"{listing(self.labels, 30)}.",
                    field=option,
                )
            found[text] = value
        if default is not None:
            return [found.get(text, default) for text in self.labels]
        if missing := [text for text in self.labels if text not in found]:
            raise DesignError(
                f"`{option}` has nothing for {self.column} {listing(missing)}. Give a value for "
                f"each of {listing(self.labels, 30)}, or leave some out of the frame with `where`.",
                field=option,
            )
        return [found[text] for text in self.labels]

    def named(self, code: SupportsIndex) -> str:
        """A group as a message names it."""
        return "the frame" if self.column is None else f"{self.column} {self.labels[code]}"


def group_by(frame: Frame, column: str | None, option: str) -> Groups:
    """The groups of a frame by the column that an option names, or one group without a column."""

    def build() -> Groups:
        if column is None:
            return Groups(None, ["All"], np.zeros(len(frame), np.int64))
        values = frame.column(column, option)
        try:
            codes, distinct = pd.factorize(values)
        except TypeError:
            codes, distinct = pd.factorize(values.astype(TEXT))
        texts = [label(value) for value in distinct]
        labels = sorted(set(texts) - {""}, key=natural_order)
        places = {text: place for place, text in enumerate(labels)}
        codes = np.array([*(places.get(text, -1) for text in texts), -1], np.int64)[codes]
        if (codes < 0).any():
            raise DesignError(
                f"{values.name} is missing in row {listing(np.flatnonzero(codes < 0) + 1)} of the "
                f"frame. The values found are {listing(labels, 30)}. Fill in the rest, or leave "
                f'them out with where="{values.name} IS NOT NULL".',
                field=option,
            )
        return Groups(str(values.name), labels, codes)

    return frame.prepared(("groups", column), build)
