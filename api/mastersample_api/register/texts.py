"""The text and numbers that the register takes from its users."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from mastersample_api.register import years

#: From the most hidden to the least.
VISIBILITIES = ("private", "agencies", "public")
#: The longest id of a site. PostgreSQL cannot index text of any length.
LONGEST_ID = 300
PROGRAMME_ID = re.compile("[0-9a-f]{16}")

# PostgreSQL cannot store some of these, and a terminal would obey others.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> bool:
    """Whether a text has no control characters."""
    return not _UNPRINTABLE.search(text)


def one_line(value: Any) -> Any:
    """Text on one line, with single spaces and no control characters. Other values pass."""
    return " ".join(_UNPRINTABLE.sub(" ", value).split()) if isinstance(value, str) else value


def key_of(name: str) -> str:
    """Equal for names that differ only in letter case, spacing or how accents are encoded.

    >>> key_of(" Te  Papa Atawhai") == key_of("te papa atawhai")
    True
    """
    return unicodedata.normalize("NFC", one_line(name).casefold())


def _measures(value: Any) -> Any:
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        return value
    parts = (one_line(part) for item in items for part in re.split("[,;]", item))
    return list(dict.fromkeys(filter(None, parts)))


def _years(value: Any) -> Any:
    items = value if isinstance(value, list | tuple | range) else [value]
    if len(text := one_line(",".join(map(str, items)))) > 5000:
        raise ValueError("it is too long")
    return list(years.parsed(text))


def _id(value: Any) -> Any:
    return str(value) if type(value) is int else value.strip() if isinstance(value, str) else value


_Line = BeforeValidator(one_line)
Name = Annotated[str, Field(min_length=1, max_length=200), _Line]
Contact = Annotated[str, Field(min_length=1, max_length=500), _Line]
Label = Annotated[str, Field(max_length=200), _Line]
Note = Annotated[str, Field(max_length=2000), _Line]
SiteId = Annotated[str, Field(min_length=1, max_length=LONGEST_ID), BeforeValidator(_id)]
Key = Annotated[str, Field(pattern="^[A-Za-z0-9_.:-]{1,100}$")]
Year = Annotated[int, Field(ge=years.FIRST, le=years.LAST)]
Visibility = Literal["public", "agencies", "private"]
Measures = Annotated[
    list[Name],
    Field(min_length=1, max_length=50),
    BeforeValidator(_measures, json_schema_input_type=list[str] | str),
]
Years = Annotated[
    Sequence[int],
    Field(min_length=1),
    BeforeValidator(_years, json_schema_input_type=list[int] | str),
]
