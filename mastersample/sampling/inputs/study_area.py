"""The windows of a raster that hold a study area, so that no others need be read."""

from typing import Any

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Ints
from mastersample.core.crs import declared_crs, given_crs, quarter_turn, unit_metres
from mastersample.errors import MasterSampleError, collected_warnings
from mastersample.masters.definitions import Region
from mastersample.readers.rasters.windows import RasterFile, moved
from mastersample.sampling.inputs.restriction import Restriction, read_zone

# A box bends between the places that are projected, and a distance depends on the sample's CRS,
# which is not settled yet.
_STEPS, _SPARE_SHARE, _SPARE_CELLS, _STRETCH = 17, 0.02, 2, 1.25
_MOST_PLACES = 300_000


def _boxes(how: Restriction, own: str, master: Region | None) -> tuple[Floats, str]:
    """Boxes that hold all that is ``within``, and their CRS."""
    regional = master.crs if master is not None and not master.is_global else None
    given = read_zone(how.within, "within", regional or own, regional or own)
    reach = 0.0
    if how.within_distance:
        metres = 1 if quarter_turn(regional or own) else max(unit_metres(regional or own), 1)
        given = given.projected(regional)
        reach = _STRETCH * how.within_distance * metres / unit_metres(given.crs_text)
    parts = shapely.get_parts(given.outline.geometry)
    return shapely.bounds(parts) + reach * np.array([-1, -1, 1, 1]), given.crs_text


def _windows(file: RasterFile, own: str, boxes: Floats, crs: str) -> Ints | None:
    steps = int(np.clip(np.sqrt(_MOST_PLACES / len(boxes)), 3, _STEPS))
    shares = np.mgrid[0 : 1 : steps * 1j, 0 : 1 : steps * 1j].reshape(2, 1, -1)
    x, y = boxes.T[:2, :, None] + shares * (boxes.T[2:] - boxes.T[:2])[:, :, None]
    uv = file.cells_at(x.ravel(), y.ravel(), crs, own).reshape(2, len(boxes), -1)
    if not np.isfinite(uv).all():
        return None
    low, high, size = uv.min(axis=2).T, uv.max(axis=2).T, (file.width, file.height)
    spare = _SPARE_CELLS + _SPARE_SHARE * (high - low).max(axis=1, keepdims=True)
    # A box across the seam of the raster's map, or around a pole, reaches its edges.
    across = uv[0].reshape(-1, steps, steps)
    jumps = np.maximum(*(abs(np.diff(across, axis=axis)).max(axis=(1, 2)) for axis in (1, 2)))
    is_torn = jumps > 0.75 * (high - low)[:, 0] + _SPARE_CELLS
    low[is_torn, 0], high[is_torn, 0] = 0, file.width
    if right := quarter_turn(own):
        latitudes = moved(file.grid, *uv)[1]
        is_polar = is_torn & (abs(latitudes).max(axis=1) > right * 2 / 3)
        low[is_polar, 1], high[is_polar, 1] = 0, file.height
    windows = np.hstack([np.floor(low - spare), np.ceil(high + spare)]).clip(0, size * 2)
    windows = windows[(windows[:, 2:] > windows[:, :2]).all(axis=1)]
    # One cell stands for an area that is off the raster, and the draw then says so.
    return windows.astype(np.int64) if len(windows) else np.array([[0, 0, 1, 1]])


def windows_within(
    how: Restriction, master: Region | None, crs: Any, file: RasterFile
) -> Ints | None:
    """The windows of a raster frame that hold what is ``within``, or None for all of it.

    ``crs`` replaces the raster's own.
    """
    if how.within is None or (crs is None and file.declared_crs is None):
        return None
    how.check_distances()
    try:
        own = declared_crs(file.declared_crs) if crs is None else given_crs(crs)
        with collected_warnings():  # The frame gets them when it is cut.
            return _windows(file, own, *_boxes(how, own, master))
    except MasterSampleError as error:
        if error.field == "within":
            raise
        return None
