"""GeoJSON, as text or as a mapping."""

import re
import struct
from collections.abc import Mapping
from typing import Any

import pydantic_core

from mastersample.core.crs import LON_LAT
from mastersample.errors import FrameError, MasterSampleError, warn
from mastersample.readers.column_types import from_records, from_values, to_table
from mastersample.readers.formats import wkb
from mastersample.readers.formats.esri_json import as_geojson, is_esri
from mastersample.readers.json_limits import check_json
from mastersample.readers.layers import Layer

_KINDS = {"point": wkb.POINT, "linestring": wkb.LINE, "polygon": wkb.POLYGON}
_TOTALS = (
    "numberMatched",
    "totalFeatures",
    "totalResults",
    "matched",
    "total_count",
    "totalCount",
    "numMatched",
    "numberOfFeatures",
    "total",
    "count",
)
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
    if code := re.search(
        r"(?i)^https?://.*/(epsg|esri|ogc)(?:/[\d.]+(?=/))?(?:/|\.xml#)(\w+)\b", name
    ):
        return f"{code[1].upper()}:{code[2]}"
    return None if "href" in properties else {"CRS:84": LON_LAT, "CRS84": LON_LAT}.get(name, name)


def _features(document: Any) -> list[Any]:
    kind = document.get("type") if isinstance(document, Mapping) else None
    if kind == "FeatureCollection" and isinstance(document.get("features"), list | tuple):
        return list(document["features"])
    if kind == "Feature":
        return [document]
    if isinstance(kind, str) and ("coordinates" in document or "geometries" in document):
        return [{"geometry": document}]
    if isinstance(document, Mapping) and document.get("format") == "mastersample-design":
        raise FrameError(
            "This is a design file, and not a frame or a table. For its sites, replay it. With "
            "results, give it as the design, beside their table.",
            field="frame",
        )
    raise FrameError(f"The frame is not valid GeoJSON. {_REMEDY}", field="frame")


def _warn_if_partial(document: Mapping[str, Any], count: int) -> None:
    """Servers send a page at a time, and mark that in many ways."""
    holders = [
        document,
        *(document.get(name) for name in ("properties", "metadata", "meta", "context")),
    ]
    marks = {
        name: value for each in holders if isinstance(each, Mapping) for name, value in each.items()
    }
    totals = [int(str(marks[name])) for name in _TOTALS if str(marks.get(name)).isdecimal()]
    links = document.get("links") if isinstance(document.get("links"), list) else []
    has_next = not totals and any(
        isinstance(each, Mapping) and each.get("rel") == "next" for each in links or ()
    )
    has_next |= any(marks.get(name) for name in ("next", "@odata.nextLink"))
    if (
        str(marks.get("exceededTransferLimit")).lower() == "true"
        or max(totals, default=0) > count
        or has_next
    ):
        whole = f"of {max(totals):,} " if max(totals, default=0) > count else "of its "
        warn(
            f"The download is incomplete: the server sent only {count:,} {whole}features. Fetch "
            "the other pages too, or export the whole layer."
        )


def from_mapping(document: Any) -> Layer:
    """The features of a FeatureCollection, a Feature or a geometry, or of ArcGIS's JSON."""
    if is_esri(document):
        collection, crs = as_geojson(document)
        layer = from_mapping(collection)._replace(crs=crs, crs_place="The spatialReference")
        has_shapes = any(each["geometry"] for each in collection["features"])
        return layer if has_shapes else layer._replace(geometry=None)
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
    if "features" in document:
        _warn_if_partial(document, len(records))
    columns = from_records(records)
    if [str(value) for value in columns.get("id", ())] == list(map(str, range(len(records)))):
        own = any("id" in (feature.get("properties") or ()) for feature in _features(document))
        columns = {name: values for name, values in columns.items() if own or name != "id"}
    table = to_table(list(columns), [from_values(each) for each in columns.values()], len(blobs))
    return Layer(table, wkb.from_wkb(blobs), _crs(document.get("crs")), "The GeoJSON's CRS")


def read_geojson(data: bytes) -> Layer:
    """The features in some UTF-8 text."""
    check_json(data, "frame")
    try:
        document = pydantic_core.from_json(data)
    except ValueError as error:
        raise FrameError(
            f"The file is not valid JSON: {error}. Correct it, or save it again.", field="frame"
        ) from None
    return from_mapping(document)
