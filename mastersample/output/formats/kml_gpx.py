"""KML for Google Earth, and GPX for a handheld GPS."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.compute as pc
import shapely

from mastersample.core.arrays import Floats
from mastersample.core.names import free_name
from mastersample.errors import OutputError, listing, warn
from mastersample.output.formats.values import (
    as_bytes,
    batches,
    degrees,
    each_distinct,
    is_text,
    joined,
    largest,
    plain_table,
    texts,
)
from mastersample.output.formats.waypoints import LONGEST, distinct
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import SiteTable

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SPECIAL = r'[<>&"\x00-\x1f\x{fffe}\x{ffff}]'
_ANGLES = str.maketrans("<>", "\u2039\u203a")
# GPX allows a longitude of -180, but not 180. A track that took that would circle the Earth.
_MOST_EAST = 179.99999999
_ON_A_GPS = ("site_use", "stratum", "panel", "occasion", "replaces")
_SYMBOLS = {"base": "Flag, Blue", "legacy": "Flag, Green"}


def _escaped(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text), {'"': "&quot;", "\r": "&#13;"})


def _label(text: str) -> str:
    """Viewers take a name or a description as HTML even when it is escaped, so no tag may open."""
    return _escaped(text.translate(_ANGLES))


def _names(table: SiteTable) -> Any:
    """The sites' labels, which differ even if they have been edited."""
    return distinct(pa.array(table.labels().fillna("").tolist(), pa.string()))


def _check_lengths(names: Any) -> None:
    cut = pc.utf8_slice_codeunits(names, 0, LONGEST).to_pandas()
    if (merged := cut.duplicated(keep=False)).any():
        warn(
            f"A GPS that keeps only {LONGEST} letters of a name will confuse "
            f"{listing(names.filter(merged.to_numpy()).to_pylist(), 4)}. Check the crews' "
            "receivers, or use a shorter `prefix`."
        )


def _kml_data(column: Any) -> Any:
    """Older versions of GDAL read ``true`` here as 0."""
    return _data(column.cast(pa.int64()) if column.type == pa.bool_() else column)


def _data(column: Any) -> Any:
    return each_distinct(texts(column), _SPECIAL, _escaped)


def _labels(column: Any) -> Any:
    return each_distinct(texts(column), _SPECIAL, _label)


def _description(batch: pa.RecordBatch, names: list[str], between: str) -> Any:
    lines = [joined(f"{between}{_label(name)}: ", _labels(batch[name])) for name in names]
    text = joined("", *(line.fill_null("") for line in lines))
    return pc.utf8_slice_codeunits(text, len(between))


def _kml_type(column: Any) -> str:
    if column.type == pa.int64():  # KML's int has 32 bits.
        size = largest(column)
        return "int" if size < 2**31 else "double" if size < 2**53 else "string"
    return {pa.float64(): "double", pa.bool_(): "bool"}.get(column.type, "string")


def _kml_part(strands: list[Floats], *, is_area: bool) -> str:
    texts = [" ".join(f"{lon:.8f},{lat:.8f}" for lon, lat in each) for each in strands]
    first, *holes = (f"<coordinates>{text}</coordinates>" for text in texts)
    if not is_area:
        return f"<LineString><tessellate>1</tessellate>{first}</LineString>"
    sides = [("outer", first), *(("inner", hole) for hole in holes)]
    rings = (f"<{s}BoundaryIs><LinearRing>{ring}</LinearRing></{s}BoundaryIs>" for s, ring in sides)
    return f"<Polygon>{''.join(rings)}</Polygon>"


def _kml_folder(layer: ShapeLayer, crs: str) -> str:
    is_area = bool(shapely.area(layer.shapes).any())
    style = "<Style><PolyStyle><fill>0</fill></PolyStyle></Style>"
    placemarks = (
        f"<Placemark><name>{_label(name)}</name>{style}<MultiGeometry>"
        f"{''.join(_kml_part(part, is_area=is_area) for part in parts)}</MultiGeometry>"
        "</Placemark>\n"
        for name, parts in layer.parts_in_degrees(crs)
    )
    return f"<Folder><name>{layer.name}</name>\n{''.join(placemarks)}</Folder>\n"


def _gpx_tracks(layer: ShapeLayer, crs: str) -> str:
    """A GPS has no polygons, so a unit's outline is a track too."""

    def segment(strand: Floats) -> str:
        points = "".join(
            f'<trkpt lat="{lat:.8f}" lon="{min(lon, _MOST_EAST):.8f}"/>' for lon, lat in strand
        )
        return f"<trkseg>{points}</trkseg>"

    return "".join(
        f"<trk><name>{_label(name)}</name><type>{layer.name}</type>"
        f"{''.join(segment(strand) for part in parts for strand in part)}</trk>\n"
        for name, parts in layer.parts_in_degrees(crs)
    )


