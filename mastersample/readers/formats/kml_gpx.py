"""KML and GPX. Links, styles and overlays are never looked at."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers import expat

import pyarrow as pa

from mastersample.core.crs import LON_LAT
from mastersample.core.names import free_name
from mastersample.errors import FrameError
from mastersample.limits import current_limits
from mastersample.readers.cell_types import literal, trimmed, typed
from mastersample.readers.column_types import from_records, to_table
from mastersample.readers.formats import wkb
from mastersample.readers.formats.pop_ups import pop_up_fields
from mastersample.readers.layers import Entry, Layer, Layers
from mastersample.readers.text_encodings import encoding_of, to_utf8

Record = dict[str, str | None]
Feature = tuple[bytes | None, Record]

_KML_GEOMETRIES = (
    "Point",
    "LineString",
    "LinearRing",
    "Polygon",
    "MultiGeometry",
    "Track",
    "MultiTrack",
)
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?(?:encoding=["']([\w-]+)["'][^>]*)?\?>""")


class _Started(Exception):
    """The root element has begun, so no declaration can follow."""


def refuse_entities(file: IO[bytes]) -> None:
    """Refuse XML with a DOCTYPE, whose entities could name a file or multiply without end."""

    def refuse(*_: object) -> None:
        raise FrameError("The file's XML has a DOCTYPE, which is not read. Save it without one.")

    def stop(*_: object) -> None:
        raise _Started

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, stop
    try:
        parser.ParseFile(file)
    except (_Started, expat.ExpatError):
        return


