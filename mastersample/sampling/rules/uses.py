"""What a site was drawn for, in our tables and in the spellings of other programs'."""

import re

import numpy as np
import pandas as pd

from mastersample.arrays import Bools, Ints
from mastersample.errors import EstimateError, listing
from mastersample.names import plain_name
from mastersample.readers.spellings import distinct_texts, letters, spelling_table

USES = ("legacy", "base", "over", "near")
LEGACY, BASE, OVER, NEAR = range(4)

_USE_SPELLINGS = {
    LEGACY: "legacy",
    BASE: "base, main, primary, panel, panel one",
    OVER: "over, oversamp, oversample, reserve",
    NEAR: "near, near-st, near-nd, near-rd, near-th",
}
_USE_CODES = spelling_table(_USE_SPELLINGS)


def _use(text: str) -> int | None:
    return _USE_CODES.get(re.sub(r"\d", "", letters(text)))


def names_reserves(values: pd.Series) -> bool:
    """Whether a ``panel`` column marks the reserves, as older GRTS files do with "OverSamp"."""
    return values.dtype.kind not in "iuf" and OVER in map(_use, distinct_texts(values)[1])


def read_uses(values: pd.Series, *, panels: bool = False) -> Ints:
    """A use code for each row. In a column of ``panels``, any other name is of base sites.

    >>> read_uses(pd.Series(["Main", "OverSamp", "Near-1st", "legacy"])).tolist()
    [1, 2, 3, 0]
    """
    places, texts = distinct_texts(values)
    codes = [BASE if _use(text) is None and panels else _use(text) for text in texts]
    if unknown := [repr(text) for text, code in zip(texts, codes, strict=True) if code is None]:
        raise EstimateError(
            f"{values.name} has uses that are not known: {listing(unknown)}. Give each site one "
            f"of {listing(USES)}, or name another column with `site_use`.",
            field="site_use",
        )
    return np.array(codes, np.int64)[places]


def spare_rows(table: pd.DataFrame) -> Bools:
    """The rows that an old site table marks as reserves or near sites.

    >>> spare_rows(pd.DataFrame({"siteuse": ["Base", "Over", "Near-1st"]})).tolist()
    [False, True, True]
    """
    for name, values in table.items():
        if plain_name(name) == "siteuse":
            places, texts = distinct_texts(values)
            return np.array([_use(text) in (OVER, NEAR) for text in texts])[places]
    return np.zeros(len(table), bool)
