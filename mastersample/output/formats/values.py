"""A site table as Arrow columns of a few plain types, from which every writer starts."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mastersample.core.names import free_name
from mastersample.core.progress import report
from mastersample.output.table import SiteTable
from mastersample.readers.column_types import as_text

_ROWS_AT_ONCE = 1 << 16
_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])


def _column(values: pd.Series) -> Any:
    if values.dtype == object or isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).convert_dtypes()
    kind = values.dtype.kind
    if kind in "iubfM" or isinstance(values.dtype, pd.StringDtype):
        column = pa.array(values, from_pandas=True)
        if kind == "f":
            # By way of text, so that a 32-bit 0.1 stays 0.1.
            return column if column.type == pa.float64() else column.cast("string").cast("double")
        if kind in "iu" and (pc.max(column).as_py() or 0) < 2**63:
            return column.cast(pa.int64())
        return column if kind in "bM" else column.cast(pa.string())
    cells = (None if pd.isna(cell) is True else as_text(cell) for cell in values.tolist())
    return pa.array([cell and cell.encode(errors="replace") for cell in cells], pa.string())


def plain_table(table: SiteTable) -> pa.Table:
    """Columns of text, 64-bit numbers, truth values and times, with names that differ."""
    taken = {"geometry"}
    names = [free_name(str(name).strip() or "column", taken) for name in table.rows.columns]
    return pa.table([_column(values) for _, values in table.rows.items()], names)


def batches(table: pa.Table) -> Iterator[pa.RecordBatch]:
    """A table in pieces small enough to hold as text."""
    done = 0
    for batch in table.to_batches(_ROWS_AT_ONCE):
        report("Writing the sites", done, table.num_rows)
        done += batch.num_rows
        if batch.num_rows:
            yield batch


def is_text(column: Any) -> bool:
    """Whether a column of `plain_table` holds text."""
    return bool(column.type == pa.string())


def largest(column: Any) -> float:
    """The greatest size of the numbers in a column."""
    ends = pc.min_max(column).as_py()
    return max(-(ends["min"] or 0), ends["max"] or 0)


def texts(column: Any) -> Any:
    """A column as text: ISO 8601 for times, and the shortest digits that read back exactly."""
    if pa.types.is_timestamp(column.type):
        times = [time and time.isoformat() for time in column.to_pylist()]
        return pa.array([time and time.removesuffix("T00:00:00") for time in times], pa.string())
    cells = column.cast(pa.string())
    if column.type == pa.float64() and pc.any(pc.equal(pc.floor(column), column)).as_py():
        return pc.replace_substring_regex(cells, r"^(-?\d+)$", r"\1.0")
    return cells


def joined(*parts: Any) -> Any:
    """Texts and columns of text end to end, in each row. Null if any part is."""
    return pc.binary_join_element_wise(*parts, "")


def as_bytes(*parts: Any, between: str = "") -> Any:
    """The same for all rows, as one buffer. A part that is null adds nothing."""
    wide = [pa.scalar(p, "large_string") if isinstance(p, str) else p for p in (*parts, between)]
    rows = pc.binary_join_element_wise(
        *(part.cast(pa.large_string()) for part in wide), null_handling="replace"
    )
    _, offsets, data = rows.buffers()
    return data[: np.frombuffer(offsets, np.int64)[len(rows)]]


def wkb_points(batch: pa.RecordBatch) -> pa.Array:
    """The points at ``x`` and ``y`` as well-known binary, with no geometry objects."""
    points = np.empty(batch.num_rows, _WKB_POINT)
    points["order"] = points["kind"] = 1
    points["x"], points["y"] = np.asarray(batch["x"]), np.asarray(batch["y"])
    offsets = np.arange(len(points) + 1, dtype=np.int32) * _WKB_POINT.itemsize
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(points.view(np.uint8))]
    return pa.Array.from_buffers(pa.binary(), len(points), buffers)


def with_points(table: pa.Table, name: str = "geometry") -> pa.RecordBatchReader:
    """The table with a column of `wkb_points`, a piece at a time."""
    schema = table.schema.append(pa.field(name, pa.binary()))
    pieces = (
        pa.record_batch([*batch.columns, wkb_points(batch)], schema=schema)
        for batch in batches(table)
    )
    return pa.RecordBatchReader.from_batches(schema, pieces)


def degrees(batch: pa.RecordBatch, *, below_180: bool = False) -> tuple[Any, Any]:
    """Longitude and latitude as plain decimals. Null past the edge of the projection."""

    def decimals(values: Any) -> Any:
        cells = texts(values)
        if pc.any(pc.match_substring(cells, "e")).as_py():
            cells = pa.array([np.format_float_positional(v, trim="0") for v in np.asarray(values)])
        return pc.if_else(pc.is_finite(batch["lat"]), cells, None)

    lon = batch["lon"]
    if below_180:
        lon = pc.if_else(pc.greater_equal(lon, 180), pc.subtract(lon, 360), lon)
    return decimals(lon), decimals(batch["lat"])


def each_distinct(cells: Any, pattern: str, change: Any) -> Any:
    """Text with ``change`` applied in Python, to only the distinct cells that match a pattern."""
    matching = pc.match_substring_regex(cells, pattern)
    if not pc.any(matching).as_py():
        return cells
    distinct = pc.unique(cells.filter(matching))
    changed = pa.array([change(text) for text in distinct.to_pylist()], pa.string())
    return pc.coalesce(changed.take(pc.index_in(cells, distinct)), cells)


def json_text(text: str) -> str:
    """A text as JSON, with its accents as they are."""
    return json.dumps(text, ensure_ascii=False)
