"""A shapefile's polygons with many holes, for each of which GDAL would walk the whole shell."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mastersample.limits import current_limits

# The layout is that of ESRI's Shapefile Technical Description (1998), tables 7, 11 and 15.
_POLYGONS = (5, 15, 25)
_RECORD = struct.Struct("<i32xii")
_FEWEST_BYTES, _MOST_STEPS = 100_000, 10**7


def _polygon(starts: Any, xy: Any) -> Any:
    """Clockwise rings are shells. None if a ring is unsound, or a hole lies in no shell."""
    sizes = np.diff(starts, append=len(xy))
    if starts[0] != 0 or sizes.min() < 4 or not np.isfinite(xy).all():
        return None
    rings = shapely.linearrings(xy, indices=np.repeat(np.arange(len(sizes)), sizes))
    is_hole = shapely.is_ccw(rings)
    holes, shells = np.flatnonzero(is_hole), np.flatnonzero(~is_hole)
    areas = shapely.polygons(rings[shells])
    shell, hole = shapely.STRtree(rings[holes]).query(areas, "covers")
    # An island's lake is within the mainland's shell too, and belongs to the smaller.
    order = np.argsort(shapely.area(areas)[shell], kind="stable")
    placed, first = np.unique(hole[order], return_index=True)
    if len(placed) < len(holes):
        return None
    part = np.empty(len(rings), int)
    part[shells], part[holes] = np.arange(len(shells)), shell[order][first]
    order = np.lexsort((is_hole, part))
    parts = shapely.polygons(rings[order], indices=part[order])
    return parts[0] if len(parts) == 1 else shapely.multipolygons(parts)


def take_large_polygons(shp: Path) -> dict[int, Any]:
    """Such polygons by row, each made a null shape in the file, which must be a private copy."""
    index = np.fromfile(shp.with_suffix(".shx"), ">u4", offset=100).reshape(-1, 2) * np.int64(2)
    found, vertices = {}, 0
    with shp.open("rb+") as file:
        for row in np.flatnonzero(index[:, 1] > _FEWEST_BYTES).tolist():
            start, size = index[row].tolist()
            file.seek(start + 8)
            kind, rings, points = _RECORD.unpack(file.read(_RECORD.size))
            fits = min(rings, points) > 0 and _RECORD.size + 4 * rings + 16 * points <= size
            if kind not in _POLYGONS or not fits or rings * points <= _MOST_STEPS:
                continue
            current_limits().check_vertices(vertices := vertices + points)
            starts = np.frombuffer(file.read(4 * rings), "<i4")
            xy = np.frombuffer(file.read(16 * points), "<f8").reshape(-1, 2)
            try:
                polygon = _polygon(starts, xy)
            except shapely.errors.GEOSException:
                continue
            if polygon is not None:
                found[row] = polygon
                file.seek(start + 8)
                file.write(bytes(4))
    return found
