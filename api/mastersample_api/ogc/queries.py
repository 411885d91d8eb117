"""The standard's query parameters. One that is unknown or invalid is refused with 400."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, TypeVar

from flask import request
from pydantic import BeforeValidator, Field

from mastersample.errors import MasterSampleError
from mastersample.interface.models import Model
from mastersample.kernels.rings import Box
from mastersample_api.errors import Problem
from mastersample_api.settings import current_settings

EARTH: Box = (-180.0, -90.0, 180.0, 90.0)
DEFAULT_LIMIT = 100

_MOST_SITES = 1000
_OPEN = ("", "..")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?)?")


def most_sites() -> int:
    """The most sites on a page, and in a box on a master sample.

    They are one number because QGIS, with paging off, asks again for a smaller box only if the
    larger one filled a page.
    """
    return min(_MOST_SITES, current_settings().max_sites)


def parse_box(text: str) -> Box:
    """West, south, east and north. Sites have no heights, so any heights hold them all.

    >>> parse_box("179,-20,0,-179,-10,500")
    (179.0, -20.0, -179.0, -10.0)
    """
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) == 6 and numbers[2] <= numbers[5]:
        del numbers[5], numbers[2]
    if len(numbers) != 4:
        raise ValueError("give west,south,east,north, or west,south,bottom,east,north,top")
    west, south, east, north = numbers
    if not (abs(west) <= 180 and abs(east) <= 180 and -90 <= south <= north <= 90):
        raise ValueError(
            "give degrees with longitude first, from -180 to 180 and from -90 to 90, "
            "and south before north"
        )
    return west, south, east, north


def _moment(text: str) -> datetime:
    # A plus sign that was not escaped arrives as a space.
    text = text.upper().replace(" ", "+")
    try:
        if _MOMENT.fullmatch(text):
            moment = datetime.fromisoformat(re.sub(r"(T..:..):60", r"\1:59", text))
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    except ValueError:
        pass
    raise ValueError("give a time such as 2026-07-01T00:00:00Z, or two with a slash between")


def parse_years(text: str) -> tuple[int, int]:
    """The first and last year of a time or an interval, each in its own time zone.

    >>> parse_years("2027-01-01T00:00:00+13:00/..")
    (2027, 9999)
    """
    start, end = text.split("/", 1) if "/" in text else (text, text)
    first = datetime.min.replace(tzinfo=UTC) if start in _OPEN else _moment(start)
    last = datetime.max.replace(tzinfo=UTC) if end in _OPEN and start not in _OPEN else _moment(end)
    if first > last:
        raise ValueError("give the earlier time first")
    return min(first.year, last.year), max(first.year, last.year)


class Query(Model):
    """What every route takes."""

    f: Literal["json", "geojson"] = "json"


class ItemsQuery(Query):
    """A page of sites. ``datetime`` is held as its first and last year."""

    bbox: Annotated[Box, BeforeValidator(parse_box)] = EARTH
    datetime: Annotated[tuple[int, int] | None, BeforeValidator(parse_years)] = None
    limit: int = Field(DEFAULT_LIMIT, ge=1)
    offset: int = Field(0, ge=0)

    @property
    def page(self) -> slice:
        """Its part of the sites that match. A limit above the maximum stands for that."""
        return slice(self.offset, self.offset + min(self.limit, most_sites()))


Q = TypeVar("Q", bound=Query)


def checked(model: type[Q]) -> Q:
    """The request's query."""
    fields: dict[str, Any] = {}
    for name, (value, *others) in request.args.lists():
        if any(other != value for other in others):
            raise Problem(400, f"`{name[:80]}` has more than one value. Give one.", field=name)
        fields[name] = value
    try:
        return model(**fields)
    except MasterSampleError as error:
        raise Problem(400, str(error), field=error.field) from None
