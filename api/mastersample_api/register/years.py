"""Sets of years, as people write them and as they are stored."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import groupby

FIRST, LAST = 1800, 2299

_SPAN = re.compile(r"([0-9]{4})(?:-([0-9]{4})(?:/([1-9][0-9]?))?)?")


@lru_cache(maxsize=4096)
def parsed(text: str) -> tuple[int, ...]:
    """The years in a text, in order. A span may have a step.

    >>> parsed("2026-2028, 2030-2040/5")
    (2026, 2027, 2028, 2030, 2035, 2040)
    """
    text = re.sub(r"\s*/\s*", "/", re.sub(r"\s*(?:[-\u2010-\u2015:]|to)\s*", "-", text))
    years: set[int] = set()
    for part in text.replace(",", " ").replace(";", " ").split():
        if not (span := _SPAN.fullmatch(part)):
            raise ValueError(
                "write years as 2026-2035, or 2026,2031, or 2026-2046/5 for every fifth"
            )
        first, last = int(span[1]), int(span[2] or span[1])
        if not FIRST <= first <= last <= LAST:
            raise ValueError(f"give years from {FIRST} to {LAST}, with the earlier first")
        years.update(range(first, last + 1, int(span[3] or 1)))
    return tuple(sorted(years))


def written(years: Iterable[int]) -> str:
    """Years as short text.

    >>> written([2031, 2026, 2027, 2028])
    '2026-2028, 2031'
    """
    runs = groupby(enumerate(sorted(set(years))), key=lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
