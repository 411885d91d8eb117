"""Any file as named layers. Its first bytes decide the format, whatever its name says."""

import os
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from mastersample.core.names import free_name
from mastersample.errors import FrameError, MasterSampleError, listing, warn
from mastersample.limits import current_limits
from mastersample.readers.formats import gdal
from mastersample.readers.formats.archives import members
from mastersample.readers.formats.delimited import read_delimited
from mastersample.readers.formats.excel import open_xls, open_xlsx
from mastersample.readers.formats.geojson import read_geojson
from mastersample.readers.formats.geopackage import open_geopackage
from mastersample.readers.formats.kml_gpx import open_xml
from mastersample.readers.formats.parquet import read_parquet
from mastersample.readers.formats.wkb import WKT_START, read_wkt
from mastersample.readers.layers import Entry, Layer, Layers, choose
from mastersample.readers.rasters.classes import Reading, open_raster
from mastersample.readers.rasters.tiles import tiles_in
from mastersample.readers.rasters.vetting import driver_of
from mastersample.readers.text_encodings import encoding_of, to_utf8
from mastersample.readers.unread import refuse_by_start, refuse_by_suffix

_FORMATS = (
    "a GeoPackage, shapefile, GeoJSON, KML, KMZ, GPX, File Geodatabase, FlatGeobuf, Parquet, "
    "GeoTIFF, Imagine, WKT, CSV or Excel file"
)
_GIS_SUFFIXES = (".gpkg", ".geojson", ".kml", ".gpx", ".fgb", ".parquet", ".geoparquet", ".wkt")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".json")
_NEVER_TEXT = (".gpkg", ".shp", ".zip", ".kmz", ".fgb", ".parquet", ".geoparquet", ".xlsx")
_NEVER_TABLES = (".geojson", ".json", ".kml", ".gpx", ".wkt", ".vrt", ".tab", ".mif", ".dxf")


def local_path(source: str | os.PathLike[str]) -> Path:
    """The path of a file or a folder that exists. A URL is never fetched."""
    text = os.fspath(source)
    if re.match(r"[a-z][a-z0-9+]+://|/vsi[a-z0-9_]+[/?]", text):
        raise FrameError(f"{text[:200]} is not a local file. Download it first.", field="frame")
    try:
        path = Path(text).expanduser()
        if text and (path.is_file() or path.is_dir()):
            return path
    except (OSError, RuntimeError, ValueError):
        pass
    raise FrameError(f"There is no file {text[:200]}. Check the path.", field="frame")


def _copier(path: Path) -> gdal.Copier:
    def copy(target: Path) -> None:
        current_limits().check_file(path.stat().st_size)
        shutil.copyfile(path, target)

    return copy


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory()))


def _shapefile(name: PurePath, files: Mapping[Any, gdal.Copier]) -> Entry:
    parts = {
        other.suffix.lower(): files[other]
        # Where names differ only in case, the exact one comes last and wins.
        for other in sorted(files, key=lambda other: other.stem == name.stem)
        if other.suffix.lower() in gdal.SHAPEFILE_PARTS
        and (other.parent, other.stem.lower()) == (name.parent, name.stem.lower())
    }
    return Entry(partial(gdal.read_shapefile, parts | {".shp": files[name]}))


def _open_group(files: Mapping[Any, gdal.Copier], stack: ExitStack) -> Layers:
    """The layers of the files in an archive or a folder."""
    layers: Layers = {}

    def add(name: PurePath, found: Layers) -> None:
        for title, entry in found.items():
            full = str(name) if title == name.stem else f"{name}/{title}"
            layers[free_name(full if title in layers else title, set(layers), str)] = entry

    databases: dict[PurePath, dict[str, gdal.Copier]] = {}
    for name in sorted(files):
        if name.suffix.lower() == ".shp":
            add(name, {name.stem: _shapefile(name, files)})
        elif gdal.GEODATABASE_PART.fullmatch(name.name.lower()):
            databases.setdefault(name.parent, {})[name.name.lower()] = files[name]
    for folder, parts in databases.items():
        add(folder, gdal.open_geodatabase(parts, _scratch(stack)))
    # Tables beside GIS files are usually their documentation.
    for suffixes in (_GIS_SUFFIXES, _TABLE_SUFFIXES):
        wanted = suffixes is _GIS_SUFFIXES or not layers
        for name in sorted(name for name in files if wanted and name.suffix.lower() in suffixes):
            files[name](copy := _scratch(stack) / f"member{name.suffix.lower()}")
            if (log := name.with_name(f"{name.name}-wal")) in files:
                files[log](Path(f"{copy}-wal"))
            add(name, _open_file(copy, name, stack, nested=True))
    if not layers:
        refuse_by_suffix(files)
        names = listing((name.name for name in files), 5)
        raise FrameError(f"None of these files holds a layer: {names}. Give {_FORMATS}.")
    return layers


