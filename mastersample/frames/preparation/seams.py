"""Lines and polygons that cross the seam of a map: the meridian along which it is cut open."""

import numpy as np
import shapely

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.core.crs import parse_crs, quarter_turn, transform, unit_metres
from mastersample.frames.preparation.antimeridian import without_jumps

# A shorter edge is no jump across a map. A jump's middle lies at one of its ends.
_SHORTEST_JUMP_METRES, _OFF_CENTRE = 50_000, 0.35
# The two sides of a cut stay this many degrees from the seam, so that each keeps to its own.
_CLEARANCE = 1e-9


def torn_rows(shapes: Shapes, projected: Shapes, source: str, target: str) -> Ints:
    """The shapes that have an edge which jumps across the map, now that they are projected."""
    shortest, bounds = _SHORTEST_JUMP_METRES / unit_metres(target), shapely.bounds(projected)
    rows = np.flatnonzero(np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T) > shortest)
    if not len(rows):
        return rows

    def strands(wide: Shapes) -> tuple[Floats, Ints, Ints]:
        parts, row = shapely.get_parts(wide, return_index=True)
        if shapely.get_dimensions(wide[0]) == 2:
            parts, part = shapely.get_rings(parts, return_index=True)
            row = row[part]
        return *shapely.get_coordinates(parts, return_index=True), row

    after, strand, row = strands(projected[rows])
    steps = np.hypot(*np.diff(after, axis=0).T)
    if not len(long := np.flatnonzero((steps > shortest) & (np.diff(strand) == 0))):
        return long
    before = strands(shapes[rows])[0]
    x, y = (before[long] + before[long + 1]).T / 2
    middle = np.column_stack(transform(x, y, source, target))
    off = np.hypot(*(middle - (after[long] + after[long + 1]) / 2).T)
    return np.asarray(rows[np.unique(row[strand[long[off > _OFF_CENTRE * steps[long]]]])])


def _central_meridian(crs: str) -> float:
    """In degrees from the CRS's own prime meridian."""
    parsed = parse_crs(crs)
    operation = (parsed.source_crs if parsed.is_bound else parsed).coordinate_operation  # type: ignore[union-attr]
    for each in operation.params if operation else ():
        if each.name.lower().startswith("longitude of"):
            return float(np.degrees(float(each.value) * each.unit_conversion_factor))
    return 0.0


def cut_at_seam(shapes: Shapes, source: str, target: str) -> tuple[Shapes, str]:
    """Shapes with short edges, in the target's own lon/lat and in parts that keep off its seam."""
    geographic, centre = parse_crs(target).geodetic_crs, _central_meridian(target)
    assert geographic is not None
    degrees = geographic.to_wkt()
    per_degree = (quarter_turn(degrees) or 90) / 90

    def centred(xy: Floats) -> Floats:
        lon, lat = np.array(transform(xy[:, 0], xy[:, 1], source, degrees)) / per_degree
        if right := quarter_turn(source):
            # Edges in lon/lat are taken as written, even past 180 degrees or along a pole.
            lon += 360 * np.round((xy[:, 0] * 90 / right - lon) / 360)
            return np.column_stack([lon - centre, lat])
        # A longitude that needs no turn keeps its side of the seam.
        return np.column_stack([lon - centre - 360 * np.round((lon - centre) / 360.001), lat])

    def parts(shape: shapely.Geometry) -> shapely.Geometry:
        found, dimensions = [], shapely.get_dimensions(shape)
        for turn in (-720, -360, 0, 360, 720):
            side = shapely.box(turn - 180 + _CLEARANCE, -90, turn + 180 - _CLEARANCE, 90)
            cut = shapely.get_parts(shapely.get_parts(shapely.intersection(shape, side)))
            cut = cut[(shapely.get_dimensions(cut) == dimensions) & ~shapely.is_empty(cut)]
            shift = np.array([centre - turn, 0])
            found += list(shapely.transform(cut, lambda xy, by=shift: (xy + by) * per_degree))
        return (shapely.MultiPolygon if dimensions == 2 else shapely.MultiLineString)(found)

    whole = shapely.transform(shapes, centred)
    whole = whole if quarter_turn(source) else without_jumps(whole)
    whole = shapely.make_valid(whole, method="structure", keep_collapsed=False)
    return np.array([parts(shape) for shape in whole], object), degrees
