"""GeoParquet 1.1."""

import json
from pathlib import Path

import pyarrow.parquet as pq

from mastersample.crs import parse_crs
from mastersample.output.formats.values import is_text, plain_table, with_points
from mastersample.output.table import SiteTable


def write_parquet(table: SiteTable, path: Path) -> None:
    """Points in the sample's CRS."""
    rows, x, y = plain_table(table), table.rows["x"], table.rows["y"]
    points = {
        "encoding": "WKB",
        "geometry_types": ["Point"],
        "crs": parse_crs(table.crs).to_json_dict(),
    }
    if len(x):
        points["bbox"] = [float(end) for end in (x.min(), y.min(), x.max(), y.max())]
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": points}}
    pieces = with_points(rows)
    repeated = [name for name in rows.column_names if is_text(rows[name]) and name != "site_id"]
    schema = pieces.schema.with_metadata({"geo": json.dumps(geo)})
    with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=repeated) as writer:
        for batch in pieces:
            writer.write_batch(batch)
