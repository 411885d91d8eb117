"""The kinds of frame."""

from typing import Any

from mastersample.frames.geometry.base import Geometry
from mastersample.frames.geometry.cells import Cells
from mastersample.frames.geometry.lines import Lines
from mastersample.frames.geometry.points import Points
from mastersample.frames.geometry.polygons import Polygons
from mastersample.frames.geometry.raster import RasterCells
from mastersample.frames.preparation.cleaning import Kind

VECTOR_KINDS: dict[str, type[Geometry]] = {"point": Points, "line": Lines, "polygon": Polygons}


def geometry_of(data: Any, crs: str, kind: Kind) -> Geometry:
    """The geometry of some points, shapely geometries or cells, unless they already are one."""
    if isinstance(data, Geometry):
        return data
    return (RasterCells if isinstance(data, Cells) else VECTOR_KINDS[kind])(data, crs)
