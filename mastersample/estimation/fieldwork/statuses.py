"""What happened at a site, and what it was drawn for, in the spellings of real files."""

import re
from collections.abc import Mapping
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from mastersample.arrays import Ints
from mastersample.errors import EstimateError, listing
from mastersample.frames.labels import label

STATUSES = ("surveyed", "not surveyed", "non-target", "not evaluated")
SURVEYED, NOT_SURVEYED, NON_TARGET, NOT_EVALUATED = range(4)

USES = ("legacy", "base", "over", "near")
LEGACY, BASE, OVER, NEAR = range(4)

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
_USE_SPELLINGS = {
    LEGACY: "legacy",
    BASE: "base, main, primary, panel, panel one",
    OVER: "over, oversamp, oversample, reserve",
    NEAR: "near, near-st, near-nd, near-rd, near-th",
}


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", normalize("NFKC", text).casefold())


def _table(spellings: dict[int, str]) -> dict[str, int]:
    return {_letters(s): code for code, texts in spellings.items() for s in texts.split(",")}


_STATUS_CODES, _USE_CODES = _table(_STATUS_SPELLINGS), _table(_USE_SPELLINGS)


def _distinct(values: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's place among the distinct texts. The last text is the blank, if there is one."""
    codes, distinct = values.array.factorize()
    return codes, [*map(label, distinct.tolist()), *[""] * bool((codes < 0).any())]


def _status(text: str) -> int | None:
    # A mark such as "?" has no letters, but is not a blank.
    return _STATUS_CODES.get(_letters(text) or text)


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
    places, texts = _distinct(values)
    codes = [own.get(text.casefold(), _status(text)) for text in texts]
    if unknown := [repr(text) for text, code in zip(texts, codes, strict=True) if code is None]:
        raise EstimateError(
            f"{values.name} has statuses that are not known: {listing(unknown)}. Correct them, or "
            f"say with `statuses` which of these each one means: {listing(STATUSES)}. If the "
            "column is not the field status, turn `status` off.",
            field="statuses",
        )
    return np.array(codes, np.int64)[places]


def _use(text: str) -> int | None:
    return _USE_CODES.get(re.sub(r"\d", "", _letters(text)))


def names_reserves(values: pd.Series) -> bool:
    """Whether a ``panel`` column marks the reserves, as older GRTS files do with "OverSamp"."""
    return values.dtype.kind not in "iuf" and OVER in map(_use, _distinct(values)[1])


def read_uses(values: pd.Series, *, panels: bool = False) -> Ints:
    """A use code for each row. In a column of ``panels``, any other name is of base sites.

    >>> read_uses(pd.Series(["Main", "OverSamp", "Near-1st", "legacy"])).tolist()
    [1, 2, 3, 0]
    """
    places, texts = _distinct(values)
    codes = [BASE if _use(text) is None and panels else _use(text) for text in texts]
    if unknown := [repr(text) for text, code in zip(texts, codes, strict=True) if code is None]:
        raise EstimateError(
            f"{values.name} has uses that are not known: {listing(unknown)}. Give each site one "
            f"of {listing(USES)}, or name another column with `site_use`.",
            field="site_use",
        )
    return np.array(codes, np.int64)[places]
