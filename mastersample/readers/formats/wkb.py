"""Well-known binary and text, measured before GEOS is trusted with them."""

import re
import struct
from array import array
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import shapely

from mastersample.core.arrays import Shapes
from mastersample.errors import FrameError, LimitError
from mastersample.limits import MAX_NESTING, current_limits
from mastersample.readers.formats.curves import straightened, straightened_texts

POINT, LINE, POLYGON, MULTIPOINT, MULTILINE, MULTIPOLYGON, COLLECTION = range(1, 8)
_CIRCULAR_STRING, _TRIANGLE = 8, 17
# Surfaces in 3-D, such as a multipatch, are laid out as the flat kinds that are their footprints.
_FLAT_KIND = {15: MULTIPOLYGON, 16: MULTIPOLYGON, _TRIANGLE: POLYGON}
_HEADER = struct.Struct("<BII")
_PLAIN = {b"\x01" + struct.pack("<I", kind) for kind in (POINT, LINE, POLYGON)}

_CURVES = "CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE"
WKT_START = re.compile(
    r"\s*(SRID=\d+;\s*)?((MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|LINEARRING"
    rf"|{_CURVES})"
    r"\s*(ZM?|M)?\s*(\(|EMPTY)",
    re.I,
)


def check_depth(depth: int) -> None:
    """GEOS reads collections by recursion, so enough of them would end the process."""
    if depth > MAX_NESTING:
        raise LimitError(
            f"A geometry has collections nested over {MAX_NESTING} deep. Save it as single parts."
        )


def _run(positions: Sequence[Sequence[float]]) -> bytes:
    """A count and then x and y, from positions that may have more."""
    if set(map(len, positions)) != {2}:
        positions = [(position[0], position[1]) for position in positions]
    return struct.pack("<I", len(positions)) + array("d", list(chain(*positions))).tobytes()


def single(kind: int, coordinates: Any) -> bytes:
    """A point, a line or a polygon from coordinates nested as in GeoJSON."""
    if kind == POINT:
        x, y = coordinates[:2] if len(coordinates) else (np.nan, np.nan)
        return struct.pack("<BIdd", 1, POINT, x, y)
    if kind == LINE:
        return struct.pack("<BI", 1, LINE) + _run(coordinates)
    return _HEADER.pack(1, POLYGON, len(coordinates)) + b"".join(map(_run, coordinates))


def multiple(kind: int, parts: Sequence[bytes]) -> bytes:
    """A collection of some kind."""
    return _HEADER.pack(1, kind, len(parts)) + b"".join(parts)


class _Walk:
    """Steps through geometries, counting their vertices and noting any curve."""

    def __init__(self) -> None:
        self.vertices, self.curved = 0, False
        #: Where the type of a surface is, and the bytes of its flat kind.
        self.surfaces: list[tuple[int, bytes]] = []

    def over(self, data: bytes, at: int = 0, depth: int = 0) -> int:
        check_depth(depth)
        number = {0: ">I", 1: "<I"}[data[at]]
        (code,) = struct.unpack_from(number, data, at + 1)
        # Z and M are flags in PostGIS's dialect, and thousands in ISO's.
        thousands, kind = divmod(code & 0xFFFF, 1000)
        has_z, has_m = code >> 31 or thousands in (1, 3), code >> 30 & 1 or thousands in (2, 3)
        size = 8 * (2 + has_z + has_m)
        if kind in _FLAT_KIND:
            self.surfaces.append((at + 1, struct.pack(number, code - kind + _FLAT_KIND[kind])))
        at += 9 if code >> 29 & 1 else 5
        self.curved |= kind > COLLECTION and kind not in _FLAT_KIND
        if kind == POINT:
            self.vertices += 1
            return int(at + size)
        runs = 1
        if kind not in (LINE, _CIRCULAR_STRING):
            (runs,), at = struct.unpack_from(number, data, at), at + 4
        for _ in range(runs):
            if kind in (LINE, _CIRCULAR_STRING, POLYGON, _TRIANGLE):
                (count,) = struct.unpack_from(number, data, at)
                self.vertices += count
                at += 4 + count * size
            else:
                at = self.over(data, at, depth + 1)
        if at > len(data):
            raise IndexError
        return at


def _damaged(row: int) -> FrameError:
    return FrameError(
        f"The geometry in row {row + 1} is damaged. Correct or remove it.", field="frame"
    )