def _open_zip(path: Path, stack: ExitStack, *, nested: bool) -> Layers:
    archive = stack.enter_context(zipfile.ZipFile(path))
    files = members(archive)
    if "xl/workbook.xml" in archive.namelist():
        return open_xlsx(path, archive, stack)
    if nested:
        raise FrameError("The archive holds another archive. Unpack it first.")
    return _open_group(files, stack)


def _read_text(path: Path, start: str, suffix: str) -> Layer:
    data = to_utf8(path.read_bytes())
    if start.startswith("{") or (start.startswith("[") and suffix.endswith("json")):
        return read_geojson(data)
    if WKT_START.match(start):
        shapes, crs = read_wkt(data.decode())
        return Layer(pd.DataFrame(index=range(len(shapes))), shapes, crs, "The WKT's CRS")
    if suffix in _NEVER_TABLES and not (suffix == ".tab" and "\t" in start):
        raise FrameError(f"The file does not hold a format that can be read. Give {_FORMATS}.")
    return Layer(read_delimited(data))


def _open_file(path: Path, name: PurePath, stack: ExitStack, *, nested: bool = False) -> Layers:
    with path.open("rb") as file:
        start = file.read(4096)
    refuse_by_start(name, start)
    if start.startswith(b"SQLite format 3\0"):
        return open_geopackage(path, stack)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _open_zip(path, stack, nested=nested)
    if start.startswith(gdal.SHAPEFILE_START):
        beside = {other: _copier(other) for other in path.parent.iterdir() if other.is_file()}
        return {name.stem: _shapefile(path, beside)}
    if start.startswith(b"fgb\x03"):
        return {name.stem: Entry(partial(gdal.read_flatgeobuf, _copier(path)))}
    if start.startswith(b"PAR1\x15"):
        return {name.stem: Entry(partial(read_parquet, path))}
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return open_xls(path)
    text, suffix = start.decode(encoding_of(start), "replace").lstrip(), name.suffix.lower()
    if not text:
        raise FrameError(f"{name.name} is empty. Save, copy or download it again.")
    if suffix in _NEVER_TEXT or re.search(r"[\x00-\x08]", text.rstrip("\0")):
        refuse_by_suffix([name])
        raise FrameError(
            f"{name.name} is damaged, or is not a format that is read. Give {_FORMATS}."
        )
    if suffix in (".mid", ".dxf"):
        refuse_by_suffix([name])
    if re.match(r"<[?!]|<[\w:]+( [^,;\t>]*=|>\s*<)", text) or (text[0], suffix) == ("<", ".kml"):
        return open_xml(path.read_bytes(), name.stem)
    return {name.stem: Entry(partial(_read_text, path, text, suffix))}


def is_raster(path: Path) -> bool:
    """Whether a path is a raster, or a folder of tiles. A table among tiles is their legend."""
    if not path.is_dir():
        return driver_of(path) not in (None, "GPKG")
    suffixes = {each.suffix.lower() for each in path.iterdir()}
    if suffixes & {".shp", ".gdbtable", *_GIS_SUFFIXES}:
        return False
    return len(tiles_in(path)) > bool(suffixes & {*_TABLE_SUFFIXES})


def _open(path: Path, stack: ExitStack, reading: Reading) -> Layers:
    if is_raster(path):
        return open_raster(path, reading)
    if path.is_dir():
        if len(tiles_in(path)) > 1:
            warn(
                f"The folder {path.name} is read as its layer of features, and not as its rasters. "
                "To draw from those, move the features to another folder."
            )
        files = {PurePath(each.name): _copier(each) for each in path.iterdir() if each.is_file()}
        return _open_group({k: v for k, v in files.items() if k.name[0] != "."}, stack)
    if path.suffix.lower() in gdal.SHAPEFILE_PARTS[1:]:
        raise FrameError(
            f"{path.name} is one part of a shapefile. Give the .shp file, or a zip of them all."
        )
    current_limits().check_file(path.stat().st_size)
    return _open_file(path, path, stack)


@contextmanager
def open_layers(source: str | os.PathLike[str], reading: Reading | None = None) -> Iterator[Layers]:
    """The layers of a file or a folder, which can be read until the block ends."""
    path = local_path(source)
    try:
        with ExitStack() as stack:
            yield _open(path, stack, reading or Reading())
    except (MasterSampleError, MemoryError, ImportError, Warning):
        raise
    except PermissionError:
        raise FrameError(
            f"{path} may not be read. Check its permissions, and close any program that has it."
        ) from None
    # A damaged file can make a parser raise anything at all.
    except Exception as error:
        reason = re.sub(r"\S*[/\\]\S*", "...", " ".join(str(error).split()))[:120].rstrip(".")
        raise FrameError(
            f"{path.name} is damaged, and cannot be read ({reason or type(error).__name__}). "
            "Save, copy or download it again.",
            field="frame",
        ) from error


def read_layer(
    source: str | os.PathLike[str],
    name: str | None,
    option: str = "layer",
    reading: Reading | None = None,
) -> Layer:
    """The layer of a file that an option names, or its only one."""
    with open_layers(source, reading) as layers:
        return layers[choose(layers, name, option)].read()
