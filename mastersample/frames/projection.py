"""Projection of geometries."""

import numpy as np
import shapely
from numpy.typing import NDArray

from mastersample.errors import FrameError, LimitError
from mastersample.frames.crs import Floats, crs_name, parse_crs, transform
from mastersample.limits import MAX_VERTICES

#: A lon/lat edge is straight in lon/lat (RFC 7946, 3.1.1), so it curves when projected.
LONGEST_EDGE_DEGREES = 0.01


def project_points(xy: Floats, source: str, target: str) -> Floats:
    """Project rows of (x, y), refusing those that the target cannot hold."""
    projected = np.column_stack(transform(xy[:, 0], xy[:, 1], source, target))
    if not np.isfinite(projected).all():
        raise FrameError(
            f"Part of the frame cannot be projected from {crs_name(source)} to {crs_name(target)}. "
            "Check the frame's CRS, and that the region covers this part of the world.",
            field="frame",
        )
    return projected


def project(geometry: NDArray[np.object_], source: str, target: str) -> NDArray[np.object_]:
    """Project lines or polygons, densifying lon/lat edges first."""
    if parse_crs(source).is_geographic:
        if shapely.length(geometry).sum() / LONGEST_EDGE_DEGREES > MAX_VERTICES:
            raise LimitError(
                f"Densified for projection, the frame would pass {MAX_VERTICES:,} vertices. "
                "Project it yourself, or draw from a part of it.",
                field="frame",
            )
        geometry = shapely.segmentize(geometry, LONGEST_EDGE_DEGREES)
    return np.asarray(shapely.transform(geometry, lambda xy: project_points(xy, source, target)))
