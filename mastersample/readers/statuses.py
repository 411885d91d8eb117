"""What happened at a site, in the spellings of real files."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.core.names import label
from mastersample.errors import EstimateError, listing
from mastersample.readers.spellings import distinct_texts, letters, spelling_table

STATUSES = ("surveyed", "not surveyed", "non-target", "not evaluated")
SURVEYED, NOT_SURVEYED, NON_TARGET, NOT_EVALUATED = range(4)

_STATUS_SPELLINGS = {
    SURVEYED: "surveyed, sampled, target surveyed, target sampled, TS, measured, done, complete, "
    "completed",
    NOT_SURVEYED: "not surveyed, not sampled, target not surveyed, target not sampled, TNS, "
    "non-response, no access, inaccessible, target inaccessible, target no access, access denied, "
    "denied, landowner denial, landowner denied, LD, physical barrier, PB, refused, unsafe",
    NON_TARGET: "non-target, not target, NT, non-target not sampled, ineligible, out of scope",
    NOT_EVALUATED: ", not evaluated, not eval, unevaluated, NE, not needed, NN, not visited, "
    "unvisited, not used, unused, pending, NA",
}


_STATUS_CODES = spelling_table(_STATUS_SPELLINGS)


def _status(text: str) -> int | None:
    # A mark such as "?" has no letters, but is not a blank.
    return _STATUS_CODES.get(letters(text) or text)


def is_unevaluated(values: pd.Series) -> Bools:
    """The rows that are blank, or say that they were not evaluated."""
    places, texts = distinct_texts(values)
    return np.array([_status(text) == NOT_EVALUATED for text in texts])[places]


def read_statuses(values: pd.Series, meanings: Mapping[Any, str] | None = None) -> Ints:
    """A status code for each row. ``meanings`` adds the user's own spellings.

    >>> read_statuses(pd.Series(["Target - Not Sampled", "NotEval", None, "TS"])).tolist()
    [1, 3, 3, 0]
    """
    own = {}
    for text, meaning in (meanings or {}).items():
        if (code := _status(str(meaning))) is None:
            raise EstimateError(
                f"`statuses` gives {text!r} the meaning {meaning!r}. "
                f"Use one of: {listing(STATUSES)}.",
                field="statuses",
            )
        own[label(text).casefold()] = code
    places, texts = distinct_texts(values)
    codes = [own.get(text.casefold(), _status(text)) for text in texts]
    if unknown := [repr(text) for text, code in zip(texts, codes, strict=True) if code is None]:
        raise EstimateError(
            f"{values.name} has statuses that are not known: {listing(unknown)}. Correct them, or "
            f"say with `statuses` which of these each one means: {listing(STATUSES)}. If the "
            "column is not the field status, turn `status` off.",
            field="statuses",
        )
    return np.array(codes, np.int64)[places]
