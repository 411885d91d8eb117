"""Cells of text as numbers, truth values or text, a column at a time."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from mastersample.core.names import plain_name
from mastersample.errors import TableError

#: A reader puts this before a cell that its file marks as text, whatever it looks like.
LITERAL = "\x01"

#: These are missing in any column. "None" and "-" are not among them, as they can be categories.
MISSING = (
    *("", "NA", "na", "N/A", "n/a", "N/a", "#N/A", "<NA>", "NaN", "nan"),
    *("NULL", "null", "Null", "<Null>", "\\N"),
)
_MISSING_NUMBER = (
    r"(?i)^(n\.?/?a\.?|nan|null|none|nil|missing|[-.?\x{2013}\x{2014}]+|#[a-z/0]+[!?]?)$"
)

#: What a spreadsheet would take as a formula, after any apostrophes that already guard it.
FORMULA = r"'*\s*[=+\-@]"

_SPACES = " \t\r\n\u00a0\u2007\u202f\u200b\ufeff\u3000"
_GAP = r"[ '\x{a0}\x{202f}\x{2019}]"
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|code)$|^(site|plot|unit)(id)?$|^(stratum|replaces|name)$)|[a-z]I[dD]$"
)


_PLACE_NAME = re.compile(r"(?i)country|nation|iso|region|continent|zone|group|block|area")
_DEGREES_NAME = re.compile(r"(?i)^(lon|lng|lat)")
_WHOLE_NAME = re.compile(r"(?i)^(master_seq|draw_order|base_n|panel_n|rank|count|year)$")


def _number_pattern(mark: str, group: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|({_GAP}\d{{3}})+))"
    return rf"^[+\-\x{{2212}}]?(({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?|[Ii]nf)$"


_PLAIN = r"^-?(0|[1-9]\d{0,17})(\.\d+)?$"
_NUMBERS = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}


_status_codes: ContextVar[tuple[set[str], set[str]]] = ContextVar("status codes")


@contextmanager
def status_codes(column: object, codes: Iterable[str] | None) -> Iterator[None]:
    """Within this, some codes are never read as missing in the named or the usual status column."""
    names = {plain_name(column)} if isinstance(column, str) else {"status", "evalstatus"}
    token = _status_codes.set((names, {str(code).casefold() for code in codes or ()} - {""}))
    try:
        yield
    finally:
        _status_codes.reset(token)


class _Column(NamedTuple):
    """``marks`` are the decimal marks with which all of ``numbers`` can be read."""

    name: str
    text: Any
    numbers: Any
    marks: str


def _all(cells: Any, pattern: str) -> bool:
    """A large column usually fails in its first cells, if it fails at all."""
    matches = (pc.match_substring_regex(part, pattern) for part in (cells[:100], cells))
    return all(pc.all(each, min_count=0).as_py() for each in matches)


def _first(cells: Any, pattern: str) -> int:
    for part in (cells[:100], cells):
        if (row := pc.index(pc.match_substring_regex(part, pattern), True).as_py()) >= 0:
            break
    return int(row)


def _blanked(cells: Any, where: Any) -> Any:
    return pc.if_else(where, pa.scalar(None, cells.type), cells)


def trimmed(cells: Any) -> Any:
    """Cells without the spaces around them."""
    return pc.utf8_trim(cells, _SPACES)


def literal(text: str) -> str:
    """A cell that is to be read as just this text."""
    return LITERAL + ("'" if re.match(f"'{FORMULA}", text) else "") + text


def tidy(text: str) -> str:
    """One cell as it is read: trimmed, composed, and without its guard against formulas."""
    text = text.strip(_SPACES)
    text = text[1:] if text.startswith(LITERAL) else text.replace("\u00a0", " ")
    text = unicodedata.normalize("NFC", text)
    return text[1:] if re.match(f"'{FORMULA}", text) else text


def _has_na_as_a_name(name: str, cells: Any) -> bool:
    """Whether NA is a stratum beside others, or Namibia among the codes of other places."""
    is_stratum = plain_name(name) in ("stratum", "wgtclass")
    if not (is_stratum or _PLACE_NAME.search(name)):
        return False
    others = set(pc.unique(cells).to_pylist())
    if "NA" not in others or not others - set(MISSING):
        return False
    form = r".*\D.*" if is_stratum else "[A-Z]{2}"
    return all(re.fullmatch(form, text or "") for text in others)


def _is_outline(cells: Any) -> bool:
    """Whether cells are numbered as a legend's classes are, so that 1.10 comes after 1.9."""
    return (
        _all(cells, r"^[1-9]\d?(\.([1-9]|[12]\d))?$")
        and _first(cells, r"\.\d0$") >= 0
        and _first(cells, r"\.\d$") >= 0
    )


