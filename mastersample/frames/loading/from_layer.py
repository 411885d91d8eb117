"""Features that have been read, as checked geometries, attributes and a CRS."""

import os
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from mastersample.core.arrays import Floats, Shapes
from mastersample.core.crs import given_crs
from mastersample.errors import FrameError, TableError, warn
from mastersample.frames.geometry.cells import Cells
from mastersample.frames.geometry.raster import occupied
from mastersample.frames.geometry.streamed_cells import StreamedCells
from mastersample.frames.loading.coordinates import locate
from mastersample.frames.preparation.cleaning import Features, Kind, clean
from mastersample.frames.preparation.coordinate_checks import check_coordinates, warn_if_far_outside
from mastersample.limits import current_limits
from mastersample.readers.bands import Band
from mastersample.readers.blanks import HUGE
from mastersample.readers.features import TablePoints, read_features
from mastersample.readers.layers import Layer
from mastersample.readers.rasters.classes import Reading
from mastersample.readers.rasters.streaming import StreamedBand
from mastersample.readers.sources import open_source

Parts = tuple[NDArray[Any] | Cells, pd.DataFrame, str, Kind]


def _plain_points(shapes: Shapes) -> Floats | None:
    """Rows of (x, y), if every geometry is one point."""
    if not len(shapes) or (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any():
        return None
    xy = np.ascontiguousarray(shapely.bounds(shapes)[:, :2])
    return None if np.isnan(xy).any() else xy


def _warn_of_blanks(cells: Cells, values: pd.Series) -> None:
    """For values that often stand for no data, in files that do not say so."""
    alone = ~(values.isin(values + 1) | values.isin(values - 1)) | (values == 0)
    odd = (values.isin(cells.band.doubtful) & alone) | (values.astype(float).abs() > HUGE)
    if odd.any() and not odd.all():
        value, share = float(values[odd].iloc[0]), cells.counts()[odd][0] / cells.counts().sum()
        test = f"<> {value:.15g}"
        if abs(value) > HUGE:
            test = f"< {HUGE:g}" if value > 0 else f"> {-HUGE:g}"
        warn(
            f"{share:.1%} of the raster's cells are {value:.10g}, and count as ground. If that "
            f'stands for no data, leave them out with `where`: "value {test}".'
        )


def _raster_parts(band: Band, rows: pd.DataFrame, crs: str) -> Parts:
    kind = StreamedCells if isinstance(band, StreamedBand) else Cells
    cells, attributes = occupied(kind.of(band, rows.index.to_numpy(), crs), rows)
    if not len(cells) and band.size < band.file_cells:
        raise FrameError(
            "None of the frame lies `within` that area: the raster has no cell with data there "
            "that passes any `where` filter. Check the area's CRS, and the filter.",
            field="within",
        )
    if not len(cells):
        raise FrameError(
            "The raster has no cell with data that passes any `where` filter. Check that, and its "
            "no-data value: `mastersample inspect` lists its values.",
            field="frame",
        )
    _warn_of_blanks(cells, attributes["value"])
    check_coordinates(shapely.get_coordinates(cells.outline()), crs)
    return cells, attributes, crs, "polygon"


def frame_parts(layer: Layer | TablePoints, crs: Any, default_crs: str | None = None) -> Parts:
    """What was read as the arguments of `Frame`, with ``crs`` in place of its own."""
    if isinstance(layer, TablePoints):
        xy, text = locate(layer, crs, default_crs)
        return xy, layer.attributes.reset_index(drop=True), text, "point"
    text = layer.known_crs() if crs is None else given_crs(crs)
    if layer.band is not None:
        return _raster_parts(layer.band, layer.attributes, text)
    assert layer.geometry is not None
    if (points := _plain_points(layer.geometry)) is not None:
        current_limits().check_vertices(len(points))
        check_coordinates(points, text)
        return points, layer.attributes.reset_index(drop=True), text, "point"
    (shapes, attributes, _), kind = clean(Features(layer.geometry, layer.attributes, text))
    return shapely.get_coordinates(shapes) if kind == "point" else shapes, attributes, text, kind


def read_frame(
    source: Any,
    crs: Any,
    layer: str | None,
    where: str | None,
    x: str | None,
    y: str | None,
    reading: Reading,
) -> Parts:
    """The same from a path, a (Geo)DataFrame, a GeoSeries, GeoJSON, WKT or shapely geometries."""
    try:
        found = open_source(source, layer, reading)
        parts = frame_parts(read_features(found, layer, where, x, y), crs)
    except TableError as error:
        raise FrameError(str(error), field=error.field or "frame") from None
    shapes, _, text, kind = parts
    if crs is not None and isinstance(source, str | os.PathLike) and isinstance(shapes, np.ndarray):
        warn_if_far_outside(
            shapes if kind == "point" else shapely.bounds(shapes).reshape(-1, 2), text
        )
    return parts
