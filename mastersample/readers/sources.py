"""Whatever the user has, in a file or in memory, as a layer."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from mastersample.core.names import free_name
from mastersample.errors import FrameError
from mastersample.readers.files import read_layer
from mastersample.readers.formats.geojson import from_mapping
from mastersample.readers.formats.wkb import WKT_START, read_wkt
from mastersample.readers.layers import Layer
from mastersample.readers.rasters.classes import Reading


def _bare(shapes: Any, crs: Any = None) -> Layer:
    return Layer(pd.DataFrame(index=range(len(shapes))), np.asarray(shapes, dtype=object), crs)


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """A table with numbered rows, and a name of its own in text for each column."""
    taken: set[str] = set()
    names = [free_name(str(name).strip(), taken, str) for name in table.columns]
    # An index with a name is a column that was put there, such as the sites' ids.
    kept = {name: table.index.get_level_values(name) for name in table.index.names if name}
    table = table.reset_index(drop=True)
    if names != table.columns.tolist():
        table.columns = names
    for name, values in kept.items():
        if str(name) not in names:
            table[str(name)] = values
    return table


def from_memory(table: pd.DataFrame) -> Layer:
    """A DataFrame or a GeoDataFrame as a layer. Geometries other than the active one are left."""
    active = table.active_geometry_name if hasattr(type(table), "active_geometry_name") else None
    table, names = pd.DataFrame(table), table.columns.tolist()
    spatial = [place for place, kind in enumerate(table.dtypes) if kind.name == "geometry"]
    if not spatial:
        return Layer(_tidy(table))
    chosen = next((place for place in spatial if names[place] == active), spatial[0])
    shapes = (table[names[chosen]] if table.columns.is_unique else table.iloc[:, chosen]).array
    kept = [place for place in range(len(names)) if place not in spatial]
    return Layer(_tidy(table.take(kept, axis=1)), np.asarray(shapes), shapes.crs)


def is_path(source: Any) -> bool:
    """Whether a source names a file, and is not WKT."""
    if isinstance(source, str):
        return not (WKT_START.match(source) and source.rstrip()[-1:] in ")Yy")
    return isinstance(source, os.PathLike)


def open_source(source: Any, layer: str | None, reading: Reading | None = None) -> Layer:
    """A path, a (Geo)DataFrame, a GeoSeries, GeoJSON, WKT or shapely geometries as a layer."""
    if isinstance(source, Layer):
        return source
    if is_path(source):
        return read_layer(source, layer, reading=reading)
    if isinstance(source, str):
        return _bare(*read_wkt(source))
    if isinstance(source, pd.DataFrame):
        return from_memory(source)
    if isinstance(source, shapely.Geometry):
        return _bare([source])
    if "geopandas" in sys.modules and isinstance(source, sys.modules["geopandas"].GeoSeries):
        return _bare(source.array, source.crs)
    if isinstance(source, list | tuple | np.ndarray) and all(map(shapely.is_valid_input, source)):
        return _bare(source)
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, Mapping):
        return from_mapping(source)
    raise FrameError(
        f"A {type(source).__name__} is not a frame. "
        "Give a file's path, a GeoDataFrame, GeoJSON or a shapely geometry.",
        field="frame",
    )
