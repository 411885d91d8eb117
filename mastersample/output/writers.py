"""The file formats that a site table can be written in."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mastersample.errors import OutputError, listing
from mastersample.frames.crs import LON_LAT
from mastersample.output.atomic import StrPath, whole_file
from mastersample.output.table import SiteTable


class Format(NamedTuple):
    """One output format."""

    name: str
    suffix: str
    media_type: str
    write: Callable[[SiteTable, Path], None]


def _csv(table: SiteTable, path: Path) -> None:
    table.rows.to_csv(path, index=False)


def _geojson(table: SiteTable, path: Path) -> None:
    table.to_geodataframe().to_crs(LON_LAT).to_file(path, driver="GeoJSON", RFC7946="YES")


def _geopackage(table: SiteTable, path: Path) -> None:
    table.to_geodataframe().to_file(path, driver="GPKG", layer="sites")


FORMATS = {
    entry.name: entry
    for entry in (
        Format("csv", ".csv", "text/csv", _csv),
        Format("geojson", ".geojson", "application/geo+json", _geojson),
        Format("gpkg", ".gpkg", "application/geopackage+sqlite3", _geopackage),
    )
}


def format_of(path: StrPath, name: str | None = None) -> Format:
    """The format with this name or, without one, the format that the path's suffix stands for."""
    for entry in FORMATS.values():
        if entry.name == name or (name is None and entry.suffix == Path(path).suffix.lower()):
            return entry
    raise OutputError(
        f"There is no output format for {name or Path(path).name!r}. "
        f"Use one of: {listing(entry.suffix for entry in FORMATS.values())}.",
        field="format",
    )


def write_sites(
    table: SiteTable, path: StrPath, *, format: str | None = None, overwrite: bool = False
) -> None:
    """Write a site table whole, or not at all."""
    entry = format_of(path, format)
    with whole_file(path, overwrite=overwrite) as scratch:
        entry.write(table, scratch)
