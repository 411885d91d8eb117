"""GeoParquet 1.1."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from mastersample.core.crs import parse_crs
from mastersample.core.names import free_name
from mastersample.output.formats.values import is_text, plain_table, with_points
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import SiteTable


def write_parquet(table: SiteTable, path: Path, shapes: Sequence[ShapeLayer] = ()) -> None:
    """Points in the sample's CRS. Each layer of shapes is one more column of geometry."""
    rows, x, y = plain_table(table), table.rows["x"], table.rows["y"]
    common = {"encoding": "WKB", "crs": parse_crs(table.crs).to_json_dict()}
    columns: dict[str, Any] = {"geometry": common | {"geometry_types": ["Point"]}}
    if len(x):
        columns["geometry"]["bbox"] = [float(end) for end in (x.min(), y.min(), x.max(), y.max())]
    taken = {name.casefold() for name in rows.column_names}
    for layer in shapes:
        name, own = free_name(layer.name, taken), layer.at_sites(table)
        rows = rows.append_column(name, pa.array(shapely.to_wkb(own), pa.binary()))
        columns[name] = common | {
            "geometry_types": sorted({s.geom_type for s in own if s is not None})
        }
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": columns}
    pieces, unique = with_points(rows), ("site_id", table.label_column)
    repeated = [name for name in rows.column_names if is_text(rows[name]) and name not in unique]
    schema = pieces.schema.with_metadata({"geo": json.dumps(geo)})
    with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=repeated) as writer:
        for batch in pieces:
            writer.write_batch(batch)
