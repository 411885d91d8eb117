"""JSON in and out."""

import codecs
import datetime
import json
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np
import pandas as pd
from flask import Response

from mastersample.errors import LimitError
from mastersample.readers.json_limits import check_json

GEOJSON = "application/geo+json"

# Several times the fields of any request or design file.
_MOST_MEMBERS = 1000


def _plain(value: Any) -> Any:
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


# It writes the shortest text that reads back as the same double, and null for NaN.
_encoder = msgspec.json.Encoder(enc_hook=_plain)


def json_response(value: Any, status: int = 200, media_type: str = "application/json") -> Response:
    """A JSON response. It takes NumPy's and pandas' values too."""
    return Response(_encoder.encode(value), status, content_type=media_type)


def columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    """A table as one list a column."""

    def listed(values: Any) -> Any:
        # Pandas' own way with Arrow's text takes several times as long.
        if isinstance(values.dtype, pd.StringDtype) and values.dtype.storage == "pyarrow":
            return values.array.__arrow_array__().to_pylist()
        return values.tolist()

    return {str(name): listed(values) for name, values in table.items()}


def rows_of(lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Columns as one mapping a row."""
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table as one mapping a row."""
    return rows_of(columns(table))


# Structs cost a fraction of what dicts do to make, and the collector need not track them.
class _Point(msgspec.Struct, tag="Point", gc=False):
    coordinates: tuple[float, float]


class Feature(msgspec.Struct, tag="Feature", gc=False):
    """A GeoJSON feature, ready to encode."""

    geometry: _Point | None
    properties: Any


def point_features(lon: list[float], lat: list[float], rows: Iterable[Any]) -> list[Feature]:
    """A feature for each row of properties."""
    # A box can reach past the edge of its projection, where a site has no place on Earth.
    points = [_Point(at) if -90 <= at[1] <= 90 else None for at in zip(lon, lat, strict=True)]
    return list(map(Feature, points, rows))


def point_feature(row: dict[str, Any]) -> dict[str, Any]:
    """The feature of one site that has a ``lon`` and a ``lat``, as a mapping to add to."""
    (feature,) = point_features([row["lon"]], [row["lat"]], [row])
    return {"type": "Feature", "geometry": feature.geometry, "properties": row}


def as_utf8(text: bytes) -> bytes:
    """JSON text as UTF-8 with no byte order mark, which Windows programs add."""
    encoding = json.detect_encoding(text)
    if encoding.startswith("utf-8"):
        return text.removeprefix(codecs.BOM_UTF8)
    return text.decode(encoding, errors="replace").encode()


class _Name(str):
    """A type that msgspec does not know, so it shows each name to a hook."""

    __slots__ = ()


def members_of(text: bytes) -> dict[str, msgspec.Raw]:
    """The members of a body's JSON object. Their values are neither parsed nor copied."""
    names: list[str] = []

    def counted(_: type, name: str) -> _Name:
        names.append(name)
        if len(names) > _MOST_MEMBERS:
            raise StopIteration
        return _Name(name)

    try:
        members = msgspec.json.decode(text, type=dict[_Name, msgspec.Raw], dec_hook=counted)
    # msgspec would take a LimitError, which is a ValueError, for a fault of the text.
    except StopIteration:
        raise LimitError(
            f"The body has over {_MOST_MEMBERS:,} members. Send the options that /docs lists, "
            "with the data under one of them, such as `frame`."
        ) from None
    return {str(name): raw for name, raw in members.items()}


def parse(text: bytes, most_depth: int, field: str | None = None) -> Any:
    """The value of JSON text. Text that is not JSON raises a plain ValueError."""
    check_json(text, field, most_depth)
    return msgspec.json.decode(text)
