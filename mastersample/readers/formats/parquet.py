"""Parquet, with GeoParquet's geometry if it has any."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mastersample.core.crs import LON_LAT
from mastersample.errors import FrameError
from mastersample.limits import current_limits
from mastersample.readers.column_types import to_table
from mastersample.readers.formats import wkb
from mastersample.readers.json_limits import check_json
from mastersample.readers.layers import Layer


def _expanded_bytes(column: Any) -> int:
    """A dictionary column stores a value once, however many rows have it."""
    if not pa.types.is_dictionary(column.type):
        return int(column.nbytes)
    return sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for chunk in column.chunks
    )


def _read(path: Path) -> pa.Table:
    limits = current_limits()
    # Arrow's threads must hold no Python file: letting one go as Python exits aborts it.
    with pa.OSFile(str(path)) as file:
        metadata = pq.read_metadata(file)
        groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
        chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
        limits.check_table(metadata.num_rows, metadata.num_columns)
        limits.check_table(sum(chunk.num_values for chunk in chunks), 1)
        limits.check_unpacked(sum(chunk.total_uncompressed_size for chunk in chunks))
        flat = {chunk.path_in_schema for chunk in chunks}
        names = [name for name in metadata.schema.to_arrow_schema().names if name in flat]
        table = pq.ParquetFile(file, metadata=metadata, read_dictionary=names).read()
    limits.check_unpacked(sum(map(_expanded_bytes, table.columns)))
    return table


def _native(column: Any, encoding: str) -> list[bytes | None]:
    """GeoArrow's nested lists of x and y, as WKB."""
    kind = {"point": wkb.POINT, "linestring": wkb.LINE, "polygon": wkb.POLYGON}[
        encoding.removeprefix("multi")
    ]

    def plain(value: Any) -> Any:
        return (value["x"], value["y"]) if isinstance(value, dict) else list(map(plain, value))

    def blob(value: Any) -> bytes:
        if encoding.startswith("multi"):
            return wkb.multiple(kind + 3, [wkb.single(kind, part) for part in plain(value)])
        return wkb.single(kind, plain(value))

    return [None if value is None else blob(value) for value in column.to_pylist()]


def _crs(description: dict[str, Any]) -> Any:
    crs = description.get("crs", LON_LAT)
    if isinstance(crs, dict):
        code = crs.get("id", {})
        return f"EPSG:{code['code']}" if code.get("authority") == "EPSG" else crs
    return crs


def read_parquet(path: Path) -> Layer:
    """The file's one table."""
    table = _read(path)
    check_json(text := (table.schema.metadata or {}).get(b"geo", b'{"columns": {}}'), "frame")
    geo = json.loads(text)
    # Other geometries, their boxes and pandas's row numbers are not attributes.
    skipped = {*geo["columns"], "__index_level_0__"}
    for each in geo["columns"].values():
        skipped.update(each.get("covering", {}).get("bbox", {}).get("xmin", [])[:1])
    kept = table.select([i for i, name in enumerate(table.column_names) if name not in skipped])
    attributes = to_table(kept.column_names, kept.columns, table.num_rows)
    if geo.get("primary_column") not in table.column_names:
        return Layer(attributes)
    column, description = table[geo["primary_column"]], geo["columns"][geo["primary_column"]]
    if description.get("edges", "planar") != "planar":
        raise FrameError("The file's edges follow the sphere. Densify and project it in a GIS.")
    if description["encoding"] == "WKB":
        if pa.types.is_dictionary(column.type):
            column = column.cast(pa.large_binary())
        blobs = column.to_pylist()
    else:
        blobs = _native(column, description["encoding"])
    return Layer(attributes, wkb.from_wkb(blobs), _crs(description), "The file's CRS")
