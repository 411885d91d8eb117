"""Values and column names as text: how they are spelt, matched, sorted and kept apart."""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from numbers import Real

#: Between the names of crossed columns, and between their values.
CROSS = " / "


def label(value: object) -> str:
    """The text that stands for a value, so that "1", 1 and 1.0 name the same stratum.

    >>> label(1.0), label(" low "), label(2.5)
    ('1', 'low', '2.5')
    """
    if isinstance(value, str):
        return value.strip()
    is_fraction = isinstance(value, Real) and not hasattr(value, "__index__")
    if is_fraction and float(value).is_integer():  # type: ignore[arg-type]
        return str(int(value))  # type: ignore[call-overload]
    return str(value).strip()


def as_number(text: str) -> float | None:
    """The finite number that a label is, if it is one."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def natural_order(text: str) -> tuple[bool, float, str]:
    """A key that sorts numbers by value, and then text."""
    number = as_number(text)
    return number is None, number or 0.0, text


def plain_name(name: object) -> str:
    """A column's name as it is matched: only its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, str(name))).casefold()


def respelt(labels: Sequence[str]) -> list[str]:
    """The labels that differ from another only in letter case, width, spacing or a last stop.

    >>> respelt(["Poor", "good", "poor."])
    ['Poor', 'poor.']
    """
    plain = (unicodedata.normalize("NFKC", text).casefold() for text in labels)
    keys = ["".join(text.split()).rstrip(".,;") for text in plain]
    counts = Counter(keys)
    return [text for text, key in zip(labels, keys, strict=True) if counts[key] > 1]


def free_name(name: object, taken: set[str], key: Callable[[str], str] = str.casefold) -> str:
    """A name whose ``key`` is not yet in ``taken``, which that then joins.

    Most formats that are written ignore letter case. A file that is read keeps its own names, so
    readers give ``str`` as the key.

    >>> free_name("Weight", {"weight"}), free_name("Weight", {"weight"}, str)
    ('Weight_1', 'Weight')
    """
    candidate, number = str(name), 0
    while key(candidate) in taken:
        number += 1
        candidate = f"{name}_{number}"
    taken.add(key(candidate))
    return candidate
