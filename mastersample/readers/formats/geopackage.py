"""GeoPackage, read as the SQLite tables that it is.

GDAL would run the file's views and virtual tables, and takes longer to load than a draw does.
"""

import re
import sqlite3
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from mastersample.core.paths import sqlite_uri
from mastersample.errors import FrameError
from mastersample.limits import current_limits
from mastersample.readers.column_types import from_values, to_table
from mastersample.readers.formats.wkb import from_wkb
from mastersample.readers.layers import Entry, Layer, Layers

# The bytes before the WKB, by the kind of envelope (OGC 12-128, table 6).
_HEADER_BYTES = (8, 40, 56, 56, 72)
_ROW_NUMBER = re.compile(r"(?i)(ogc_)?fid(_\d+)?")
_ROWS_AT_ONCE = 500
_LONGEST_DEFAULT = 1000


def _only_reading(action: int, _a: Any, _b: Any, _database: Any, view: str | None) -> int:
    allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_PRAGMA)
    return sqlite3.SQLITE_OK if allowed and view is None else sqlite3.SQLITE_DENY


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class _Package:
    """An open GeoPackage. Only stored columns of stored tables are ever read."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        # A GIS that has the file open keeps its latest edits in a log beside it.
        mode = "ro" if Path(f"{path.resolve()}-wal").exists() else "ro&immutable=1"
        connection = sqlite3.connect(f"{sqlite_uri(path.resolve())}?mode={mode}", uri=True)
        self.database = stack.enter_context(closing(connection))
        connection.text_factory = lambda data: data.decode(errors="replace")
        connection.execute("PRAGMA trusted_schema = OFF")
        connection.execute("PRAGMA cell_size_check = ON")
        connection.set_authorizer(_only_reading)
        found = connection.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
        self.tables = {
            name.lower() for name, sql in found if sql.upper().split()[:2] == ["CREATE", "TABLE"]
        }

    def columns(self, table: str) -> list[Any]:
        """Each stored column's position, name, type, NOT NULL, default and place in the key."""
        if table.lower() not in self.tables:
            raise FrameError(
                f"{table} in the GeoPackage is a view, a virtual table or missing, and only "
                "stored tables are read. Export it from a GIS as a layer of its own."
            )
        columns = self.database.execute(f"PRAGMA table_info({_quoted(table)})").fetchall()
        if any(len(column[4] or "") > _LONGEST_DEFAULT for column in columns):
            raise FrameError(f"A column of {table} has a very long default value. Remove it.")
        return columns

    def rows(self, table: str, names: list[str]) -> list[Any]:
        """Some columns of a table, in the order that it is stored in."""
        stored = {column[1].lower() for column in self.columns(table)}
        if not stored.issuperset(name.lower() for name in names):
            raise sqlite3.DatabaseError(f"{table} lacks a column")
        selected = ", ".join(map(_quoted, names))
        cursor = self.database.execute(f"SELECT {selected} FROM {_quoted(table)} NOT INDEXED")
        rows: list[Any] = []
        while batch := cursor.fetchmany(_ROWS_AT_ONCE):
            rows += batch
            current_limits().check_table(len(rows), len(names))
        return rows

    def crs(self, srs_id: int) -> str | None:
        """What the file says of one of its CRSs."""
        names = ["srs_id", "organization", "organization_coordsys_id", "definition"]
        table = "gpkg_spatial_ref_sys"
        names += [column[1] for column in self.columns(table) if column[1] == "definition_12_063"]
        for number, authority, code, *definitions in self.rows(table, names):
            if number == srs_id and number > 0:
                if str(authority).upper() == "EPSG" and 0 < code < 32768:
                    return f"EPSG:{code}"
                texts = (text for text in definitions[::-1] if "undefined" not in text[:30].lower())
                return next(texts, None)
        return None

    def layer(self, table: str, geometry: str | None, srs_id: int) -> Layer:
        """A table's rows, without a key that only numbers them."""
        columns = self.columns(table)
        kinds = {
            name: kind.upper()
            for _, name, kind, _, _, key in columns
            if name.lower() != (geometry or "").lower()
            and not (key and _ROW_NUMBER.fullmatch(name))
        }
        rows = self.rows(table, [*kinds, geometry or columns[0][1]])
        *values, blobs = zip(*rows, strict=True) if rows else [()] * (len(kinds) + 1)
        typed = [_typed(each, kind) for each, kind in zip(values, kinds.values(), strict=True)]
        attributes = to_table(list(kinds), typed, len(rows))
        if geometry is None:
            return Layer(attributes)
        shapes = from_wkb([blob and blob[_HEADER_BYTES[blob[3] >> 1 & 7] :] for blob in blobs])
        return Layer(attributes, shapes, self.crs(srs_id), "The layer's CRS")


def _typed(values: Any, declared: str) -> pa.Array:
    column = from_values(values)
    if column.null_count == len(column) and declared.startswith(("REAL", "DOUBLE", "FLOAT", "INT")):
        return pa.nulls(len(column), pa.int64() if declared.startswith("INT") else pa.float64())
    if declared == "FLOAT" and column.type == pa.float64():
        # 32 bits, by the standard; but some writers keep 64 there.
        short = column.cast(pa.float32(), safe=False)
        return short if short.cast(pa.float64()).equals(column) else column
    if declared == "BOOLEAN" and pa.types.is_integer(column.type):
        return column.cast(pa.bool_())
    if declared in ("DATE", "DATETIME") and pa.types.is_large_string(column.type):
        for zone in (None, "UTC"):
            try:
                return column.cast(pa.timestamp("ms", zone))
            except pa.ArrowInvalid:
                continue
    return column


def open_geopackage(path: Path, stack: ExitStack) -> Layers:
    """The layers of features and, as minor ones, the plain tables."""
    package = _Package(path, stack)
    if "gpkg_contents" not in package.tables:
        raise FrameError("The file is SQLite, but not a GeoPackage. Save it as one from a GIS.")
    layers = {}
    if "gpkg_geometry_columns" in package.tables:
        names = ["table_name", "column_name", "srs_id"]
        for table, column, srs_id in package.rows("gpkg_geometry_columns", names):
            read = partial(package.layer, table, column, srs_id)
            layers[table] = Entry(read, minor=table.lower() not in package.tables)
    contents = package.rows("gpkg_contents", ["table_name", "data_type"])
    if not layers and any(kind in ("tiles", "2d-gridded-coverage") for _, kind in contents):
        raise FrameError("The GeoPackage holds a raster. Give it as one GeoTIFF file.")
    for table, kind in contents:
        if kind in ("attributes", "aspatial") and table not in layers and table != "layer_styles":
            layers[table] = Entry(partial(package.layer, table, None, 0), minor=True)
    return layers
