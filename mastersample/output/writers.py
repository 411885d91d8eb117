"""The file formats that a site table can be written in."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mastersample.errors import OutputError, listing
from mastersample.output.atomic import StrPath, whole_file
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import SiteTable


class Format(NamedTuple):
    """One output format. ``writer`` is a module of `formats` and a function in it."""

    name: str
    suffix: str
    media_type: str
    writer: str
    holds_shapes: bool = False

    def write(self, table: SiteTable, path: Path, shapes: Sequence[ShapeLayer] = ()) -> None:
        """Write a new file. A writer's libraries are loaded only when it is used."""
        module, _, function = self.writer.partition(".")
        write = getattr(importlib.import_module(f"{__package__}.formats.{module}"), function)
        write(table, path, *[[each.of(table) for each in shapes]] * self.holds_shapes)


_EXCEL = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
FORMATS = {
    entry.name: entry
    for entry in (
        Format("csv", ".csv", "text/csv", "delimited.write_csv"),
        Format("xlsx", ".xlsx", _EXCEL, "excel.write_excel"),
        Format("gpkg", ".gpkg", "application/geopackage+sqlite3", "gdal.write_geopackage", True),
        Format("geojson", ".geojson", "application/geo+json", "geojson.write_geojson", True),
        Format("shp", ".shp.zip", "application/zip", "gdal.write_shapefile", True),
        Format(
            "parquet", ".parquet", "application/vnd.apache.parquet", "parquet.write_parquet", True
        ),
        Format("kml", ".kml", "application/vnd.google-earth.kml+xml", "kml_gpx.write_kml", True),
        Format("gpx", ".gpx", "application/gpx+xml", "kml_gpx.write_gpx", True),
    )
}
#: It has maps, so it takes a whole sample to write it, and it does not read back.
FIELD_PACK = Format("html", ".html", "text/html", "")
#: A form for field apps. It does not read back either, and only its name asks for it.
XLSFORM = Format("xlsform", ".xlsx", _EXCEL, "xlsform.write_xlsform")
_ALL = FORMATS | {each.name: each for each in (FIELD_PACK, XLSFORM)}
_OTHER_NAMES = {
    "htm": "html",
    "excel": "xlsx",
    "geopackage": "gpkg",
    "json": "geojson",
    "zip": "shp",
    "shp.zip": "shp",
    "shapefile": "shp",
    "geoparquet": "parquet",
}


def format_of(path: StrPath, name: str | None = None) -> Format:
    """The format with this name or, without one, the format that the path's suffix stands for.

    >>> format_of("Sites.ZIP").name, format_of("sites.txt", "csv").name
    ('shp', 'csv')
    """
    path = Path(path)
    if path.suffix.lower() == ".shp":
        raise OutputError(
            f"A shapefile is several files, so it is written zipped. Name it {path.name}.zip.",
            field="format",
        )
    key = (path.suffix if name is None else str(name)).lower().lstrip(".")
    if entry := _ALL.get(_OTHER_NAMES.get(key, key)):
        return entry
    choices = dict.fromkeys(entry.suffix for entry in _ALL.values()) if name is None else _ALL
    raise OutputError(
        f"There is no output format for {name or path.name!r}. Use one of: {listing(choices)}.",
        field="format",
    )


def is_site_file(path: StrPath) -> bool:
    """Whether a path's suffix stands for a table of sites, and not for JSON."""
    suffix = Path(path).suffix.lower().lstrip(".")
    return suffix != "json" and suffix in {*_ALL, *_OTHER_NAMES}


def write_sites(
    table: SiteTable,
    path: StrPath,
    *,
    format: str | None = None,
    overwrite: bool = False,
    shapes: Sequence[ShapeLayer] = (),
) -> None:
    """Write a site table whole, or not at all."""
    entry = format_of(path, format)
    with whole_file(path, overwrite=overwrite) as scratch:
        entry.write(table, scratch, shapes)
