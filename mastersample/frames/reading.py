"""The one reader of frames: whatever the user has, as geometries, attributes and a CRS."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from mastersample.errors import FrameError
from mastersample.frames.crs import LON_LAT, crs_text


class Features(NamedTuple):
    """Rows as they were read: not yet checked or repaired."""

    geometry: NDArray[np.object_]
    attributes: pd.DataFrame
    crs: str


def read_features(
    source: Any, *, crs: Any = None, layer: str | None = None, where: str | None = None
) -> Features:
    """Read a path, a GeoDataFrame, a GeoSeries, a GeoJSON mapping or a shapely geometry."""
    if isinstance(source, str | os.PathLike):
        source = _read_file(Path(source), layer, where)
    elif isinstance(source, Mapping):
        source = _read_geojson(source)
    elif isinstance(source, shapely.Geometry):
        source = gpd.GeoSeries([source])
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if not isinstance(source, gpd.GeoDataFrame):
        raise FrameError(
            f"A {type(source).__name__} is not a frame. "
            "Give a file's path, a GeoDataFrame, GeoJSON or a shapely geometry.",
            field="frame",
        )
    if crs is None and source.crs is None:
        raise FrameError(
            "The frame has no coordinate reference system. Give it with `crs`, such as EPSG:2193.",
            field="crs",
        )
    attributes = pd.DataFrame(source).drop(columns=source.geometry.name).reset_index(drop=True)
    return Features(
        np.asarray(source.geometry.array), attributes, crs_text(source.crs if crs is None else crs)
    )


def _read_file(path: Path, layer: str | None, where: str | None) -> gpd.GeoDataFrame:
    import pyogrio

    if not path.exists():
        raise FrameError(f"There is no file {path}. Check the path.", field="frame")
    try:
        return pyogrio.read_dataframe(path, layer=layer, where=where)
    except (RuntimeError, ValueError) as error:
        raise FrameError(f"{path} cannot be read as a frame: {error}", field="frame") from None


def _read_geojson(document: Mapping[str, Any]) -> gpd.GeoDataFrame:
    try:
        if document["type"] == "FeatureCollection":
            features = document["features"]
        elif document["type"] == "Feature":
            features = [document]
        else:
            features = [{"geometry": document}]
        return gpd.GeoDataFrame(
            [feature.get("properties") or {} for feature in features],
            geometry=[shapely.geometry.shape(feature["geometry"]) for feature in features],
            crs=LON_LAT,
        )
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise FrameError(
            "The frame is not valid GeoJSON. Give a FeatureCollection, a Feature or a geometry.",
            field="frame",
        ) from None
