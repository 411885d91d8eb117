"""What a notebook shows for an object: a few facts, a table and a sketch, as plain HTML."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import shapely

from mastersample.core.arrays import Floats

_SIDE, _MOST_DOTS, _MOST_SHAPES = 220, 2000, 2000


def sketch(bounds: tuple[float, ...], shapes: Any = (), dots: Floats | None = None) -> str:
    """A small map of some lines or polygons and some points, as SVG. Of very many, it has some."""
    x0, y0, x1, y1 = bounds
    scale = (_SIDE - 10) / (max(x1 - x0, y1 - y0) or 1)

    def pixels(xy: Floats) -> Floats:
        return np.asarray(((xy - (x0, y1)) * (scale, -scale) + 5).round(1))

    parts = shapely.get_parts(np.asarray(shapes, object))
    parts = shapely.simplify(
        parts[np.argsort(-shapely.length(parts))[:_MOST_SHAPES]],
        0.5 / scale,
        preserve_topology=False,
    )
    is_area = bool((shapely.get_dimensions(parts) == 2).any())
    strands = map(shapely.get_coordinates, shapely.get_rings(parts) if is_area else parts)
    path = "".join(
        "M" + " ".join(f"{x:g},{y:g}" for x, y in pixels(xy)) for xy in strands if len(xy)
    )
    fill = "#77AADD55" if is_area else "none"
    marks = [f'<path d="{path}" fill="{fill}" fill-rule="evenodd" stroke="#7a8a99"/>']
    for x, y in () if dots is None else pixels(dots[:: 1 + len(dots) // _MOST_DOTS]):
        marks.append(f'<circle cx="{x:g}" cy="{y:g}" r="2" fill="#D55E00"/>')
    width, height = (x1 - x0) * scale + 10, (y1 - y0) * scale + 10
    size = f'width="{width:.0f}" height="{height:.0f}"'
    return f'<svg role="img" aria-label="Map" {size}>{"".join(marks)}</svg>'


def facts(values: Mapping[str, object]) -> str:
    """Names and their values, as a table."""
    rows = (
        f'<tr><th>{escape(name)}</th><td style="text-align:left;overflow-wrap:anywhere">'
        f"{escape(str(value))}</td></tr>"
        for name, value in values.items()
    )
    return f"<table>{''.join(rows)}</table>"


def notes(texts: Iterable[str]) -> str:
    """A list of warnings."""
    items = "".join(f"<li>{escape(text.replace('`', ''))}</li>" for text in texts)
    return items and f"<ul>{items}</ul>"


def card(title: str, *parts: str) -> str:
    """A title above some pieces of HTML, which lie side by side where there is room."""
    blocks = "".join(f'<div style="max-width:100%;overflow:auto">{p}</div>' for p in parts if p)
    row = "display:flex;flex-wrap:wrap;gap:1em 2em;align-items:flex-start"
    return f'<div><p><strong>{escape(title)}</strong></p><div style="{row}">{blocks}</div></div>'