def _parse(data: bytes) -> Element:
    declared = _DECLARATION.match(data) if encoding_of(data) == "utf-8" else None
    if declared and declared[1] and not declared[1].lower().startswith(b"utf"):
        data = data.decode(declared[1].decode()).encode()
    data = to_utf8(data)
    if declared := _DECLARATION.match(data):
        data = data[declared.end() :]
    # Google Earth writes prefixes that it never declares.
    if b"xsi:" in data[:5000] and b"xmlns:xsi" not in data[:5000]:
        data = data.replace(b" xsi:schemaLocation", b" schemaLocation")
    refuse_entities(io.BytesIO(data))
    current_limits().check_table(data.count(b"<"), 4)
    try:
        root = fromstring(data)
    except ParseError as error:
        raise FrameError(f"The file is not valid XML: {error}. Save it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _positions(element: Element) -> list[list[float]]:
    text = re.sub(r"\s*,\s*", ",", " ".join((element.findtext(".//coordinates") or "").split()))
    current_limits().check_vertices(text.count(" "))
    return [[float(part) for part in word.split(",")[:2]] for word in text.split()]


def _kml_geometry(element: Element, depth: int = 0) -> bytes:
    wkb.check_depth(depth)
    if element.tag in ("MultiGeometry", "MultiTrack"):
        parts = [_kml_geometry(part, depth + 1) for part in element if part.tag in _KML_GEOMETRIES]
        return wkb.multiple(wkb.COLLECTION, parts)
    if element.tag == "Polygon":
        sides = (element.findall(f"{side}BoundaryIs/LinearRing") for side in ("outer", "inner"))
        return wkb.single(wkb.POLYGON, [_positions(ring) for side in sides for ring in side])
    if element.tag == "Track":
        points = [(each.text or "").split() for each in element.findall("coord")]
        return wkb.single(wkb.LINE, [[float(x), float(y)] for x, y, *_ in filter(None, points)])
    positions = _positions(element)
    if element.tag == "Point":
        return wkb.single(wkb.POINT, positions[0] if positions else ())
    return wkb.single(wkb.LINE, positions)


def _placemark(element: Element) -> Feature:
    record: Record = {}
    for data in element.iterfind("ExtendedData//*[@name]"):
        record[data.attrib["name"]] = data.findtext("value") if data.tag == "Data" else data.text
    if "site_id" not in record:
        record = pop_up_fields(element.findtext("description") or "") | record
        known = {name.casefold() for name in record}
        labels = {"Name": element.findtext("name"), "Description": element.findtext("description")}
        record = {k: v for k, v in labels.items() if v and k.casefold() not in known} | record
    shape = next((child for child in element if child.tag in _KML_GEOMETRIES), None)
    return None if shape is None else _kml_geometry(shape), record


def _extension(element: Element) -> str | None:
    """A value, with the type that our writer gives it."""
    text, kind = element.text, element.get("type")
    if text and kind == "string":
        return literal(text)
    return text.removesuffix(".0") if text and kind == "integer" else text


def _gpx_fields(element: Element) -> Record:
    leaves = (each for each in element.iterfind("extensions//*") if not len(each))
    record: Record = {each.tag: _extension(each) for each in leaves}
    if "site_id" in record:
        return record
    own = {each.tag: each.text for each in element if not len(each) and (each.text or "").strip()}
    link = element.find("link")
    return own | ({} if link is None else {"link": link.get("href")}) | record


def _waypoint(element: Element) -> Feature:
    return wkb.single(wkb.POINT, _lon_lat(element)), _gpx_fields(element)


def _lon_lat(element: Element) -> tuple[float, float]:
    return float(element.attrib["lon"]), float(element.attrib["lat"])


def _track(element: Element) -> Feature:
    runs = element.findall("trkseg") or [element]
    points = ([_lon_lat(p) for p in run if p.tag in ("trkpt", "rtept")] for run in runs)
    lines = [wkb.single(wkb.LINE, each) for each in points]
    return wkb.multiple(wkb.MULTILINE, lines), {"name": None} | _gpx_fields(element)


def _layer(elements: list[Element], read: Any, schema: dict[str, bool]) -> Layer:
    """``schema`` has the declared columns in order, and whether each is text."""
    features = []
    for number, element in enumerate(elements, start=1):
        try:
            features.append(read(element))
        except (LookupError, ValueError) as error:
            if type(error) not in (IndexError, KeyError, ValueError):
                raise
            raise FrameError(
                f"Feature {number} has coordinates that are not pairs of numbers. Correct them."
            ) from None
    found = from_records([record for _, record in features])
    names = [name for name in found if name not in schema]
    if len(names) < len(found):
        names += schema
        current_limits().check_table(len(features), len(names))
    texts = [pa.array(found.get(name, [None] * len(features)), pa.string()) for name in names]
    guessed = [i for i, name in enumerate(names) if not schema.get(name) and name != "Name"]
    numbers = typed([names[i] for i in guessed], [trimmed(texts[i]) for i in guessed])
    for place, column in zip(guessed, numbers, strict=True):
        texts[place] = column
    shapes = wkb.from_wkb([blob for blob, _ in features])
    return Layer(to_table(names, texts, len(features)), shapes, LON_LAT)


def _folders(root: Element, default: str) -> Iterator[tuple[str, list[Element]]]:
    for folder in root.iter():
        if placemarks := folder.findall("Placemark"):
            yield (folder.findtext("name") or "").strip() or default, placemarks


def open_xml(data: bytes, name: str) -> Layers:
    """The folders of a KML document, or the waypoints, routes and tracks of a GPX file."""
    root, layers = _parse(data), Layers()
    if root.tag == "gpx":
        kinds = (
            ("waypoints", "wpt", _waypoint),
            ("routes", "rte", _track),
            ("tracks", "trk", _track),
        )
        for title, tag, read in kinds:
            if elements := root.findall(tag):
                layers[title] = Entry(partial(_layer, elements, read, {}), minor=tag != "wpt")
        return layers
    if root.tag not in ("kml", "Document", "Folder"):
        raise FrameError(
            f"The file is XML (<{root.tag[:40]}>), but not KML or GPX. Save it as a GeoPackage."
        )
    schema = {
        field.get("name", ""): field.get("type") in ("string", "xsd:string")
        for field in root.iter("SimpleField")
    }
    for title, placemarks in _folders(root, name):
        layers[free_name(title, set(layers), str)] = Entry(
            partial(_layer, placemarks, _placemark, schema)
        )
    if not layers and root.find(".//NetworkLink") is not None:
        raise FrameError(
            "The KML holds only network links, which are never followed. "
            "Open it in Google Earth, and save the features themselves."
        )
    return layers
