"""Geometries with arcs, which GEOS cannot hold."""

import tempfile
from pathlib import Path

import pyarrow as pa

from mastersample.limits import current_limits
from mastersample.quiet import quietly
from mastersample.readers.layers import Shapes


def straightened(blobs: Shapes) -> Shapes:
    """Geometries with arcs, as ArcGIS draws them, with each arc made of short straight edges."""
    from pyogrio import raw

    with tempfile.TemporaryDirectory() as folder, quietly("pyogrio", __name__):
        path = Path(folder, "curves.gpkg")
        table = pa.table({"shape": pa.array(blobs, pa.large_binary())})
        raw.write_arrow(table, path, geometry_name="shape", geometry_type="Unknown")
        straight: Shapes = raw.read(path, force_2d=True)[2]
    current_limits().check_vertices(sum(len(blob or b"") for blob in straight) // 16)
    return straight
