"""Names for waypoints. A handheld GPS cuts a long name short, and merges those that then match.

Crews have these names in their receivers, so the name that a list of ids gives must never change.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mastersample.core.arrays import Bools, Ints

#: Letters that nearly every receiver keeps.
LONGEST = 10
_DIGITS = "0123456789"


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", letters).strip("-").upper()


def _tag(prefix: str, taken: set[str], reached: dict[str, int]) -> str:
    """A short word as it is, and else the initials, with more of the last word if need be.

    Failing that it is two letters and a number, and ``reached`` has the last for each such pair.
    """
    *words, last = prefix.split("-")
    initials = "".join(word[0] for word in words)[:2]
    start = len(last) if last.isdecimal() or not words else 1
    options = [(initials + last[:size])[:4] for size in range(start, start + 4)]
    tag, pair = next((each for each in options if each not in taken), options[0]), options[0][:2]
    while tag in taken:
        reached[pair] = reached.get(pair, 1) + 1
        tag = f"{pair}{reached[pair]}"
    taken.add(tag)
    return tag


def stratum_tags(strata: Sequence[str]) -> list[str]:
    """The fewest letters that tell strata apart, each ready to have a number put after it.

    >>> stratum_tags(["east", "estuary", "Upper Hutt", "12"])
    ['E', 'ES', 'UH', '12-']
    """
    tags: dict[str, None] = {}
    for place, stratum in enumerate(strata, 1):
        words = (_ascii(stratum) or "S").split("-")
        initials = "".join(word[:4] if word.isdecimal() else word[0] for word in words)[:4]
        options = [initials, *("".join(words)[:size] for size in (2, 3, 4)), f"S-{place}"]
        tags[next(each for each in options if each not in tags)] = None
    return [tag + "-" * tag[-1].isdecimal() for tag in tags]


def _numbered(starts: Any, numbers: Any) -> Any:
    """Each number after its start or, if that is too long, as much of the number as fits."""
    names = pc.binary_join_element_wise(starts, numbers, "")
    if pc.any(long := pc.greater(pc.binary_length(names), LONGEST)).as_py():
        ends = pc.binary_replace_slice(numbers, 0, 1 - LONGEST, "X")
        fits = pc.less_equal(pc.binary_length(numbers), LONGEST)
        return pc.if_else(long, pc.if_else(fits, numbers, ends), names)
    return names


def distinct(names: Any) -> Any:
    """Arrow text in which each repeat of a name is changed to one that no other has."""
    if len(pc.unique(names)) == len(names):
        return names
    wanted = names.to_pylist()
    taken, seen, count = set(wanted), set(), 0
    for place, name in enumerate(wanted):
        while name in seen and wanted[place] in taken:
            count += 1
            wanted[place] = f"{name[: LONGEST - len(f'-D{count}')]}-D{count}"
        taken.add(wanted[place])
        seen.add(name)
    return pa.array(wanted, pa.string())


def waypoints(ids: Any, legacy: Bools) -> Any:
    """`waypoint_names` from and to Arrow text. Ids that differ only in a number share the work."""
    stems = pc.ascii_rtrim(ids, _DIGITS)
    encoded = pc.dictionary_encode(stems)
    keys, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    # Making an id plain can change its number, as from a superscript, but not after these.
    is_plain = np.array([bool(re.search("[-.a-z]$", key)) for key in keys], bool)[codes]
    alone = legacy | ~is_plain | np.asarray(pc.equal(stems, ids))
    firsts = np.full(len(keys), len(ids))
    np.minimum.at(firsts, codes[~alone], np.flatnonzero(~alone))
    rows = np.union1d(np.flatnonzero(alone), firsts[firsts < len(ids)])

    tags: dict[str, str] = {}
    used_tags: set[str] = set()
    reached: dict[str, int] = {}
    starts, ends = [], []
    for text, known in zip(ids.take(rows).to_pylist(), legacy[rows], strict=True):
        name = _ascii(text) or "SITE"
        prefix = name.rstrip(_DIGITS)
        if prefix == name or (known and len(name) <= LONGEST):
            starts.append("")
            ends.append(name[:LONGEST].rstrip("-"))
            continue
        # Strata in other alphabets differ only before they are made plain.
        if (key := text.rstrip(_DIGITS)) not in tags:
            tags[key] = _tag(prefix.rstrip("-"), used_tags, reached)
        starts.append(f"{tags[key]}-".lstrip("-"))
        ends.append(name[len(prefix) :])

    numbers = pc.extract_regex(ids, "(?P<number>[0-9]*)$").field(0)
    if alone.any():
        numbers = pc.replace_with_mask(numbers, alone, pa.array(ends).filter(alone[rows]))
    models = np.searchsorted(rows, np.where(alone, np.arange(len(ids)), firsts[codes]))
    return distinct(_numbered(pa.array(starts, pa.string()).take(models), numbers))


def numbered_waypoints(prefix: str, numbers: Ints) -> Any:
    """`waypoints` of the ids that are one prefix and these different numbers, in far less time."""
    start = f"{_tag(_ascii(prefix), set(), {})}-".lstrip("-")
    names = _numbered(start, pa.array(numbers).cast(pa.string()))
    return distinct(names) if numbers.max(initial=0) >= 10**LONGEST else names


def waypoint_names(ids: Sequence[str], legacy: Sequence[bool]) -> list[str]:
    """A distinct name of capitals, digits and hyphens for each site, that ends as its id does.

    A ``legacy`` site keeps the id that crews know it by, if that fits.

    >>> waypoint_names(["nz-north-156", "grts-upland-7", "Tōtara 12"], [False, False, True])
    ['NN-156', 'GU-7', 'TOTARA-12']
    """
    return list(waypoints(pa.array(ids, pa.string()), np.array(legacy, bool)).to_pylist())
