"""The ``where`` option: a small language that looks like SQL, and that no database ever sees."""

import operator
import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mastersample.core.text import TEXT
from mastersample.errors import FrameError, listing
from mastersample.limits import MAX_NESTING

_LONGEST = 100_000
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_TOKEN = re.compile(
    r"""\s*(?:
        '(?P<text>(?:[^']|'')*)' | [\u2018\u201c](?P<curly>[^\u2019\u201d]*)[\u2019\u201d]
      | "(?P<name>(?:[^"]|"")*)" | `(?P<ticked>[^`]*)` | \[(?P<squared>[^\]]*)\]
      | (?P<symbol><=|>=|<>|!=|==|[=<>(),]) | (?P<word>[\w.+\-\u0300-\u036f]+)
    )""",
    re.X,
)
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_KEYWORDS = ("AND", "OR", "NOT", "IN", "IS", "LIKE", "ILIKE", "BETWEEN", "NULL")


class _Token(NamedTuple):
    kind: str
    text: str


def _refusal(message: str) -> FrameError:
    return FrameError(message, field="where")


def _tokens(where: str) -> list[_Token]:
    tokens, at = [], 0
    while at < len(where):
        if not (match := _TOKEN.match(where, at)):
            raise _refusal(
                f"`where` cannot be read from {where[at:].strip()[:30]!r} on. Close every quote, "
                "and write conditions such as: island = 'South' AND area > 5."
            )
        kind = str(match.lastgroup)
        quote = {"text": "'", "name": '"'}.get(kind, "")
        tokens.append(_Token(kind, match[kind].replace(2 * quote, quote)))
        at = match.end()
    return tokens


def _as_text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return unicodedata.normalize("NFC", str(int(value) if whole else value)).strip()  # type: ignore[call-overload]


def _as_number(text: str) -> int | float | None:
    if len(text) > 40 or not _NUMBER.fullmatch(text):
        return None
    return int(text) if text.lstrip("+-").isdecimal() and len(text) < 19 else float(text)


