"""Maps of frames and sites."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mastersample.core.crs import crs_name
from mastersample.core.names import label
from mastersample.core.text import TEXT
from mastersample.frames.frame import Frame
from mastersample.frames.operations.groups import group_by
from mastersample.output.label_layout import lay_out
from mastersample.output.plots.figures import COLOURS, FILLS, plain
from mastersample.output.shapes import ShapeLayer
from mastersample.output.table import USE_NAMES, SiteTable

_GROUND, _OUTLINE = "#E4E4E4", "#8A8A8A"
_MARKERS = {"base": "o", "legacy": "s", "over": "^", "near": "x"}
_MOST_LABELLED, _MOST_IN_LEGEND, _MOST_POINTS = 200, 20, 200_000


def marker_size(count: int) -> float:
    """The area of a site's marker on a map of so many sites."""
    return float(np.clip(6000 / max(count, 1), 0.3, 36))


def polygon_paths(frame: Frame) -> list[Path]:
    """One path for each feature of a polygon frame."""
    # Matplotlib leaves a hole empty only if it winds against its shell.
    oriented = shapely.orient_polygons(frame.geometry)
    xy, starts, feature, _ = Frame(oriented, frame.attributes, frame.crs_text, "polygon").rings
    codes = np.full(len(xy), Path.LINETO)
    codes[starts[:-1][np.diff(starts) > 0]] = Path.MOVETO
    cuts = starts[np.searchsorted(feature, np.arange(1, len(frame)))]
    return [Path(*part) for part in zip(np.split(xy, cuts), np.split(codes, cuts), strict=True)]


