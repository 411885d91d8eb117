"""Points from a table with coordinate columns, or from any file of point features."""

from typing import Any

from mastersample.core.crs import quarter_turn
from mastersample.errors import FrameError, TableError
from mastersample.frames.frame import Frame
from mastersample.frames.loading.coordinates import reconciled
from mastersample.frames.loading.from_layer import frame_parts
from mastersample.readers.features import read_features

_OUR_COORDINATES = ["x", "y", "lon", "lat"]


def _without_our_coordinates(points: Frame, default_crs: str | None) -> Frame:
    """A site file that we wrote repeats its points as columns, whose x and y are exact."""
    table, xy, crs = points.attributes, points.xy, points.crs_text
    if not {"site_id", *_OUR_COORDINATES} <= set(table.columns):
        return points
    columns = table[["x", "y"]]
    if default_crs and quarter_turn(crs) and all(kind.kind in "if" for kind in columns.dtypes):
        exact = reconciled(columns.to_numpy(float, na_value=float("nan")), xy, crs, default_crs)
        xy, crs = (xy, crs) if exact is None else (exact, default_crs)
    return Frame(xy, table.drop(columns=_OUR_COORDINATES), crs, "point")


def read_points(
    source: Any,
    *,
    crs: Any = None,
    default_crs: str | None = None,
    layer: str | None = None,
    shapes: bool = False,
) -> Frame:
    """Read points with their attributes.

    Parameters
    ----------
    source : path, DataFrame, or anything that `Frame.read` takes
    crs : optional
        The CRS that the coordinates are in, whatever the source says.
    default_crs : str, optional
        A projected CRS for x and y that have none. If the table has longitude and latitude too,
        they decide, and x and y are kept exactly where they agree.
    layer : str, optional
        The layer or the sheet of a file that has several.
    shapes : bool
        Take polygons or lines too.

    Examples
    --------
    >>> import pandas as pd
    >>> read_points(pd.DataFrame({"Lat": [-41.3], "Long": [174.8]}), default_crs="EPSG:2193")
    <Frame: 1 point in EPSG:4326>
    """
    if isinstance(source, Frame):
        points = Frame.read(source, crs=crs)
    else:
        try:
            found = read_features(source, layer)
        except FrameError as error:
            if error.field != "layer" or layer is not None:
                raise
            # The callers' own `layer` is the frame's.
            message = str(error).partition(" Choose one")[0]
            raise TableError(
                f"{message} Save those that you need in a file of their own."
            ) from None
        points = Frame(*frame_parts(found, crs, default_crs))
    if not points.shapes.is_finite:
        if shapes:
            return points
        raise FrameError(f"Sites are points, and these are {points.kind}s. Give a layer of points.")
    return _without_our_coordinates(points, default_crs)
