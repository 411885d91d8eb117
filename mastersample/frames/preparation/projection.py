"""Projection of geometries."""

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Shapes
from mastersample.core.crs import crs_name, quarter_turn, transform, unfit_for_sampling, unit_metres
from mastersample.errors import FrameError, LimitError
from mastersample.frames.preparation.repair import made_valid, repaired
from mastersample.frames.preparation.seams import cut_at_seam, torn_rows
from mastersample.frames.preparation.validity import invalid_rows, riddled_rows
from mastersample.kernels.compiling import in_chunks
from mastersample.limits import current_limits

#: A lon/lat edge is straight in lon/lat (RFC 7946, 3.1.1), so it curves when projected.
LONGEST_EDGE_DEGREES = 0.01
#: So does one in Web Mercator. This is about the same length.
LONGEST_EDGE_METRES = 1000.0

_POINTS_A_THREAD = 200_000


def project_points(xy: Floats, source: str, target: str) -> Floats:
    """Project rows of (x, y), refusing those that the target cannot hold."""
    projected = np.empty_like(xy, dtype=float, order="C")

    def move(part: slice) -> None:
        projected[part, 0], projected[part, 1] = transform(xy[part, 0], xy[part, 1], source, target)

    if len(xy) < 2 * _POINTS_A_THREAD:
        move(slice(None))
    else:
        in_chunks(move, len(xy), _POINTS_A_THREAD)
    if not np.isfinite(projected).all():
        raise FrameError(
            f"Part of the frame cannot be projected from {crs_name(source)} to {crs_name(target)}. "
            "Check the frame's CRS, and that the region covers this part of the world.",
            field="frame",
        )
    return projected


def _densified(geometry: Shapes, longest: float) -> Shapes:
    most = current_limits().vertices
    refusal = LimitError(
        f"Densified for projection, the frame would pass {most:,} vertices. "
        "Project it yourself, or draw from a part of it.",
        field="frame",
    )
    if shapely.length(geometry).sum() / longest > most:
        raise refusal
    # GEOS checks each polygon that it densifies, but not a ring.
    riddled, rest = riddled_rows(geometry), geometry.copy()
    rest[riddled] = None
    dense: Shapes = shapely.segmentize(rest, longest)
    for row in riddled:
        rings, part = shapely.get_rings(shapely.get_parts(geometry[row]), return_index=True)
        rings = shapely.segmentize(rings, longest)
        dense[row] = shapely.multipolygons(shapely.polygons(rings, indices=part))
    if shapely.get_num_coordinates(dense).sum() > most:
        raise refusal
    return dense


def _one_meridian(xy: Floats) -> Floats:
    """-180 as 180, so that the two sides of a cut project to the very same line."""
    xy[xy[:, 0] == -180, 0] = 180
    return xy


def _across_the_seam(geometry: Shapes, source: str, target: str) -> Shapes:
    if not quarter_turn(source):
        geometry = _densified(geometry, LONGEST_EDGE_METRES / unit_metres(source))
    parts, degrees = cut_at_seam(geometry, source, target)
    parts = _densified(parts, LONGEST_EDGE_DEGREES)
    projected: Shapes = shapely.transform(parts, lambda xy: project_points(xy, degrees, target))
    if len(torn_rows(parts, projected, degrees, target)):
        raise FrameError(
            f"The frame crosses a break in the map of {crs_name(target)}, and would be torn. "
            "Use a CRS that is centred near it, or the region world.",
            field="frame",
        )
    return made_valid(projected)[0]


def project(geometry: Shapes, source: str, target: str, longest: float | None = None) -> Shapes:
    """Project lines or polygons, and cut those that cross the target's seam.

    Edges in lon/lat or Web Mercator are first densified, and others if the ``longest`` is given,
    in metres.
    """
    degrees = quarter_turn(source)
    if degrees:
        geometry = _densified(geometry, LONGEST_EDGE_DEGREES)
    elif longest or unfit_for_sampling(source):
        geometry = _densified(geometry, (longest or LONGEST_EDGE_METRES) / unit_metres(source))
    sewn = degrees == 90 and not unfit_for_sampling(target)
    projected: Shapes = shapely.transform(
        geometry, lambda xy: project_points(_one_meridian(xy) if sewn else xy, source, target)
    )
    if not quarter_turn(target) and len(torn := torn_rows(geometry, projected, source, target)):
        projected[torn] = _across_the_seam(geometry[torn], source, target)
    if sewn:
        # Pieces that met only at the antimeridian or a pole now share an edge.
        west, south, east, north = shapely.bounds(geometry).T
        cut = np.flatnonzero((east - west >= 360) | (south <= -90) | (north >= 90))
        if len(cut := cut[invalid_rows(projected[cut])]):
            projected[cut] = repaired(projected[cut])
    return projected


def reprojected(geometry: Shapes, source: str, target: str) -> Shapes:
    """`project`, unless the two CRSs are one."""
    return geometry if source == target else project(geometry, source, target)
