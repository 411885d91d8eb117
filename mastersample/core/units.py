"""The units of extent that weights can be in: counts, lengths and areas."""

import re
from typing import NamedTuple

from mastersample.core.names import as_number

_FOOT, _SURVEY_FOOT = 0.3048, 1200 / 3937


class Unit(NamedTuple):
    """So many things, metres or square metres: the ``dimension`` is 0, 1 or 2."""

    dimension: int
    size: float

    def name(self, tolerance: float = 1e-7) -> str:
        """Its usual name or, if it has none, its size.

        >>> Unit(2, 1e4).name(), Unit(2, 100).name()
        ('ha', '100 m2')
        """
        for name, unit in UNITS.items():
            if unit.dimension == self.dimension and abs(self.size / unit.size - 1) <= tolerance:
                return name
        return f"{self.size:.10g} {('count', 'm', 'm2')[self.dimension]}"


UNITS = {
    "count": Unit(0, 1),
    "m": Unit(1, 1),
    "km": Unit(1, 1000),
    "mi": Unit(1, 1609.344),
    "ft": Unit(1, _FOOT),
    "us-ft": Unit(1, _SURVEY_FOOT),
    "m2": Unit(2, 1),
    "ha": Unit(2, 1e4),
    "km2": Unit(2, 1e6),
    "acre": Unit(2, 4046.8564224),
    "mi2": Unit(2, 1609.344**2),
    "ft2": Unit(2, _FOOT**2),
    "us-ft2": Unit(2, _SURVEY_FOOT**2),
}
_WORDS = {"hectare": "ha", "ac": "acre", "mile": "mi", "foot": "ft", "feet": "ft"}
_FORM = re.compile(r"(\d[\d.e+-]* )?(square |sq\.? ?)?(.+?)s?(\^?2|\u00b2)?")


def unit_named(text: str | None) -> Unit | None:
    """The unit that a text names, in any of its usual spellings, or None.

    >>> unit_named("Hectares") == unit_named("0.01 sq km") == UNITS["ha"]
    True
    """
    if not (found := _FORM.fullmatch((text or "").strip().lower())):
        return None
    word = re.sub("^kilo", "k", re.sub("met(re|er)$", "m", found[3]))
    unit = UNITS.get(_WORDS.get(word, word) + "2" * bool(found[2] or found[4]))
    times = as_number(found[1] or "1")
    return unit._replace(size=unit.size * times) if unit and times else None