def from_wkb(blobs: Sequence[bytes | None]) -> Shapes:
    """Geometries, with rings closed and curves made of short straight edges."""
    walk, curved, limits = _Walk(), [], current_limits()
    blobs = list(blobs)
    for row, blob in enumerate(blobs):
        if blob and blob[:5] in _PLAIN and len(blob) < 200:
            walk.vertices += len(blob) // 16
        elif blob:
            try:
                walk.curved, walk.surfaces = False, []
                walk.over(blob)
            except (LookupError, struct.error):
                raise _damaged(row) from None
            if walk.curved:
                curved.append(row)
            if walk.surfaces:
                flat = bytearray(blob)
                for at, code in walk.surfaces:
                    flat[at : at + 4] = code
                blobs[row] = bytes(flat)
    limits.check_vertices(walk.vertices)
    data = np.empty(len(blobs), dtype=object)
    data[:] = [blob or None for blob in blobs]
    if curved:
        data[curved] = straightened(data[curved])
    with np.errstate(invalid="ignore"):
        shapes: Shapes = shapely.from_wkb(data, on_invalid="fix")
    for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
        if data[row] is not None:
            shapes[row] = _salvaged(data[row], row)
    return shapes


def _without_short_rings(blob: bytes) -> Any:
    """A polygon without the rings that have too few points to enclose anything."""
    number = "<I" if blob[0] else ">I"
    code, count = (struct.unpack_from(number, blob, at)[0] for at in (1, 5))
    at, rings = 9, []
    for ring in range(count):
        (points,) = struct.unpack_from(number, blob, at)
        end = at + 4 + points * (16, 24, 24, 32)[code // 1000]
        if points > 2:
            rings.append(blob[at:end])
        elif ring == 0:
            return shapely.Polygon()
        at = end
    with np.errstate(invalid="ignore"):
        rest = blob[:5] + struct.pack(number, len(rings)) + b"".join(rings)
        return shapely.from_wkb(rest, on_invalid="fix")


def _salvaged(blob: bytes, row: int) -> Any:
    """The sound parts of a geometry of which some ring or line has too few points to be one."""

    def part(at: int) -> tuple[Any, int]:
        end = _Walk().over(blob, at)
        with np.errstate(invalid="ignore"):
            whole = shapely.from_wkb(blob[at:end], on_invalid="fix")
        code, count = struct.unpack_from("<II" if blob[at] else ">II", blob, at + 1)
        if whole is not None or (code % 1000, count) == (LINE, 1):
            return whole, end
        if code % 1000 == POLYGON and (whole := _without_short_rings(blob[at:end])) is not None:
            return whole, end
        if not MULTIPOINT <= code % 1000 <= COLLECTION:
            raise _damaged(row)
        parts, at = [], at + 9
        for _ in range(count):
            found, at = part(at)
            parts.append(found)
        return shapely.GeometryCollection([found for found in parts if found is not None]), end

    try:
        return part(0)[0]
    except (LookupError, struct.error):
        raise _damaged(row) from None


def from_wkt(texts: Sequence[str | None]) -> tuple[Shapes, str | None]:
    """Geometries, and the CRS if they name one as PostGIS does: ``SRID=2193;POINT (1 2)``."""
    codes, plain = set(), np.empty(len(texts), dtype=object)
    current_limits().check_vertices(sum(text.count(",") + 1 for text in texts if text))
    for row, text in enumerate(texts):
        if not text:
            continue
        if not (start := WKT_START.match(text)):
            raise _damaged(row)
        if start[1]:
            codes.add(int(start[1].strip()[5:-1]))
            text = text[start.end(1) :]
        if text.count("(") > MAX_NESTING:
            characters = np.frombuffer(text.encode(), np.uint8)
            brackets = characters[(characters == ord("(")) | (characters == ord(")"))]
            check_depth(int(np.where(brackets == ord("("), 1, -1).cumsum().max()))
        plain[row] = text
    curved = np.array([bool(text and re.search(_CURVES, text, re.I)) for text in plain], bool)
    with np.errstate(invalid="ignore", over="ignore"):
        shapes = np.empty(len(plain), object)
        shapes[~curved] = shapely.from_wkt(plain[~curved], on_invalid="fix")
    if curved.any():
        shapes[curved] = from_wkb(straightened_texts(plain[curved].tolist()).tolist())
    for row in np.flatnonzero(shapely.is_missing(shapes) & plain.astype(bool))[:1].tolist():
        raise _damaged(row)
    if len(codes) > 1:
        raise FrameError("The geometries have different SRIDs. Project them all to one CRS.")
    return shapes, f"EPSG:{codes.pop()}" if codes - {0} else None


def read_wkt(text: str) -> tuple[Shapes, str | None]:
    """The geometries in a text, each of which starts on a new line."""
    pieces: list[list[str]] = []
    depth = 0
    for line in text.splitlines():
        if not pieces or (depth == 0 and line.strip()[:1].isalpha()):
            pieces.append([])
        pieces[-1].append(line)
        depth += line.count("(") - line.count(")")
    return from_wkt([joined for piece in pieces if (joined := " ".join(piece).strip())])
