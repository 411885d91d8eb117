"""Columns of a few known words, such as statuses, however they are spelt."""

import re
from unicodedata import normalize

import pandas as pd

from mastersample.core.arrays import Ints
from mastersample.core.names import label


def letters(text: str) -> str:
    """A word without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", normalize("NFKC", text).casefold())


def spelling_table(spellings: dict[int, str]) -> dict[str, int]:
    """The code of each word, from each code's words with commas between."""
    return {letters(s): code for code, texts in spellings.items() for s in texts.split(",")}


def distinct_texts(values: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's place among the distinct texts. The last text is the blank, if there is one."""
    codes, distinct = values.array.factorize()
    return codes, [*map(label, distinct.tolist()), *[""] * bool((codes < 0).any())]
