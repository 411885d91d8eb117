"""A map of Voronoi cells."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.path import Path

from mastersample.core.arrays import Floats, Ints
from mastersample.frames.frame import Frame
from mastersample.output.plots.maps import draw_shapes, marker_size, polygon_paths


def _outline(part: Frame) -> Path:
    """The polygons themselves, or a hull around points or lines."""
    if part.kind != "polygon":
        x0, y0, x1, y1 = part.bounds
        hull = shapely.convex_hull(shapely.linestrings(np.vstack([part.xy, part.xy[:1]])))
        hull = shapely.buffer(hull, max(x1 - x0, y1 - y0, 1) / 30)
        part = Frame.read(hull, crs=part.crs_text)
    return Path.make_compound_path(*polygon_paths(part))


def draw_cells(
    ax: Axes, frame: Frame, strata: Ints, groups: dict[int, tuple[Floats, Floats]]
) -> None:
    """Draw each stratum's sites and cells, given their coordinates and shares."""
    draw_shapes(ax, frame)
    scale = ScalarMappable(Normalize(0, 2), "PuOr_r")
    x0, y0, x1, y1 = frame.bounds
    reach = shapely.box(x0, y0, x1, y1).buffer(max(x1 - x0, y1 - y0, 1))
    size = marker_size(sum(len(xy) for xy, _ in groups.values())) / 2
    for code, (xy, shares) in groups.items():
        places, first = np.unique(xy, axis=0, return_index=True)
        cells = [reach]
        if len(places) > 1:
            diagram = shapely.voronoi_polygons(
                shapely.multipoints(places), extend_to=reach, ordered=True
            )
            cells = shapely.get_parts(diagram)
        patches = PolyCollection(
            [shapely.get_coordinates(cell) for cell in cells],
            facecolors=scale.to_rgba(shares[first] * len(shares)),
            edgecolors="#555555",
            linewidths=0.4,
            alpha=1 if frame.kind == "polygon" else 0.7,
            zorder=2 if frame.kind == "polygon" else 0,
        )
        ax.add_collection(patches, autolim=False)
        patches.set_clip_path(_outline(frame.take(np.flatnonzero(strata == code))), ax.transData)
        ax.scatter(
            xy[:, 0],
            xy[:, 1],
            s=size,
            c="black",
            edgecolors="white",
            linewidths=size / 40,
            zorder=3,
        )
    label = "A site's share of the frame, over an even share"
    ax.figure.colorbar(scale, ax=ax, shrink=0.6, extend="max", label=label)
