"""Many variables' warnings, gathered by their kind."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from mastersample.errors import listing

# A kind of warning keeps its first and its last words, whatever it names between them.
_WORDS = 4


class Caution(NamedTuple):
    """A kind of warning: a line for them all, and the warnings that it does not spell out."""

    text: str
    others: list[str]


def cautions(warnings: Iterable[str], variables: Iterable[Any]) -> list[Caution]:
    """One `Caution` for each kind.

    >>> [each.text for each in cautions(["a: It is flat.", "b: It is flat."], "ab")]
    ['a, b: It is flat.']
    """
    names = "|".join(map(re.escape, sorted(map(str, variables), key=len, reverse=True)))
    named = re.compile(rf"(?<!\w)({names or '(?!)'})(?!\w)")
    kinds: dict[tuple[str, ...], list[str]] = {}
    for text in dict.fromkeys(each.replace("`", "") for each in warnings):
        words = re.findall(r"[^\W\d]+", named.sub("", text, 1))
        words = [word for word in words if word not in ("row", "rows")]
        kinds.setdefault((*words[:_WORDS], *words[-_WORDS:]), []).append(text)
    found = []
    for first, *others in kinds.values():
        subjects = [match[0] for text in (first, *others) if (match := named.search(text))]
        rest = {text.partition(": ")[2] for text in (first, *others)}
        if not others:
            found.append(Caution(first, []))
        elif len(rest) == 1 and first.partition(": ")[0] in subjects:
            found.append(Caution(f"{listing(subjects, 200)}: {rest.pop()}", []))
        else:
            more = listing(dict.fromkeys(subjects[1:]), 200) if subjects[1:] else "others"
            found.append(Caution(f"{first} The same kind of warning holds for {more}.", others))
    return found
