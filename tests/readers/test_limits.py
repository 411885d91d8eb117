import json
import struct
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import mastersample as ms
from mastersample import limits
from mastersample.limits import limited
from mastersample.readers.tables import read_table

DISC = gpd.GeoDataFrame(geometry=[shapely.Point(170, -44).buffer(0.01, quad_segs=250)], crs=4326)


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "fgb", "kml", "parquet", "wkt"])
def test_each_format_keeps_to_the_limits(suffix, tmp_path):
    path = tmp_path / f"disc.{suffix}"
    if suffix == "wkt":
        path.write_text(DISC.geometry[0].wkt)
    elif suffix == "parquet":
        DISC.to_parquet(path)
    else:
        DISC.to_file(path, driver="LIBKML" if suffix == "kml" else None)
    with limited(vertices=1001):
        assert len(ms.Frame.read(path, crs=4326).xy) == 1001
    with limited(vertices=1000), pytest.raises(ms.LimitError, match="1,000 vertices"):
        ms.Frame.read(path, crs=4326)
    with limited(file_bytes=2000), pytest.raises(ms.LimitError, match="limit is 2 kB"):
        ms.Frame.read(path)


def test_what_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"0" * 2_000_000)
    pd.DataFrame({"a": ["text" * 500] * 1000}).to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.csv").write_text(",".join(f"c{i}" for i in range(500)) + "\n1" * 500)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 20_000
        with limited(unpacked_bytes=10**6), pytest.raises(ms.LimitError, match="limit of 1 MB"):
            read_table(path)


def test_densifying_keeps_to_the_limit():
    frame = ms.Frame.read(shapely.box(160, -50, 179, -30), crs=4326)
    with limited(vertices=5000), pytest.raises(ms.LimitError, match="Densified"):
        ms.draw(frame, method="srs", seed=1, n=1)
    with limited(vertices=1000), pytest.raises(ms.LimitError, match="Densified"):
        ms.draw(shapely.box(169, -46, 172, -43), crs=4326, region="nz-south", n=1)


def test_too_many_sites_are_refused():
    with pytest.raises(ms.MasterSampleError, match="50,?000,?000"):
        ms.draw(DISC, region="nz-south", n=10**9)


def test_deep_collections_are_refused_before_geos_sees_them(tmp_path):
    depth = 100_000
    (tmp_path / "a.wkt").write_text("GEOMETRYCOLLECTION (" * depth + "POINT (1 2)" + ")" * depth)
    start = '{"type": "GeometryCollection", "geometries": ['
    (tmp_path / "a.geojson").write_text(start * depth + "]}" * depth)
    (tmp_path / "a.kml").write_text(
        f"<kml><Placemark>{'<MultiGeometry>' * 99}{'</MultiGeometry>' * 99}</Placemark></kml>"
    )
    blob = struct.pack("<BII", 1, 7, 1) * depth + shapely.Point(1, 2).wkb
    geo = {"primary_column": "g", "columns": {"g": {"encoding": "WKB"}}}
    table = pa.table({"g": [blob]}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        with pytest.raises(ms.MasterSampleError, match="nested|recursion"):
            ms.Frame.read(path, crs=4326)


def test_the_docs_state_each_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")
    for name in (name for name in vars(limits) if name.startswith("MAX_")):
        value = getattr(limits, name)
        shown = f"{value // 10**9} GB" if name.endswith("BYTES") else f"{value:,}"
        assert f"| {shown} |" in page, name