class _Column:
    """A column's distinct values. A test of them is true, false or unknown for each row."""

    def __init__(self, values: pd.Series) -> None:
        self.name = str(values.name)
        try:
            self.codes, distinct = pd.factorize(values)
        except TypeError:
            self.codes, distinct = pd.factorize(values.astype(TEXT))
        self.values = pd.Index(distinct.tolist() if distinct.dtype == "category" else distinct)
        self.kind = self.values.dtype.kind
        self._texts: pd.Series | None = None

    @property
    def texts(self) -> pd.Series:
        if self._texts is None:
            self._texts = pd.Series(map(_as_text, self.values.tolist()), dtype=TEXT)
        return self._texts

    def found(self) -> str:
        """The values, for a message."""
        if self.kind in "iufM" and len(self.values) > 30:
            return f"{self.name} runs from {self.values.min()} to {self.values.max()}"
        return f"{self.name} has {listing(sorted(self.texts), 30)}"

    def rows(self, passed: Any) -> Any:
        """A result for each value, as one for each row."""
        return pd.arrays.BooleanArray(
            np.append(passed, False).astype(bool)[self.codes], self.codes < 0
        )

    def _literal(self, token: _Token) -> Any:
        """A value as the type of a column of numbers, truth values or times."""
        text = token.text.strip()
        value: Any = _as_number(text)
        if value is None and self.kind != "M":
            value = {"true": 1, "false": 0}.get(text.lower())
        elif self.kind == "M":
            value = pd.to_datetime(text, format="ISO8601", errors="coerce")
            if not pd.isna(value):
                value = value.tz_localize(self.values.tz) if value.tz is None else value
                value = value if self.values.tz else value.tz_localize(None)
        if pd.isna(value):
            wanted = "a date such as '2024-03-31'" if self.kind == "M" else "a number"
            raise _refusal(f"`where` needs {wanted}, not {text[:40]!r}: {self.found()}.")
        return np.float32(value) if self.values.dtype == np.float32 else value

    def _numbers(self) -> NDArray[np.float64]:
        return np.array([_as_number(text) for text in self.texts], dtype=float)

    def among(self, tokens: list[_Token]) -> Any:
        """Text matches as it is written or, failing that, as a number; but 007 is not 7."""
        if self.kind in "iufbM":
            values = self.values.astype(int) if self.kind == "b" else self.values
            return self.rows(values.isin([self._literal(token) for token in tokens]))
        texts, known = [_as_text(token.text) for token in tokens], set(self.texts)
        passed = np.asarray(self.texts.isin(texts))
        numbers = [
            number
            for token, text in zip(tokens, texts, strict=True)
            if (token.kind == "word" or text not in known) and not re.match(r"0\d", text)
            if (number := _as_number(text)) is not None and abs(number) < 2**53
        ]
        if numbers:
            padded = np.asarray(self.texts.str.match(r"0\d", na=False))
            passed = passed | (np.isin(self._numbers(), numbers) & ~padded)
        return self.rows(passed)

    def ordered(self, test: Callable[[Any, Any], Any], token: _Token) -> Any:
        """Text is compared as numbers where it and the value all are."""
        if self.kind in "iufbM":
            return self.rows(test(self.values, self._literal(token)))
        if (number := _as_number(token.text.strip())) is not None:
            if not np.isnan(numbers := self._numbers()).any():
                return self.rows(test(numbers, number))
            if token.kind == "word" and np.isnan(numbers).mean() < 0.5:
                raise _refusal(
                    f"`where` compares {self.name} with a number, but it has "
                    f"{listing(map(repr, self.texts[np.isnan(numbers)]), 5)}. Write numbers there, "
                    "or add a column that says which rows to keep."
                )
            if token.kind == "word":
                raise _refusal(
                    f"`where` compares text with the number {token.text}: {self.found()}. "
                    "Correct the column, or put the number in quotes to compare it as text."
                )
        return self.rows(test(self.texts, _as_text(token.text)))

    def like(self, token: _Token) -> Any:
        """Arrow matches in linear time, which a pattern made into Python's `re` would not."""
        if len(token.text) > 500:
            raise _refusal("A LIKE pattern in `where` is over 500 characters. Shorten it.")
        pattern = unicodedata.normalize("NFC", token.text)
        return self.rows(np.asarray(pc.match_like(pa.array(self.texts), pattern, ignore_case=True)))