def _examine(name: str, cells: Any) -> _Column:
    names, codes = _status_codes.get((set(), set()))
    is_coded = bool(codes) and plain_name(name) in names
    missing = [word for word in MISSING if not (is_coded and word.casefold() in codes)]
    if _has_na_as_a_name(name, cells):
        missing = [word for word in missing if word != "NA"]
    text = _blanked(cells, pc.is_in(cells, pa.array(missing, cells.type)))
    either = "|".join([*_NUMBERS.values(), _MISSING_NUMBER])
    if is_coded or not _all(text[:100], either) or _is_outline(text):
        return _Column(name, text, None, "")
    if _ID_NAME.search(name):  # 1.10 and 1.1 are two plots, and 12E3 is not 12000.
        return _Column(name, text, text, ".," * _all(text, r"^(0|-?[1-9]\d{0,17})$"))
    if _all(text, _PLAIN) and _first(text, r"\.(\d{1,2}|\d{4,})$") >= 0:
        return _Column(name, text, text, ".")  # The usual case, in one pass.
    numbers = _blanked(text, pc.match_substring_regex(text, _MISSING_NUMBER))
    if numbers.null_count == len(numbers) or _first(numbers, r"^(0\d+|-?\d{19,})$") >= 0:
        return _Column(name, text, None, "")
    marks = "".join(mark for mark, pattern in _NUMBERS.items() if _all(numbers, pattern))
    # Among small numbers with points, 1,548 may have a decimal comma and not a thousands separator.
    is_small = r"^[+-]?(\d{1,2}(\.\d+)?|\d,\d{3})$"
    if marks == "." and _all(numbers, is_small) and _first(numbers, ",") >= 0:
        marks = ""
    return _Column(name, text, numbers, marks)


def _decimal_mark(
    column: _Column, rows: Any, shown: set[str], usual: str | None, *, grouped: bool
) -> str:
    """The mark of a column that either would fit, from those that the other columns show.

    ``rows`` has each row's place in the column, and ``grouped`` is whether any of the others has
    thousands separators.
    """
    row = _first(column.numbers, "[.,]")
    if row < 0:
        return "."
    value = column.numbers[row].as_py()
    own = "." if "." in value else ","
    if shown == {own} or (not shown and own in (".", usual)) or (own == "." and "." in shown):
        return own
    if len(shown) == 1 and (
        (grouped and not _DEGREES_NAME.search(column.name)) or _WHOLE_NAME.search(column.name)
    ):
        return min(shown)
    if shown == {"."} and usual != ",":
        return "."
    row = pc.index(rows, row).as_py()
    raise TableError(
        f"{column.name} is {value} in row {row + 1}, where {own!r} could mark decimals or "
        "thousands. Save the table with one decimal mark and no thousands separators."
    )


def _numbers(cells: Any, mark: str) -> Any:
    if _first(cells, r"[^0-9.eE\-]") >= 0 or mark == ",":
        cells = pc.replace_substring(cells, "\u2212", "-")
        cells = pc.replace_substring_regex(cells, rf"^\+|{_GAP}|[{'.,'.replace(mark, '')}]", "")
        cells = pc.replace_substring(cells, ",", ".")
    return cells.cast(pa.int64() if _all(cells, r"^-?\d{1,18}$") else pa.float64())


def _text(cells: Any) -> Any:
    if cells.null_count < len(cells) and _all(cells, r"^(?i:true|false)$"):
        return pc.equal(pc.utf8_lower(cells), "true")
    if _first(cells, rf"^['{LITERAL}]|\p{{M}}|\x{{a0}}") < 0:
        return cells
    distinct = pc.unique(cells).drop_null()
    tidied = pa.array([tidy(text) for text in distinct.to_pylist()], cells.type)
    return tidied.take(pc.index_in(cells, distinct))


def _encoded(cells: Any) -> Any:
    coded = pc.dictionary_encode(cells)
    return coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded


def typed(names: Sequence[str], columns: Sequence[Any], usual: str | None = ".") -> list[Any]:
    """Trimmed columns of text with their types. ``usual`` is the decimal mark to expect, if any.

    >>> columns = [pa.array(["007", "12"]), pa.array(["1,5", "NA"])]
    >>> [column.to_pylist() for column in typed(["plot", "cover"], columns, ",")]
    [['007', '12'], [1.5, None]]
    """
    # Only the distinct cells are read, as long tables repeat theirs.
    coded = [_encoded(cells) for cells in columns]
    examined = [_examine(name, each.dictionary) for name, each in zip(names, coded, strict=True)]
    shown = {column.marks for column in examined if len(column.marks) == 1}
    grouped = any(
        len(each.marks) == 2 and _first(each.numbers, "[.,]") >= 0 for each in examined
    ) and any(
        len(each.marks) == 1 and _first(each.numbers, r"[.,]\d{3}[.,]") >= 0 for each in examined
    )
    result = []
    for column, each in zip(examined, coded, strict=True):
        mark = column.marks
        if len(mark) == 2:
            mark = _decimal_mark(column, each.indices, shown, usual, grouped=grouped)
        # Beside decimal points, "1,2" is more likely a list than a number.
        if not mark or (mark == "," and "." in shown and usual != ","):
            result.append(_text(column.text))
        elif column.numbers.null_count == len(column.numbers):
            result.append(column.text)
        else:
            result.append(_numbers(column.numbers, mark))
    return [cells.take(each.indices) for cells, each in zip(result, coded, strict=True)]
