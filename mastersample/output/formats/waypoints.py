"""Names for waypoints. A handheld GPS cuts a long name short, and merges those that then match."""

import re
import unicodedata
from collections.abc import Sequence

#: Letters that nearly every receiver keeps.
LONGEST = 10


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", letters).strip("-").upper()


def _tag(prefix: str, taken: set[str]) -> str:
    """A short word as it is, and else the initials, with more of the last word if need be."""
    *words, last = prefix.split("-")
    initials = "".join(word[0] for word in words)[:2]
    start = len(last) if last.isdecimal() or not words else 1
    options = [(initials + last[:size])[:4] for size in range(start, start + 4)]
    tag, number = next((each for each in options if each not in taken), options[0]), 1
    while tag in taken:
        number += 1
        tag = f"{options[0][:2]}{number}"
    taken.add(tag)
    return tag


def _numbered(tag: str, number: str) -> str:
    fitting = (name for name in (f"{tag}-{number}".lstrip("-"), number) if len(name) <= LONGEST)
    return next(fitting, f"X{number[1 - LONGEST :]}")


def waypoint_names(ids: Sequence[str], legacy: Sequence[bool]) -> list[str]:
    """A distinct name of capitals, digits and hyphens for each site, that ends as its id does.

    A ``legacy`` site keeps the id that crews know it by, if that fits.

    >>> waypoint_names(["nz-north-156", "grts-upland-7", "Tōtara 12"], [False, False, True])
    ['NN-156', 'GU-7', 'TOTARA-12']
    """
    tags: dict[str, str] = {}
    used_tags: set[str] = set()
    wanted = []
    for text, known in zip(ids, legacy, strict=True):
        name = _ascii(text) or "SITE"
        prefix = name.rstrip("0123456789")
        if prefix == name or (known and len(name) <= LONGEST):
            wanted.append(name[:LONGEST].rstrip("-"))
            continue
        # Strata in other alphabets differ only before they are made plain.
        key = text.rstrip("0123456789")
        if key not in tags:
            tags[key] = _tag(prefix.rstrip("-"), used_tags)
        wanted.append(_numbered(tags[key], name[len(prefix) :]))
    taken, seen, count = set(wanted), set(), 0
    for place, name in enumerate(wanted):
        while name in seen and wanted[place] in taken:
            count += 1
            wanted[place] = f"{name[: LONGEST - len(f'-D{count}')]}-D{count}"
        taken.add(wanted[place])
        seen.add(name)
    return wanted