class _Parser:
    """Recursive descent, with each rule giving its rows at once. Unknown follows SQL's logic."""

    def __init__(self, where: str, table: pd.DataFrame, *, lenient: bool) -> None:
        self.tokens = _tokens(where)[::-1]
        self.table = table
        self.lenient = lenient
        self.used: dict[str, _Column] = {}

    def take(self, *words: str) -> str | None:
        """The next token, if it is one of some keywords or symbols."""
        kind, text = self.tokens[-1] if self.tokens else ("", "")
        if kind in ("word", "symbol") and text.upper() in words:
            return self.tokens.pop().text.upper()
        return None

    def unexpected(self, wanted: str) -> FrameError:
        place = f"before {self.tokens[-1].text[:30]!r}" if self.tokens else "at its end"
        return _refusal(
            f"`where` needs {wanted} {place}. Put text in single quotes, and a column's name in "
            "double quotes if it has spaces: \"Block name\" = 'North ridge'."
        )

    def expect(self, word: str) -> None:
        if not self.take(word):
            raise self.unexpected(word if word.isalpha() else repr(word))

    def operand(self, wanted: str) -> _Token:
        kind, text = self.tokens[-1] if self.tokens else ("symbol", "")
        if kind == "word" and text.upper() == "NULL":
            raise _refusal("Nothing equals NULL. In `where`, write IS NULL or IS NOT NULL.")
        if kind == "symbol" or (kind == "word" and text.upper() in _KEYWORDS):
            raise self.unexpected(wanted)
        return self.tokens.pop()

    def value(self) -> _Token:
        token = self.operand("a value")
        if token.kind == "word" and token.text in self.table and _as_number(token.text) is None:
            raise _refusal(
                f"`where` compares a column with values, and {token.text} is another column. "
                "If you mean that text, put it in single quotes."
            )
        return token

    def column(self) -> _Column:
        name = self.operand("a column's name").text
        names = [each for each in self.table.columns if each == name] or [
            each for each in self.table.columns if _as_text(each).lower() == _as_text(name).lower()
        ]
        if len(names) != 1:
            raise _refusal(
                f"`where` names {name[:80]!r}, but there is no such column. "
                f"Use one of: {listing(self.table.columns, 40)}."
            )
        if names[0] not in self.used:
            self.used[names[0]] = _Column(self.table[names[0]])
        return self.used[names[0]]

    def either(self, depth: int) -> Any:
        rows = self.both(depth)
        while self.take("OR"):
            rows = rows | self.both(depth)
        return rows

    def both(self, depth: int) -> Any:
        rows = self.term(depth)
        while self.take("AND"):
            rows = rows & self.term(depth)
        return rows

    def term(self, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise _refusal(f"`where` is nested over {MAX_NESTING} deep. Simplify it.")
        if self.take("NOT"):
            return ~self.term(depth + 1)
        if self.take("("):
            rows = self.either(depth + 1)
            self.expect(")")
            return rows
        column = self.column()
        if self.take("IS"):
            negated = self.take("NOT")
            self.expect("NULL")
            # Blank text is missing, as it is in a column of strata; a shapefile has no other null.
            blank = column.kind not in "iufbM" and column.rows(column.texts == "").fillna(True)
            rows = pd.array((column.codes < 0) | blank, dtype="boolean")
            rows[rows.to_numpy(bool) & self.lenient] = pd.NA
        else:
            negated = self.take("NOT")
            rows = self.test(column)
        return ~rows if negated else rows

    def test(self, column: _Column) -> Any:
        if symbol := self.take("=", "==", "!=", "<>"):
            rows = column.among([self.value()])
            return rows if symbol[0] == "=" else ~rows
        if symbol := self.take(*_ORDERINGS):
            return column.ordered(_ORDERINGS[symbol], self.value())
        if self.take("LIKE", "ILIKE"):
            return column.like(self.value())
        if self.take("BETWEEN"):
            rows = column.ordered(operator.ge, self.value())
            self.expect("AND")
            return rows & column.ordered(operator.le, self.value())
        if not self.take("IN"):
            raise self.unexpected("=, !=, <, <=, >, >=, IN, BETWEEN, LIKE or IS NULL")
        self.expect("(")
        values = [self.value()]
        while self.take(","):
            values.append(self.value())
        self.expect(")")
        return column.among(values)


class Verdict(NamedTuple):
    """Whether each row passes a filter, which is NA where a blank leaves that unknown."""

    rows: Any
    columns: list[Any]
    #: The refusal, for a caller that needs some row to pass.
    no_rows: Callable[[], FrameError]


def verdict_of(table: pd.DataFrame, where: str, *, lenient: bool = False) -> Verdict:
    """Test each row. If ``lenient``, even IS NULL takes a blank for a value that is not known."""
    if not isinstance(where, str) or len(where) > _LONGEST:
        raise _refusal(f'`where` must be text of at most {_LONGEST:,} characters: "block = 1".')
    parser = _Parser(where.encode(errors="replace").decode().strip(), table, lenient=lenient)
    rows = parser.either(0)
    if parser.tokens:
        raise parser.unexpected("AND or OR")

    def no_rows() -> FrameError:
        found = "; ".join(column.found() for column in parser.used.values())
        blanks = " A blank passes no test but IS NULL." * bool(rows.isna().any())
        return _refusal(f"No row matches `where` ({where[:200]}). {found}.{blanks}")

    return Verdict(rows, list(parser.used), no_rows)


def matching_rows(table: pd.DataFrame, where: str) -> NDArray[np.bool_]:
    """Which rows pass a filter. If none does, the error names the values that there are.

    >>> table = pd.DataFrame({"block": ["1", "2", None], "area": [5.0, 9.5, 2.0]})
    >>> matching_rows(table, "block = 1.0 OR area NOT BETWEEN 3 AND 10").tolist()
    [True, False, True]
    """
    verdict = verdict_of(table, where)
    rows: NDArray[np.bool_] = verdict.rows.to_numpy(bool, na_value=False)
    if not rows.any():
        raise verdict.no_rows()
    return rows
