"""Geometries with arcs, which GEOS cannot hold."""

import re
import tempfile
from pathlib import Path

import pyarrow as pa

from mastersample.core.arrays import Shapes
from mastersample.core.quiet import quietly
from mastersample.limits import current_limits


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


def straightened_texts(texts: list[str]) -> Shapes:
    """The same from WKT, of which only letters, digits and punctuation reach GDAL."""
    from pyogrio import raw

    with tempfile.TemporaryDirectory() as folder, quietly("pyogrio", __name__):
        plain = (re.sub(r"[^\w(),.+-]+", " ", text, flags=re.ASCII) for text in texts)
        path = Path(folder, "curves.csv")
        path.write_text("WKT,row\n" + "".join(f'"{text}",1\n' for text in plain), "ascii")
        straight: Shapes = raw.read(path, force_2d=True)[2]
    return straight