def write_kml(table: SiteTable, path: Path, shapes: Sequence[ShapeLayer] = ()) -> None:
    """A placemark a site, named by its label. Its balloon can hold no markup."""
    rows, names, done = plain_table(table), _labels(_names(table)), 0
    fields = "".join(
        f'<SimpleField name="{_escaped(name)}" type="{_kml_type(rows[name])}"/>\n'
        for name in rows.column_names
    )
    start = (
        f'{_DECLARATION}<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document>\n'
        '<name>sites</name>\n<Style id="site"><BalloonStyle><text>$[description]</text>'
        f'</BalloonStyle></Style>\n<Schema name="sites" id="columns">\n{fields}</Schema>\n'
    )
    with path.open("wb") as file:
        file.write(start.encode())
        for batch in batches(rows):
            (lon, lat), part = degrees(batch), slice(done, done := done + batch.num_rows)
            data = (
                joined(f'<SimpleData name="{_escaped(name)}">', _kml_data(cells), "</SimpleData>")
                for name, cells in zip(batch.column_names, batch.columns, strict=True)
            )
            placemarks = as_bytes(
                "<Placemark><name>",
                names[part],
                "</name><description>",
                _description(batch, batch.column_names, "\n"),
                "</description><styleUrl>#site</styleUrl>",
                '<ExtendedData><SchemaData schemaUrl="#columns">',
                *data,
                "</SchemaData></ExtendedData>",
                joined("<Point><coordinates>", lon, ",", lat, "</coordinates></Point>"),
                "</Placemark>\n",
            )
            file.write(placemarks)
        file.writelines(_kml_folder(layer, table.crs).encode() for layer in shapes)
        file.write(b"</Document>\n</kml>\n")


def _tags(names: list[str]) -> list[str]:
    """Columns' names as those of XML elements."""
    plain = (re.sub(r"[^\w\-.]|[^\x00-\x7f\xc0-\u024f]", "_", name) for name in names)
    taken: set[str] = set()
    return [free_name(re.sub(r"^(?=[\d\-.])", "_", name), taken) for name in plain]


def _element(tag: str, whole: Any) -> tuple[str, str]:
    """What goes before and after each value of a column."""
    # GDAL takes whole numbers here as 32 bits, unless they have decimals.
    if whole.type == pa.int64() and 2**31 <= largest(whole) < 2**53:
        return f'<ms:{tag} type="integer">', f".0</ms:{tag}>"
    return f'<ms:{tag} type="string">' if is_text(whole) else f"<ms:{tag}>", f"</ms:{tag}>"


def write_gpx(table: SiteTable, path: Path, shapes: Sequence[ShapeLayer] = ()) -> None:
    """A waypoint a site: its label is the name, its id the comment, its columns extensions."""
    rows = plain_table(table)
    if not pc.all(pc.is_finite(rows["lat"]), min_count=0).as_py():
        raise OutputError(
            "Some sites lie past the edge of their projection, and have no latitude. "
            "Write another format.",
            field="format",
        )
    _check_lengths(names := _names(table))
    names, uses = _labels(names), texts(rows["site_use"]).to_pylist()
    symbols = pa.array([_SYMBOLS.get(use, "Flag, Red") for use in uses], pa.string())
    elements, done = list(map(_element, _tags(rows.column_names), rows.columns)), 0
    start = (
        f'{_DECLARATION}<gpx version="1.1" creator="mastersample" '
        'xmlns="http://www.topografix.com/GPX/1/1" xmlns:ms="urn:mastersample:sites">\n'
    )
    with path.open("wb") as file:
        file.write(start.encode())
        for batch in batches(rows):
            (lon, lat), part = (
                degrees(batch, below_180=True),
                slice(done, done := done + batch.num_rows),
            )
            extensions = (
                joined(before, _data(column), after)
                for (before, after), column in zip(elements, batch.columns, strict=True)
            )
            waypoints = as_bytes(
                joined('<wpt lat="', lat, '" lon="', lon, '"><name>', names[part], "</name>"),
                joined("<cmt>", _labels(batch["site_id"]), "</cmt>"),
                joined(
                    "<desc>",
                    _description(batch, [n for n in _ON_A_GPS if n in table.rows], "; "),
                    "</desc>",
                ),
                joined("<sym>", symbols[part], "</sym><extensions>"),
                *extensions,
                "</extensions></wpt>\n",
            )
            file.write(waypoints)
        file.writelines(_gpx_tracks(layer, table.crs).encode() for layer in shapes)
        file.write(b"</gpx>\n")
