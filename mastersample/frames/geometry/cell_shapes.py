"""A raster's cells as polygons, for maps, and for the options that need their edges."""

import math

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.errors import LimitError
from mastersample.frames.geometry.cells import UNKNOWN, Cells
from mastersample.frames.preparation.projection import reprojected
from mastersample.limits import MAX_RASTER_CELLS, current_limits
from mastersample.readers.bands import Window, area_of
from mastersample.readers.rasters.windows import need_rasterio

# A map has at most so many cells a side, and fewer if they would make more corners than this.
_SKETCH_SIDE, _SKETCH_CORNERS = 400, 60_000
# A polygon of a few cells takes the memory of this many vertices in a large one.
_VERTICES_A_CORNER = 5


def _check_corners(count: float) -> None:
    if count > (most := current_limits().vertices // _VERTICES_A_CORNER):
        raise LimitError(
            f"This needs the raster's cells as polygons, which would have over {most:,} corners. "
            "Give `within`, or cut the raster to the study area, or resample it to larger cells.",
            field="frame",
        )


def sketch_step(cells: Cells) -> int:
    """A map shows only the cells whose row and column are multiples of this."""
    u0, v0, u1, v1 = cells.data_window
    return math.ceil(max(u1 - u0, v1 - v0) / _SKETCH_SIDE)


def _codes(cells: Cells, window: Window, step: int) -> Ints:
    """Some cells' codes, with -1 for those that have no feature."""
    if area_of(window) > 8 * MAX_RASTER_CELLS * step**2:
        _check_corners(math.inf)
    codes = cells.band.read(window, step)
    if (cells.features[0] == UNKNOWN)[codes].any():
        cells.check_whole()
    kept = np.full(cells.band.kinds, -1, np.int32)
    kept[cells.used] = cells.used
    return np.asarray(kept[codes])


def _corners(codes: Ints) -> int:
    """About how many vertices the patches of some cells have."""
    return int(np.count_nonzero(np.diff(np.diff(codes, axis=0), axis=1)))


def _patches(codes: Ints) -> tuple[Shapes, Ints]:
    """A polygon for each patch of cells with one code, and that code."""
    need_rasterio()
    from rasterio.features import shapes

    found = list(shapes(codes, codes >= 0)) if codes.size else []
    rings = [ring for shape, _ in found for ring in shape["coordinates"]]
    xy = np.array([corner for ring in rings for corner in ring], float).reshape(-1, 2)
    offsets = (
        np.cumsum([0, *map(len, each)]) for each in (rings, (s["coordinates"] for s, _ in found))
    )
    patches = shapely.from_ragged_array(shapely.GeometryType.POLYGON, xy, tuple(offsets))
    return patches, np.array([code for _, code in found], np.int64)


def _in_crs(cells: Cells, shapes: Shapes, crs: str) -> Shapes:
    placed: Shapes = shapely.transform(shapes, cells.pixel_to_xy)
    filled = ~shapely.is_empty(placed)
    if filled.any():
        placed[filled] = reprojected(placed[filled], cells.crs, crs)
    return placed


def as_polygons(
    cells: Cells, crs: str, window: Window | None = None, step: int = 1, *, bendable: bool = False
) -> Shapes:
    """A multipolygon for each feature, from every ``step``-th cell of a window. It may be empty.

    A ``bendable`` one keeps the corner of each cell, to be projected later.
    """
    window = window or cells.data_window
    _check_corners(_corners(codes := _codes(cells, window, step)))
    patches, code = _patches(codes)
    if bendable or crs != cells.crs:
        _check_corners(shapely.length(patches).sum() / _VERTICES_A_CORNER)
        patches = shapely.segmentize(patches, 1)

    def enlarged(uv: Floats) -> Floats:
        return np.minimum(uv * step + window[:2], window[2:])

    patches, feature = shapely.transform(patches, enlarged), cells.features[0, code]
    if not cells.is_uncut:
        zone, patch = shapely.STRtree(patches).query(cells.zones, "intersects")
        patches, feature = patches[patch], cells.features[zone, code[patch]]
        shapely.prepare(zones := cells.zones.copy())
        cut = ~shapely.contains(zones[zone], patches)
        patches[cut] = shapely.intersection(patches[cut], zones[zone[cut]])
        patches, part = shapely.get_parts(patches, return_index=True)
        feature = np.where(shapely.area(patches) > 0, feature[part], -1)
    order = np.argsort(feature, kind="stable")[np.count_nonzero(feature < 0) :]
    shapes = np.full(len(cells), shapely.MultiPolygon())
    if len(order):
        shapely.multipolygons(patches[order], indices=feature[order], out=shapes)
    if len(cells.zones) > 1:
        # A feature's parts in two zones may share an edge.
        shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    return _in_crs(cells, shapes, crs)


def sketched(cells: Cells, crs: str) -> Shapes:
    """`as_polygons`, from few enough cells for a map."""
    window, step = cells.data_window, (least := sketch_step(cells))
    while _corners(_codes(cells, window, step)) > _SKETCH_CORNERS:
        step += least
    return as_polygons(cells, crs, window, step)


def each_cell(cells: Cells, crs: str, window: Window | None = None) -> tuple[Shapes, Ints]:
    """A polygon for each cell of a window whose centre is in a feature, and that feature."""
    window = window or cells.data_window
    has_data = _codes(cells, window, 1) >= 0
    _check_corners(int(has_data.sum()))
    uv = np.argwhere(has_data)[:, ::-1] + window[:2]
    feature = cells.features_at(cells.pixel_to_xy(uv + 0.5), cells.crs)
    uv = uv[feature >= 0]
    return _in_crs(cells, shapely.box(*uv.T, *(uv + 1).T), crs), feature[feature >= 0]