def draw_shapes(ax: Axes, frame: Frame, colours: Any = _GROUND) -> None:
    """Draw a frame's features, in one colour or one each, and set up the axes as a map."""
    frame = frame.for_maps
    rgba = np.broadcast_to(to_rgba_array(colours), (len(frame), 4))
    if frame.kind == "point":
        shown = slice(None, None, len(frame) // _MOST_POINTS + 1)
        size = float(np.clip(4000 / len(frame), 0.5, 18))
        x, y = frame.xy[shown].T
        ax.scatter(x, y, s=size, c=rgba[shown], edgecolors=_OUTLINE, linewidths=size / 50)
    elif frame.kind == "line":
        strands = np.split(frame.rings.xy, frame.rings.starts[1:-1])
        ink = _OUTLINE if colours is _GROUND else rgba[frame.rings.feature]
        ax.add_collection(LineCollection(strands, colors=ink, linewidths=1, zorder=1))
    else:
        paths = polygon_paths(frame)
        ax.add_collection(
            PathCollection(paths, facecolors=rgba, edgecolors=_OUTLINE, linewidths=0.3, zorder=1)
        )
    ax.autoscale_view()
    ax.set_aspect("equal")
    x0, y0, x1, y1 = frame.bounds
    decimals = 0 if max(x1 - x0, y1 - y0) > 20 else 2
    for axis, span in ((ax.xaxis, x1 - x0), (ax.yaxis, y1 - y0)):
        axis.set_major_locator(MaxNLocator(max(1, round(5 * span / (max(x1 - x0, y1 - y0) or 1)))))
        axis.set_major_formatter(StrMethodFormatter(f"{{x:,.{decimals}f}}"))
    ax.tick_params(labelsize=8)
    unit = frame.crs.axis_info[0].unit_name
    ax.set_xlabel(plain(f"{crs_name(frame.crs_text)} ({unit})"), fontsize=8)


def _legend(ax: Axes, handles: list[Artist]) -> None:
    if handles:
        ax.legend(
            handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize=9
        )


def _draw_groups(
    ax: Axes, frame: Frame, name: str, labels: list[str], codes: Any, strong: bool
) -> list[Artist]:
    """Draw a frame coloured by group, and return the legend's entries."""
    frame = frame.for_maps
    palette = to_rgba_array(COLOURS if strong or frame.kind == "line" else FILLS)
    if not strong:
        palette[:, :3] = 1 - 0.6 * (1 - palette[:, :3])
    colours = palette[np.arange(len(labels)) % len(palette)]
    draw_shapes(ax, frame, colours[codes])
    if len(labels) > len(palette):  # Colours repeat, so each group is named where it lies.
        owner = (
            np.arange(len(frame))
            if frame.kind == "point"
            else frame.rings.feature.repeat(np.diff(frame.rings.starts))
        )
        for code in range(len(labels)) if len(labels) <= 3 * _MOST_IN_LEGEND else ():
            own = frame.xy[codes[owner] == code]
            # One that is scattered all over lies nowhere.
            if not len(own) or (own.std(axis=0) > 0.7 * frame.xy.std(axis=0)).all():
                continue
            x, y = own[np.hypot(*(own - own.mean(axis=0)).T).argmin()]
            ax.annotate(
                plain(labels[code]),
                (x, y),
                fontsize=7,
                style="italic",
                color="#444444",
                ha="center",
            )
    entries: list[Artist] = [
        Patch(facecolor=colour, edgecolor=_OUTLINE, label=plain(f"{name} {text}"))
        for text, colour in zip(labels[:_MOST_IN_LEGEND], colours, strict=False)
    ]
    if len(labels) > _MOST_IN_LEGEND:
        entries.append(Patch(color="none", label=f"and {len(labels) - _MOST_IN_LEGEND} more"))
    return entries


def draw_frame(ax: Axes, frame: Frame, by: str | None) -> None:
    """Map a frame, coloured by an attribute: as groups or, for many numbers, on a scale."""
    if by is None:
        draw_shapes(ax, frame)
        return
    values = frame.column(by, "by")
    ax.set_title(plain(values.name))
    if values.dtype.kind in "iuf" and values.nunique() > len(COLOURS):
        scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
        draw_shapes(ax, frame, scale.to_rgba(values.to_numpy(float, na_value=np.nan)))
        ax.figure.colorbar(scale, ax=ax, shrink=0.6)
        return
    codes, labels = pd.factorize(
        values.map(label, na_action="ignore").astype(TEXT).fillna("(missing)"), sort=True
    )
    _legend(
        ax,
        _draw_groups(
            ax, frame, "", list(labels), codes, strong=frame.kind != "polygon" or len(labels) <= 7
        ),
    )


def _draw_labels(ax: Axes, table: SiteTable, radius: float) -> None:
    """Label the sites that have room. Nothing else may move the axes after this."""
    figure, xy = ax.get_figure(root=True), table.rows[["x", "y"]].to_numpy(float)
    assert figure is not None
    ax.set_adjustable("datalim")
    figure.draw_without_rendering()
    style: dict[str, Any] = {"fontsize": 6.5, "ha": "center", "va": "center", "in_layout": False}
    style["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4}
    texts = [
        ax.text(x, y, plain(text), **style) for (x, y), text in zip(xy, table.labels(), strict=True)
    ]
    sizes = np.array([text.get_window_extent().size for text in texts])
    places = ax.transData.transform(xy)
    middles, ends = lay_out(places, sizes, radius * figure.dpi / 72, tuple(ax.bbox.extents))
    has_room, back = ~np.isnan(middles[:, 0]), ax.transData.inverted().transform
    for text, middle in zip(texts, middles, strict=True):
        if np.isnan(middle[0]):
            text.remove()
        else:
            text.set_position(tuple(back(middle)))
    leaders = np.stack([xy, back(ends), np.full_like(xy, np.nan)], axis=1)[has_room]
    ax.add_artist(Line2D(*leaders.reshape(-1, 2).T, color="#222222", linewidth=0.4))
    if not has_room.all():
        note = f"{(~has_room).sum()} labels have no room here. The field pack has them all."
        ax.set_xlabel(f"{ax.get_xlabel()}. {note}".lstrip(". "), fontsize=8)


def draw_sites(
    ax: Axes,
    table: SiteTable,
    frame: Frame | None,
    stratum: str | None,
    title: str,
    shapes: Sequence[ShapeLayer] = (),
) -> None:
    """Map sites: strata tint the frame, panels colour the sites, and uses shape them."""
    handles: list[Artist] = []
    if frame is not None and stratum is not None:
        strata = group_by(frame, stratum, "stratum")
        handles = _draw_groups(ax, frame, stratum, strata.labels, strata.codes, strong=False)
    elif frame is not None:
        draw_shapes(ax, frame)
    rows = table.rows
    for layer in shapes:
        parts = shapely.get_parts(layer.of(table).shapes)
        strands = [*parts[shapely.get_dimensions(parts) == 1], *shapely.get_rings(parts)]
        lines = list(map(shapely.get_coordinates, strands))
        ax.add_collection(LineCollection(lines, colors="#222222", linewidths=0.8, zorder=2))
    panel = rows["panel"].fillna(0).to_numpy(np.int64)
    colours = to_rgba_array(["#222222", *COLOURS])[
        np.where(panel, (panel - 1) % len(COLOURS) + 1, 0)
    ]
    size = marker_size(len(rows))
    for number in np.unique(panel[panel > 0])[:_MOST_IN_LEGEND]:
        colour = COLOURS[(number - 1) % len(COLOURS)]
        handles.append(
            Line2D([], [], marker="o", linestyle="", color=colour, label=f"panel {number}")
        )
    for use, marker in _MARKERS.items():
        if not (own := (rows["site_use"] == use).to_numpy()).any():
            continue
        style: dict[str, Any] = {"c": colours[own] if panel.any() else "#222222"}
        if use == "over":
            style = {"facecolors": "white", "edgecolors": "#222222"}
        elif use != "near":
            style["edgecolors"] = "white"
        ax.scatter(
            rows["x"][own],
            rows["y"][own],
            s=size,
            marker=marker,
            linewidths=size / 45,
            zorder=3,
            **style,
        )
        fill = "white" if use == "over" else "#222222"
        name = f"{USE_NAMES[use]} ({own.sum():,})"
        handles.append(
            Line2D(
                [],
                [],
                marker=marker,
                linestyle="",
                color="#222222",
                markerfacecolor=fill,
                label=name,
            )
        )
    ax.set_aspect("equal")
    ax.set_title(plain(title))
    _legend(ax, handles)
    if 0 < len(rows) <= _MOST_LABELLED:
        _draw_labels(ax, table, size**0.5 / 2)
