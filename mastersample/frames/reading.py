"""The one reader of frames: whatever the user has, as geometries, attributes and a CRS."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from mastersample.errors import FrameError, TableError
from mastersample.frames.crs import given_crs
from mastersample.frames.filters import matching_rows
from mastersample.frames.formats.layers import Layer, Shapes
from mastersample.frames.locating import locate, with_wkt
from mastersample.frames.sources import open_source


class Features(NamedTuple):
    """Rows as they were read: not yet checked or repaired."""

    geometry: Shapes
    attributes: pd.DataFrame
    crs: str


def filtered(layer: Layer, where: str | None) -> Layer:
    """The rows of a layer that pass a filter."""
    if where is None or (isinstance(where, str) and not where.strip()):
        return layer
    rows = np.flatnonzero(matching_rows(layer.attributes, where))
    return layer._replace(
        attributes=layer.attributes.take(rows).reset_index(drop=True),
        geometry=None if layer.geometry is None else layer.geometry[rows],
    )


def features_of(layer: Layer, crs: Any = None) -> Features:
    """A layer's features, with ``crs`` in place of its own. A table's come from its columns."""
    layer = with_wkt(layer)
    if layer.geometry is None:
        xy, attributes, text = locate(layer.attributes, crs)
        return Features(shapely.points(xy), attributes, text)
    text = layer.known_crs() if crs is None else given_crs(crs)
    return Features(layer.geometry, layer.attributes, text)


def read_features(
    source: Any, *, crs: Any = None, layer: str | None = None, where: str | None = None
) -> Features:
    """Read a path, a (Geo)DataFrame, a GeoSeries, GeoJSON, WKT or shapely geometries."""
    try:
        return features_of(filtered(open_source(source, layer), where), crs)
    except TableError as error:
        raise FrameError(str(error), field=error.field or "frame") from None
