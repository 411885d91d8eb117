"""The parts of a field pack's map, as SVG. Text stays text, so a label can be searched for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np
import shapely
from pyproj import Geod

from mastersample.core.arrays import Floats, Ints, Shapes
from mastersample.core.crs import LON_LAT, transform
from mastersample.frames.frame import Frame
from mastersample.output.field_pack.sheets import LETTER, WIDTH, Sheet, View

STYLE = """
.map { display: block; width: 100%; max-width: 690px; font: 9px sans-serif; }
svg path { stroke-linejoin: round; stroke-linecap: round; }
.name { font: 10px "DejaVu Sans Mono", Menlo, Consolas, monospace; text-anchor: middle; }
.halo { fill: #fff; fill-opacity: .8; }
.sheet { font: bold 13px sans-serif; text-anchor: middle; fill: #B00020; stroke: #fff;
  stroke-width: 4; paint-order: stroke; }
"""
_SYMBOLS = {
    "base": "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "legacy": "m-3.7-3.7h7.4v7.4h-7.4z",
    "over": "m0-4.5l4.2 7.5h-8.4z",
    "near": "m0-4.2l4.2 4.2l-4.2 4.2l-4.2-4.2z",
}
#: The fill and the ink of ground that a map is not about.
GREY = ("#EDEDED", "#BBBBBB")
_LEFT, _BELOW, _MOST_DOTS = 58, 46, 8000
# So many polygons in view are a mosaic, whose outlines would hide the sites.
_MOST_OUTLINED = 2000


def _path(data: Iterable[str], stroke: str, width: float, fill: str = "none") -> str:
    text = "".join(data)
    return text and f'<path d="{text}" fill="{fill}" stroke="{stroke}" stroke-width="{width:g}"/>'


def _line(points: Floats) -> str:
    return "M" + " ".join(f"{value:g}" for value in points.round(1).ravel().tolist())


def _text(x: float, y: float, text: str, more: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {more}>{escape(text)}</text>'


def _strands(view: View, shapes: Shapes) -> Iterator[str]:
    """Lines, or the rings of polygons, with no more detail than paper shows."""
    window = shapely.box(*(view.corners + np.array([[-5], [5]]) / view.scale).ravel())
    cut = ~shapely.contains(window, shapely.envelope(shapes))
    shapes = np.concatenate([shapes[~cut], shapely.intersection(shapes[cut], window)])
    # A hole is left empty only if it winds against its shell.
    parts = shapely.orient_polygons(shapely.get_parts(shapes))
    is_line = shapely.get_dimensions(parts) == 1
    strands = np.concatenate([parts[is_line], shapely.get_rings(parts)])
    strands = strands[shapely.length(strands) * view.scale > 1]
    for strand in shapely.simplify(strands, 0.25 / view.scale, preserve_topology=False):
        yield _line(view.on_paper(shapely.get_coordinates(strand)))


class Ground:
    """A frame's features, in groups."""

    def __init__(self, frame: Frame, codes: Ints) -> None:
        self.kind, self.codes = frame.kind, codes
        if frame.kind == "point":
            self.boxes = np.hstack([frame.xy, frame.xy])
        else:
            parts, owners = shapely.get_parts(frame.geometry, return_index=True)
            kept = ~shapely.is_empty(parts)
            self.parts, self.codes = parts[kept], codes[owners[kept]]
            self.boxes = shapely.bounds(self.parts)

    def corners(self, code: int | None = None) -> Floats:
        """Points that span one group, or all."""
        boxes: Floats = self.boxes if code is None else self.boxes[self.codes == code]
        return boxes.reshape(-1, 2)

    def drawn(self, view: View, colours: Sequence[tuple[str, str]]) -> Iterator[str]:
        """Each group in its fill and its ink. Whatever is under a pixel across is a dot."""
        (low, high), boxes = view.corners, self.boxes
        seen = ((boxes[:, :2] <= high) & (boxes[:, 2:] >= low)).all(axis=1)
        small = (boxes[:, 2:] - boxes[:, :2]).max(axis=1) * view.scale < 1
        is_mosaic = self.kind == "polygon" and seen.sum() > _MOST_OUTLINED
        grid = 0.5 if (seen & small).sum() < _MOST_DOTS else 4
        for fill, ink in sorted(
            set(colours) - ({GREY} if is_mosaic else set()), key=lambda pair: (pair != GREY, pair)
        ):
            own = seen & np.array([pair == (fill, ink) for pair in colours])[self.codes]
            if (own & ~small).any():
                strands = _strands(view, self.parts[own & ~small])
                yield _path(
                    strands,
                    ink,
                    *((1.2,) if self.kind == "line" else (0 if is_mosaic else 0.4, fill)),
                )
            cells = np.unique((view.on_paper(boxes[own & small, :2]) / grid).round() @ [1, 1j])
            dots = (f"M{cell.real:g} {cell.imag:g}h0" for cell in (cells * grid).tolist())
            yield _path(dots, ink, 3 if self.kind == "point" else 1.2)


def outlines(view: View, shapes: Shapes) -> str:
    """Selected units or transects."""
    return _path(_strands(view, shapes), "#222", 1.1)


def marker(x: float, y: float, use: str, colour: str, size: float = 1) -> str:
    """A site's symbol. Reserves and near sites are hollow."""
    fill, stroke = (colour, "#fff") if use in ("base", "legacy") else ("#fff", colour)
    return (
        f'<path transform="translate({x:.1f} {y:.1f}) scale({size:.2g})" fill="{fill}" '
        f'stroke="{stroke}" d="M0 0{_SYMBOLS.get(use, _SYMBOLS["over"])}"/>'
    )


def names(sheet: Sheet, places: Floats, labels: Sequence[str]) -> Iterator[str]:
    """Labels, each with a line to its site. Each is held to its width, whatever the font."""
    for (x, y), label in zip(sheet.middles, labels, strict=True):
        width = len(label) * LETTER
        corner = f'x="{x - width / 2:.1f}" y="{y - 5:.1f}"'
        yield f'<rect class="halo" {corner} width="{width:g}" height="10"/>'
        yield _text(x, y + 3.5, label, f'class="name" textLength="{width:g}"')
    yield _path(map(_line, np.stack([places, sheet.ends], axis=1)), "#222", 0.6)


def key(view: View, groups: Iterable[Floats]) -> list[str]:
    """A box around the sites of each sheet, with the sheet's number where that has room."""
    boxes, numbers, taken = [], [], np.empty((0, 2))
    for number, places in enumerate(map(view.on_paper, groups), 1):
        (x0, y0), (x1, y1) = places.min(axis=0) - 1, places.max(axis=0) + 1
        boxes.append(f"M{x0:.1f} {y0:.1f}H{x1:.1f}V{y1:.1f}H{x0:.1f}z")
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        if not (abs(taken - (x, y)) < (8 * len(str(number)) + 4, 14)).all(axis=1).any():
            numbers.append(_text(x, y + 5, str(number), 'class="sheet"'))
            taken = np.vstack([taken, (x, y)])
    return [_path(boxes, "#B00020", 0.8), *numbers]


def _round_below(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return max(step * power for step in (1, 2, 5) if step * power <= value * 1.001)


def _graticule(view: View, crs: str) -> tuple[list[str], list[str]]:
    """Meridians and parallels, and their degrees where they meet the map's edge."""
    x, y = (
        axis.ravel() for axis in np.meshgrid(*np.linspace(view.corners[0], view.corners[1], 9).T)
    )
    lon, lat = transform(x, y, crs, LON_LAT)
    if not np.isfinite(lat).all():
        return [], []
    middle = lon[len(lon) // 2]
    spans = [
        (values.min(), values.max()) for values in ((lon - middle + 180) % 360 + middle - 180, lat)
    ]
    lines, texts = [], []
    edges = shapely.linestrings([[(0, view.height), view.size], [(0, 0), (0, view.height)]])
    for axis, (low, high) in enumerate(spans):
        step = _round_below((high - low) / 2.5)
        decimals = max(0, -math.floor(math.log10(step)))
        for value in np.arange(math.ceil(low / step), high / step) * step:
            along = np.linspace(spans[1 - axis][0] - 1e-5, spans[1 - axis][1] + 1e-5, 40)
            degrees = (np.full(40, value), along)[:: 1 - 2 * axis]
            points = np.column_stack(transform(degrees[0], degrees[1], LON_LAT, crs))
            if len(points := view.on_paper(points[np.isfinite(points).all(axis=1)])) < 2:
                continue
            lines.append(_line(points))
            turned = (value + 180) % 360 - 180
            text = f"{abs(turned):.{decimals}f}°{('EW', 'NS')[axis][int(turned < 0)]}"
            for at in shapely.get_coordinates(edges[axis] & shapely.linestrings(points))[:1]:
                dx, dy, anchor = (-4, 3, "end") if axis else (0, 12, "middle")
                if axis or at[0] < WIDTH - 25:
                    texts.append(_text(at[0] + dx, at[1] + dy, text, f'text-anchor="{anchor}"'))
    return lines, texts


def _scale_and_north(view: View, crs: str) -> str:
    """Both as they are on the ground at the map's centre."""
    x, y = (view.centre + np.array([[0, 0], [0, 10 / view.scale]])).T.copy()
    lon, lat = transform(x, y, crs, LON_LAT)
    if not np.isfinite(lat).all():
        return ""
    earth, level = Geod(ellps="WGS84"), view.height + 33
    heading, _, metres = earth.inv(lon[0], lat[0], lon[1], lat[1])
    length = _round_below(metres * 16)
    width = length / metres * 10
    text = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    return (
        _path([f"M0 {level - 4}v4h{width:.1f}v-4"], "#222", 1.2)
        + _text(width + 6, level + 1, text, "")
        + f'<path transform="translate({WIDTH - 12} {level - 2}) rotate({-heading:.1f})" '
        'd="M0-11l5 20l-5-5l-5 5z"/>'
        + _text(WIDTH - 26, level + 1, "true north", 'text-anchor="end"')
    )


def framed(view: View, crs: str, under: Iterable[str], over: Iterable[str], title: str) -> str:
    """A whole map: the ground, a graticule, the sites, and a scale."""
    lines, degrees = _graticule(view, crs)
    return (
        f'<svg class="map" role="img" aria-label="{escape(title)}" '
        f'viewBox="-{_LEFT} -4 {WIDTH + _LEFT + 2} {view.height + _BELOW + 4}">'
        f'<svg width="{WIDTH}" height="{view.height}">'
        f"{''.join(under)}{_path(lines, '#9ab', 0.3)}{''.join(over)}</svg>"
        f"{_path([f'M0 0H{WIDTH}V{view.height}H0z'], '#555', 0.8)}"
        f"{''.join(degrees)}{_scale_and_north(view, crs)}</svg>"
    )
