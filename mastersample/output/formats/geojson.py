"""GeoJSON as RFC 7946 has it: in lon/lat, with no ``crs`` member."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mastersample.output.formats.values import (
    as_bytes,
    batches,
    degrees,
    each_distinct,
    joined,
    json_text,
    plain_table,
    texts,
)
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import SiteTable


def _values(column: Any) -> Any:
    cells = texts(column)
    if column.type == pa.float64():
        cells = pc.if_else(pc.is_finite(column), cells, None)
    elif column.type not in (pa.int64(), pa.bool_()):
        escaped = each_distinct(cells, r'["\\\x00-\x1f]', lambda text: json_text(text)[1:-1])
        cells = joined('"', escaped, '"')
    return cells.fill_null("null")


def _features(batch: pa.RecordBatch) -> Any:
    """Each feature, after a comma."""
    lon, lat = degrees(batch)
    point = joined('{"type":"Point","coordinates":[', lon, ",", lat, "]}").fill_null("null")
    parts = [',\n{"type":"Feature","geometry":', point, ',"properties":{']
    for place, (name, column) in enumerate(zip(batch.column_names, batch.columns, strict=True)):
        parts += [f"{',' * (place > 0)}{json_text(name)}:", _values(column)]
    return as_bytes(*parts, "}}")


def write_geojson(table: SiteTable, path: Path, shapes: Sequence[ShapeLayer] = ()) -> None:
    """One feature a line. ``site_crs`` is the CRS of the ``x`` and ``y`` properties.

    Shapes are collections under their layers' names, so that ``features`` is a site a row.
    """
    with path.open("wb") as file:
        start = f'{{"type":"FeatureCollection","site_crs":{json_text(table.crs)},"features":['
        file.write(start.encode())
        for number, batch in enumerate(batches(plain_table(table))):
            file.write(_features(batch)[int(number == 0) :])
        members = (f',\n"{layer.name}":{layer.as_geojson(table.crs)}' for layer in shapes)
        file.write(f"\n]{''.join(members)}}}\n".encode())
