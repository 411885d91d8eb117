"""Geometry as it comes, made into one kind of valid, flat feature."""

from typing import Literal

import numpy as np
import shapely

from mastersample.errors import FrameError, warn
from mastersample.frames.reading import Features

Kind = Literal["point", "line", "polygon"]
KINDS: tuple[Kind, ...] = ("point", "line", "polygon")


def clean(features: Features) -> tuple[Features, Kind]:
    """Drop empty rows and repair invalid rings. A point frame has one point a row."""
    geometry, attributes, crs = features
    present = ~(shapely.is_missing(geometry) | shapely.is_empty(geometry))
    if not present.any():
        raise FrameError(
            "The frame is empty. Check the file, its layer and any `where` filter.", field="frame"
        )
    if not present.all():
        geometry, attributes = geometry[present], attributes[present].reset_index(drop=True)
    kind = KINDS[int(shapely.get_dimensions(geometry).max())]
    if kind == "polygon":
        invalid = np.flatnonzero(~shapely.is_valid(geometry))
        if len(invalid):
            geometry = geometry.copy()
            geometry[invalid] = shapely.make_valid(
                geometry[invalid], method="structure", keep_collapsed=False
            )
            warn(f"{len(invalid)} of {len(geometry)} polygons were invalid and have been repaired.")
    return Features(geometry, attributes, crs), kind
