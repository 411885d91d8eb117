"""JSON text, measured before it is parsed. Parsed, ``[],`` takes twenty times its size."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from mastersample.errors import LimitError
from mastersample.limits import current_limits

#: How many of anything JSON may have beyond what the limits allow. So few are parsed cheaply.
SPARE = 100_000

_PIECE = 2**17
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))


def _pieces(text: bytes) -> Iterator[tuple[bytes, list[bytes]]]:
    """Each piece with no spaces and a lone quote for each string, and those strings."""
    start, inside = 0, 0
    while start < len(text):
        piece = text[start : (start := start + _PIECE)]
        if b"\\" in piece:
            piece = piece.replace(b"\\\\", b"\0").replace(b'\\"', b"\1")
            start += piece.endswith(b"\\")
        parts = piece.split(b'"')
        outline = b'"'.join([b""] * inside + parts[inside::2]).translate(None, b" \t\r\n")
        yield outline, parts[1 - inside :: 2]
        inside = (inside + len(parts) - 1) % 2


def _count(marks: np.ndarray) -> int:
    return int(np.count_nonzero(marks))


@dataclass
class _Tally:
    """What text holds so far. All but depths may be out by one or two for each piece."""

    depth: int = 0
    deepest: int = 0
    brackets: int = 0
    #: Plain values. An empty array or object is one only if it is a member's.
    values: int = 0
    #: Values since the last piece that had a bracket.
    run: int = 0
    #: Items of arrays: the objects, the arrays, and the arrays that start with no bracket.
    rows: int = 0
    arrays: int = 0
    positions: int = 0
    names: set[bytes] = field(default_factory=set)

    def add(self, outline: bytes, strings: list[bytes]) -> None:
        steps = np.frombuffer(outline.translate(_STEPS, _NOT_BRACKETS), np.int8)
        levels = steps.cumsum(dtype=np.int32)
        self.deepest = max(self.deepest, self.depth + int(levels.max(initial=0)))
        self.depth += int(levels[-1]) if len(levels) else 0

        padded = np.frombuffer(b":%b " % outline, np.uint8)
        before, here, after = padded[:-2], padded[1:-1], padded[2:]
        is_item = before != ord(":")
        arrays, rows = (is_item & (here == ord(bracket)) for bracket in "[{")
        # A square bracket differs from a curly one only in this bit.
        next_opens, next_closes = ((after | 32) == ord(bracket) for bracket in "{}")
        commas = _count(here == ord(","))
        self.brackets += _count(steps > 0)
        self.values += commas - _count((arrays | rows) & next_closes)
        self.run = 0 if len(steps) else self.run + commas
        self.rows += _count(rows)
        self.arrays += _count(arrays)
        self.positions += _count(arrays & ~(next_opens | next_closes))
        if strings:
            self.names.update(compress(strings, (after[here == ord('"')] == ord(":")).tolist()))

    def excess(self) -> str | None:
        limits = current_limits()
        most = max(limits.vertices, limits.sites)
        if self.brackets > 2 * self.values + SPARE:
            return "far more brackets than values. Remove the empty and needless ones."
        if len(self.names) > limits.sites + SPARE:
            return (
                f"over {limits.sites + SPARE:,} different names of members. Give its features or "
                "rows the same few."
            )
        # A line of two vertices is an array too.
        if max(self.positions, self.arrays / 1.5) > limits.vertices + SPARE:
            return (
                f"more arrays than the limit of {limits.vertices:,} vertices allows. Simplify it, "
                "or work on a part at a time."
            )
        if max(self.rows, self.run) > most + SPARE:
            return f"over {most:,} features, rows or items of a list. Work on a part at a time."
        return None


def too_deep(most: int, field: str | None = None) -> LimitError:
    """The refusal of JSON that is nested past a limit."""
    return LimitError(f"The JSON is nested over {most} levels deep. Flatten it.", field=field)


def check_json(text: bytes, field: str | None = None, most_depth: int = 200) -> None:
    """Refuse UTF-8 text that holds more than any frame, table or design within the limits does.

    It takes little memory, and stops at the first excess. Syntax is left to the parser.

    >>> check_json(b'{"a": [[1], "[[[["]}', most_depth=3)
    >>> check_json(b"[" + b"[]," * 200_000 + b"[]]")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    mastersample.errors.LimitError: The JSON has far more brackets than values...
    """
    if len(text) < SPARE and text.count(b"[") + text.count(b"{") <= most_depth:
        return
    tally = _Tally()
    for outline, strings in _pieces(text):
        tally.add(outline, strings)
        if tally.deepest > most_depth:
            raise too_deep(most_depth, field)
        if excess := tally.excess():
            raise LimitError(f"The JSON has {excess}", field=field)
