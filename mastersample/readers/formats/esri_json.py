"""ArcGIS's own JSON, made into GeoJSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from mastersample.errors import FrameError
from mastersample.limits import current_limits

_STEPS = np.linspace(0, 1, 91)[1:]
_SHAPES = ("rings", "curveRings", "paths", "curvePaths", "points")
_WEB_MERCATOR = (102100, 102113, 900913)


def is_esri(document: Any) -> bool:
    """Whether a document is a feature set, a feature or a geometry of ArcGIS's."""
    if not isinstance(document, Mapping) or isinstance(document.get("type"), str):
        return False
    marks = (
        "spatialReference",
        "geometryType",
        "featureSet",
        "attributes",
        "fields",
        "layers",
        "error",
        *_SHAPES,
    )
    return any(mark in document for mark in marks)


def _arc(start: complex, end: complex, centre: complex, clockwise: bool) -> Any:
    turn = float(np.angle((end - centre) / (start - centre))) % (2 * np.pi)
    turn = turn - 2 * np.pi if clockwise else turn or 2 * np.pi
    return centre + (start - centre) * np.exp(1j * turn * _STEPS)


def _curve(start: complex, curve: Mapping[str, Any]) -> Any:
    """The places along a circular arc or a Bezier curve, after its start."""
    ((kind, values),) = curve.items()
    end, other = (complex(*position[:2]) for position in values[:2])
    if kind == "b":
        t, last = _STEPS, complex(*values[2][:2])
        return (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * other + t * last) + t**3 * end
    if kind == "a":
        if len(values) > 6 and values[6] != 1:
            raise FrameError("The file has elliptic arcs. Densify them in a GIS.", field="frame")
        return np.append(_arc(start, end, other, bool(values[3]))[:-1], end)
    if end == start:
        return np.append(_arc(start, end, (start + other) / 2, True)[:-1], end)
    if (w := (other - start) / (end - start)).imag == 0:
        return np.array([end])
    centre = start + (end - start) * (w - abs(w) ** 2) / (2j * w.imag)
    return np.append(_arc(start, end, centre, w.imag > 0)[:-1], end)


def _straight(path: Any) -> list[Any]:
    current_limits().check_vertices(len(_STEPS) * sum(isinstance(each, Mapping) for each in path))
    positions: list[Any] = []
    for each in path:
        if isinstance(each, Mapping):
            positions += [(z.real, z.imag) for z in _curve(complex(*positions[-1]), each).tolist()]
        else:
            positions.append(each[:2])
    return positions


def _polygons(rings: list[Any]) -> list[Any]:
    """A clockwise ring is a shell, and any other a hole in the least shell around it, if any is."""
    rings = [ring for ring in rings if len(ring) > 2]
    areas = np.array([shapely.Polygon(ring) for ring in rings], object)
    is_hole = shapely.is_ccw(shapely.get_exterior_ring(areas))
    polygons = {row: [rings[row]] for row in np.flatnonzero(~is_hole).tolist()}
    tree, sizes = (
        shapely.STRtree(
            [None if hole else area for hole, area in zip(is_hole, areas, strict=True)]
        ),
        shapely.area(areas),
    )
    for row in np.flatnonzero(is_hole).tolist():
        around = tree.query(areas[row].representative_point(), "intersects")
        around = around[sizes[around] > sizes[row]]
        shell = int(around[sizes[around].argmin()]) if len(around) else row
        polygons.setdefault(shell, []).append(rings[row])
    return list(polygons.values())


def _geometry(shape: Mapping[str, Any] | None) -> dict[str, Any] | None:
    shape = shape or {}
    if rings := shape.get("curveRings") or shape.get("rings"):
        return {"type": "MultiPolygon", "coordinates": _polygons(list(map(_straight, rings)))}
    if paths := shape.get("curvePaths") or shape.get("paths"):
        return {"type": "MultiLineString", "coordinates": list(map(_straight, paths))}
    if shape.get("points"):
        return {"type": "MultiPoint", "coordinates": shape["points"]}
    if isinstance(shape.get("xmin"), int | float):
        corners = (shape[name] for name in ("xmin", "ymin", "xmax", "ymax"))
        return dict(shapely.box(*corners).__geo_interface__)
    is_point = isinstance(shape.get("x"), int | float)
    return {"type": "Point", "coordinates": (shape["x"], shape["y"])} if is_point else None


def _crs(reference: Mapping[str, Any]) -> str | None:
    if not (code := reference.get("latestWkid") or reference.get("wkid")):
        return reference.get("wkt2") or reference.get("wkt")
    code = 3857 if int(code) in _WEB_MERCATOR else int(code)
    return f"{'EPSG' if code < 32768 else 'ESRI'}:{code}"


def as_geojson(document: Mapping[str, Any]) -> tuple[dict[str, Any], str | None]:
    """A FeatureCollection that keeps the document's other members, and the CRS."""
    try:
        if len(layers := document.get("layers", [document])) != 1:
            raise FrameError("The ArcGIS JSON has several layers, or none. Save one alone.")
        document = layers[0].get("featureSet", layers[0])
        if "error" in document:
            raise FrameError("The file is an ArcGIS server's error, and not its data. Ask again.")
        if "transform" in document:
            raise FrameError(
                "The ArcGIS JSON is quantized for display, so its shapes are not exact. Download "
                "it without quantizationParameters."
            )
        is_feature = "geometry" in document or "attributes" in document
        rows = document.get("features", [document if is_feature else {"geometry": document}])
        references = (
            each.get("spatialReference")
            for each in (document, *(r.get("geometry") or {} for r in rows))
        )
        features = [
            {"geometry": _geometry(row.get("geometry")), "properties": row.get("attributes")}
            for row in rows
        ]
        crs = _crs(next(filter(None, references), {}))
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        if isinstance(error, FrameError):
            raise
        raise FrameError(
            "The frame is not valid ArcGIS JSON. Save or download it again.", field="frame"
        ) from None
    return {**document, "type": "FeatureCollection", "features": features}, crs
