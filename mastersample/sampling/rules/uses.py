"""What a site was drawn for, in our tables and in the spellings of other programs'."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.core.names import plain_name
from mastersample.errors import EstimateError, listing, warn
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

# The names of columns that flag reserves or base sites, or that say what a site is for.
_FLAG = re.compile(
    r"(is)?(over(samp(led?)?|draw)?|reserve|backup|spare|alternate|replacement)(site|sample)?(flag|yn)?"
)
_BASE_FLAG = re.compile(r"(is(base|primary|main)(site|sample)?|base(site|sample)?)(flag|yn)?")
_ROLE = re.compile(
    r"^panel|^(site|sample|samp|point|plot|design|draw)?(type|use|role|class|set|group|list|category)$|^(sample|design|draw|selection|priority)$"
)
_SURE = re.compile(r"(?<!non)(?<!not)over(samp|draw)")
_LIKELY = re.compile(
    r"(?i)(?<![a-z])(over|os|reserves?|back-?ups?|spares?|alternates?|replacements?|extra)(?![a-z])"
)
_ANSWERS = spelling_table(
    {1: "y, yes, t, true, 1, x, ja, oui, si", 0: ", n, no, f, false, 0, nein, nee, non"}
)
_MOST_VALUES = 200


def _use(text: str) -> int | None:
    return _USE_CODES.get(re.sub(r"\d", "", letters(text)))


def _marks(values: pd.Series) -> tuple[Bools, str, bool] | None:
    """The rows that a column marks as reserves, by which value, and whether there is no doubt."""
    name = plain_name(values.name)
    is_flag = _FLAG.fullmatch(name) or _BASE_FLAG.fullmatch(name)
    if not is_flag and values.dtype.kind != "O":
        return None
    places, texts = distinct_texts(values)
    said = [
        _ANSWERS.get(letters(text), 1 if _use(text) == OVER else None)
        for text in texts[:_MOST_VALUES]
    ]
    if len(texts) > _MOST_VALUES:
        return None
    if is_flag and None not in said:
        marked = [each == (not _BASE_FLAG.fullmatch(name)) for each in said]
        is_sure = "over" in name or (name != "base" and "base" in name)
    elif name == "replsite":
        # spsurvey writes Next for a reserve, and for a near site the id of the one it is near.
        marked = [letters(text) not in ("", "none") for text in texts]
        is_sure = set(map(letters, texts)) <= {"", "none", "next"}
    else:
        is_role, is_panel = bool(_ROLE.search(name)), name.startswith("panel")
        has_base = BASE in map(_use, texts)
        marked = [
            bool(_SURE.search(letters(text))) or (_use(text) == OVER and (is_panel or has_base))
            for text in texts
        ]
        is_sure = any(marked) and is_role
        # In a column of panels a word is enough for a doubt, and in one of types a whole value.
        for place, text in enumerate(texts if is_role else ()):
            words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
            if not marked[place] and (_LIKELY.search if is_panel else _LIKELY.fullmatch)(words):
                marked, is_sure = [each == place for each in range(len(texts))], False
                break
    rows = np.array(marked)[places]
    return (rows, texts[marked.index(True)], is_sure) if rows.any() and not rows.all() else None


def reserve_column(table: pd.DataFrame, warn: Callable[[str], None]) -> Any:
    """The column that marks the reserves, if there is no ``site_use``. A doubt is warned of.

    >>> reserve_column(pd.DataFrame({"panel": ["Forest A", "Forest oversample"]}), print)
    'panel'
    """
    found = {name: marks for name, values in table.items() if (marks := _marks(values))}
    for name, (_, _, is_sure) in found.items():
        if is_sure:
            return name
    for name, (_, text, _) in found.items():
        warn(
            f"{name} has {text!r}, which may mark reserves, but those rows count as base sites. If "
            "they are reserves, add a column site_use that says base or over."
        )
    return None


def read_uses(values: pd.Series) -> Ints:
    """A use code for each row. In a column of panels or flags, the unmarked rows are base sites.

    >>> read_uses(pd.Series(["Main", "OverSamp", "Near-1st", "legacy"])).tolist()
    [1, 2, 3, 0]
    """
    places, texts = distinct_texts(values)
    codes = list(map(_use, texts))
    if None in codes and plain_name(values.name) != "siteuse" and (marks := _marks(values)):
        known = np.array([BASE if code is None else code for code in codes], np.int64)
        return np.where(marks[0], OVER, known[places])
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
    if (name := reserve_column(table, warn)) is None:
        return np.zeros(len(table), bool)
    return np.asarray(read_uses(table[name]) >= OVER)
