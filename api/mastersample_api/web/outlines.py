"""A frame as light GeoJSON, for a map to show. It is too rough to draw sites from."""

from typing import Any

import msgspec
import numpy as np
import shapely

from mastersample.core.crs import LON_LAT
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import group_by
from mastersample.frames.preparation.projection import project_points

_MOST_FEATURES = 10_000
_PIXELS = 4000


def outline(frame: Frame, stratum: str | None = None) -> dict[str, Any]:
    """The frame in lon/lat: simplified and, if it has very many features, thinned.

    With a column of strata, each feature has its ``stratum``.
    """
    step = -(-len(frame) // _MOST_FEATURES)
    shown = frame.for_maps.take(np.arange(0, len(frame), step))
    shapes, strata = shown.geometry, group_by(shown, stratum, "stratum")
    properties = [{} if stratum is None else {"stratum": name} for name in strata.labels]
    if frame.kind != "point":
        x0, y0, x1, y1 = frame.bounds
        side = max(x1 - x0, y1 - y0)
        simple = shapely.simplify(shapes, side / _PIXELS, preserve_topology=False)
        # A plot or a strip that is far narrower than the frame would vanish.
        lost = shapely.is_empty(simple)
        simple[lost] = shapely.simplify(shapes[lost], side / _PIXELS)
        shapes = simple
    lon_lat = shapely.transform(
        shapes, lambda xy: project_points(xy, frame.crs_text, LON_LAT).round(6)
    )
    features = [
        {"type": "Feature", "properties": properties[code], "geometry": msgspec.Raw(text)}
        for text, is_empty, code in zip(
            shapely.to_geojson(lon_lat), shapely.is_empty(lon_lat), strata.codes, strict=True
        )
        if not is_empty
    ]
    return {"type": "FeatureCollection", "features": features}
