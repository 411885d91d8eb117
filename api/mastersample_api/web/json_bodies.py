"""JSON in and out."""

import codecs
import datetime
import json
import re
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np
import pandas as pd
from flask import Response

from mastersample.errors import LimitError

GEOJSON = "application/geo+json"

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.S)
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))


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


def depth(text: bytes) -> int:
    """How deeply JSON text is nested, without parsing it.

    >>> depth(b'{"a": [[1], "[[[["]}')
    3
    """
    steps = _STRING.sub(b"", text).translate(_STEPS, _NOT_BRACKETS)
    return int(np.frombuffer(steps, np.int8).cumsum(dtype=np.int32).max(initial=0))


def too_deep(most: int, field: str | None = None) -> LimitError:
    """The refusal of JSON that is nested past a limit."""
    return LimitError(f"The JSON is nested over {most} levels deep. Flatten it.", field=field)


def parse(text: bytes, most_depth: int, field: str | None = None) -> Any:
    """The value of JSON text. Text that is not JSON raises a plain ValueError."""
    if text.count(b"[") + text.count(b"{") > most_depth and depth(text) > most_depth:
        raise too_deep(most_depth, field)
    return msgspec.json.decode(text)
