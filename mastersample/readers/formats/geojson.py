"""GeoJSON, as text or as a mapping."""

import re
import struct
from collections.abc import Mapping
from typing import Any

import pydantic_core

from mastersample.crs import LON_LAT
from mastersample.errors import FrameError, MasterSampleError
from mastersample.readers.column_types import from_records, from_values, to_table
from mastersample.readers.formats import wkb
from mastersample.readers.layers import Layer

_KINDS = {"point": wkb.POINT, "linestring": wkb.LINE, "polygon": wkb.POLYGON}
_REMEDY = "Give a FeatureCollection, a Feature or a geometry."


def _to_wkb(geometry: Any, depth: int = 0) -> bytes:
    wkb.check_depth(depth)
    name = geometry["type"].lower()
    if name == "geometrycollection":
        parts = [_to_wkb(part, depth + 1) for part in geometry["geometries"] if part]
        return wkb.multiple(wkb.COLLECTION, parts)
    kind, coordinates = _KINDS[name.removeprefix("multi")], geometry["coordinates"]
    if name.startswith("multi"):
        return wkb.multiple(kind + 3, [wkb.single(kind, part) for part in coordinates])
    return wkb.single(kind, coordinates)


def _crs(member: Any) -> Any:
    """The CRS of the 2008 specification's member. A link is never followed."""
    if member is None:
        return LON_LAT
    properties = member.get("properties") if isinstance(member, Mapping) else {"name": member}
    if not isinstance(properties, Mapping):
        return ""
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    name = str(properties.get("name") or properties.get("urn") or properties.get("href"))
    if code := re.search(r"(?i)^https?://.*/epsg/(?:0/)?(\d+)\b", name):
        return f"EPSG:{code[1]}"
    return None if "href" in properties else name


def _features(document: Any) -> list[Any]:
    kind = document.get("type") if isinstance(document, Mapping) else None
    if kind == "FeatureCollection" and isinstance(document.get("features"), list | tuple):
        return list(document["features"])
    if kind == "Feature":
        return [document]
    if isinstance(kind, str) and ("coordinates" in document or "geometries" in document):
        return [{"geometry": document}]
    raise FrameError(f"The frame is not valid GeoJSON. {_REMEDY}", field="frame")


def from_mapping(document: Any) -> Layer:
    """The features of a FeatureCollection, a Feature or a geometry."""
    blobs, records = [], []
    for number, feature in enumerate(_features(document), start=1):
        try:
            geometry = feature["geometry"]
            blobs.append(_to_wkb(geometry) if geometry else None)
            record = dict(feature.get("properties") or {})
        except MasterSampleError:
            raise
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError, struct.error):
            raise FrameError(
                f"Feature {number} is not valid GeoJSON. It needs a geometry with a type, and "
                "coordinates that are numbers, nested as that type has them.",
                field="frame",
            ) from None
        # A feature's own id is a column too, unless it only repeats one.
        if feature.get("id") is not None and "site_id" not in record:
            record.setdefault("id", feature["id"])
        records.append(record)
    columns = from_records(records)
    if [str(value) for value in columns.get("id", ())] == list(map(str, range(len(records)))):
        own = any("id" in (feature.get("properties") or ()) for feature in _features(document))
        columns = {name: values for name, values in columns.items() if own or name != "id"}
    table = to_table(list(columns), [from_values(each) for each in columns.values()], len(blobs))
    return Layer(table, wkb.from_wkb(blobs), _crs(document.get("crs")), "The GeoJSON's CRS")


def read_geojson(data: bytes) -> Layer:
    """The features in some UTF-8 text."""
    try:
        document = pydantic_core.from_json(data)
    except ValueError as error:
        raise FrameError(
            f"The file is not valid JSON: {error}. Correct it, or save it again.", field="frame"
        ) from None
    return from_mapping(document)
