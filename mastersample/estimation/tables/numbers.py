"""Numbers as people write them: with a decimal comma or a unit, or beyond a limit of detection."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.names import as_number
from mastersample.core.text import TEXT, as_floats

#: What people and programs write for "no value".
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<na>", "none", "-", "."}
_TRUTHS = {"true": "1", "false": "0"}
_ANSWERS = {"yes": "1", "no": "0", "y": "1", "n": "0"}
# Full-width digits become plain ones; superscripts and fractions must not.
_PLAIN = {0x2212: "-", 0x2264: "<", 0x2265: ">", 0xA0: " ", 0x202F: " "}
_PLAIN |= {0xFF00 + code: chr(0x20 + code) for code in range(1, 95)}

BELOW, ABOVE = -1, 1
#: What laboratories write for a value below the limit of detection, and above that of the method.
NOT_DETECTED = (
    r"<=?|u|uj|n\.?d\.?|bdl|bql|lt|(<=? ?|below )(lod|loq|dl|mdl|mrl|rl|pql)|less than|"
    r"no[nt][ -]?detect(ed)?|(present )?below (the )?(detection|reporting|quantification)( limit)?"
)
TOO_HIGH = r">=?|gt|tntc|greater than|(present )?above (the )?quantification( limit)?"
_UNITS = r"%|\u2030|\u00b0 ?[cf]?|[mck]?m[23\u00b2\u00b3]?|ha|[mk]?g"
_UNITS += r"|[mnu\u00b5\u03bc]?g/(l|kg)|pp[mb]|ntu"
_CELL = re.compile(
    rf"(?:(?P<below>{NOT_DETECTED})|(?P<above>{TOO_HIGH}))? ?(?P<bracket>[(<] ?)?"
    r"(?P<number>[+-]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}))*(?:e[+-]?\d+)?)?(?(bracket)\)?)"
    rf" ?(?P<unit>{_UNITS})? ?(?P<after>uj?|nd)?"
)
# 1,548 is no likelier thousands than decimals, if it is then this many times any other value.
_TOO_LARGE = 20
_RANGE = re.compile(r"\d ?%? ?(-|\u2013|to) ?<? ?\d")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}


class ParsedNumbers(NamedTuple):
    """A column as numbers. A value is NaN where its cell is blank or ``faulty``."""

    values: Floats
    #: The cells that hold something other than a number.
    faulty: Bools
    #: `BELOW` or `ABOVE` where the value is only a limit, which is NaN if the cell gives none.
    side: Ints
    #: Whether its cells are classes of numbers, such as <5, 5-25 and >25.
    has_ranges: bool = False

    @property
    def filled(self) -> Bools:
        return np.asarray(~np.isnan(self.values) | self.faulty | (self.side != 0))


def _with_mark(text: str, mark: str) -> float | None:
    """A number with this decimal mark, if it can be one. The other mark groups thousands."""
    group = ".,".replace(mark, "")
    whole, _, fraction = re.sub("[ ']", "", text).partition(mark)
    if group in fraction or (group in whole and not _GROUPED[group].fullmatch(whole)):
        return None
    return as_number(whole.replace(group, "") + f".{fraction}" * bool(fraction))


def _read(texts: list[str], plain: Floats) -> Floats:
    """Numbers with either decimal mark, beside some ``plain`` ones.

    One such as 1,234 is read as the others show, and is NaN if they do not.
    """
    pairs = [(_with_mark(text, "."), _with_mark(text, ",")) for text in texts]
    has_points = any(comma is None is not point for point, comma in pairs)
    has_commas = any(point is None is not comma for point, comma in pairs)
    has_points |= bool((plain % 1 != 0).any())
    # Among whole numbers in the hundreds, a comma before three digits groups thousands.
    has_points |= not has_commas and len(plain) > 2 and bool(np.median(plain) >= 100)
    found = []
    for text, (point, comma) in zip(texts, pairs, strict=True):
        if point is None or comma is None or point == comma:
            found.append(comma if point is None else point)
        elif has_points and "," in text and abs(point) > _TOO_LARGE * abs(plain).max(initial=0) > 0:
            found.append(None)
        elif has_points != has_commas:
            found.append(point if has_points else comma)
        else:
            found.append(point if "," not in text and not has_commas else None)
    return np.array(found, float)


def _from_texts(texts: pd.Series, counts: Ints, answers: bool) -> ParsedNumbers:
    """The `ParsedNumbers` of a column's distinct texts, each of which is in so many rows."""
    texts = texts.str.translate(_PLAIN).str.strip().str.lower()
    # Among numbers, "no" is more likely a remark than a zero.
    answers = answers and texts.isin({*_ANSWERS, *_MISSING} - {"none"}).all()
    values = as_floats(texts.replace(_TRUTHS | _ANSWERS if answers else _TRUTHS))
    values[np.isinf(values)] = np.nan
    plain = ~np.isnan(values)
    odd = np.flatnonzero(~plain & ~texts.isin(_MISSING).to_numpy())
    cells = {
        place: cell
        for place, text in zip(odd.tolist(), texts.iloc[odd].tolist(), strict=True)
        if len(text) < 60 and (cell := _CELL.fullmatch(text))
        if cell["below"] or cell["above"] or (cell["number"] and not cell["bracket"])
    }
    # A unit is dropped only if it is the column's own: one odd cell may be in another.
    with_unit = [place for place, cell in cells.items() if cell["unit"]]
    units = {cells[place]["unit"] for place in with_unit}
    are_percents = units == {"%"} and not (plain.any() and 0 < values[plain].max() <= 1)
    if len(units) > 1 or not (
        are_percents or (units != {"%"} and counts[with_unit].sum() > counts[plain].sum())
    ):
        cells = {place: cell for place, cell in cells.items() if not cell["unit"]}
    numbered = [place for place, cell in cells.items() if cell["number"]]
    values[numbered] = _read([cells[place]["number"] for place in numbered], values[plain])
    side, faulty = np.zeros(len(values), np.int64), np.zeros(len(values), bool)
    faulty[odd] = True
    for place, cell in cells.items():
        if not (cell["number"] and np.isnan(values[place])):
            faulty[place] = False
            side[place] = ABOVE if cell["above"] else BELOW * bool(cell["below"] or cell["after"])
    has_ranges = any(map(_RANGE.search, texts[faulty].tolist()))
    return ParsedNumbers(values, faulty, side, has_ranges)


def parse_numbers(column: pd.Series, *, answers: bool = True) -> ParsedNumbers:
    """A column's numbers. With ``answers``, a column of yes and no is one of 1 and 0.

    >>> found = parse_numbers(pd.Series(["31,1", "<0,5", "12 %", "ND", "dry"]))
    >>> found.values.tolist(), found.side.tolist()
    ([31.1, 0.5, 12.0, nan, nan], [0, -1, 0, -1, 0])
    """
    if column.dtype.kind in "iufb":
        values = column.to_numpy(float, na_value=np.nan)
        faulty = np.isinf(values)
        return ParsedNumbers(
            np.where(faulty, np.nan, values), faulty, np.zeros(len(values), np.int64)
        )
    codes, texts = pd.factorize(column.astype(TEXT).fillna(""))
    found = _from_texts(pd.Series(texts), np.bincount(codes), answers)
    return ParsedNumbers(
        found.values[codes], found.faulty[codes], found.side[codes], found.has_ranges
    )
