"""Points from a table with coordinate columns, or from any file of point features."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from mastersample.errors import FrameError, TableError
from mastersample.frames.crs import LON_LAT
from mastersample.frames.frame import Frame


def read_points(source: Any, *, crs: Any = None, default_crs: str | None = None) -> Frame:
    """Read points with their attributes.

    ``crs`` overrides what the source says. ``default_crs`` serves for x and y columns without it.
    """
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".csv":
        source = pd.read_csv(source)
    if type(source) is pd.DataFrame:
        for x, y, implied in (("x", "y", default_crs), ("lon", "lat", LON_LAT)):
            if x in source and y in source:
                attributes = source.drop(columns=["x", "y", "lon", "lat"], errors="ignore")
                return Frame.from_points(source[x], source[y], crs or implied, attributes)
        raise TableError("The table has no coordinates. Name its columns x and y, or lon and lat.")
    points = Frame.read(source, crs=crs)
    if points.kind != "point":
        raise FrameError(f"Sites are points, and these are {points.kind}s. Give a layer of points.")
    return points
