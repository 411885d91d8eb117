"""A master sample's own list of sites, with no design: by page, and cell by cell."""

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.errors import DesignError, FrameError, LimitError
from mastersample.frames.frame import READING_NAMES, Frame, FrameSource
from mastersample.frames.operations.world import on_the_world
from mastersample.interface.keywords import Option, takes
from mastersample.limits import MAX_SITES
from mastersample.masters import registry
from mastersample.masters.definitions import Region
from mastersample.masters.registry import RegionSource
from mastersample.methods.bas import Bas
from mastersample.methods.method import Request
from mastersample.sampling.design import Design
from mastersample.sampling.draw import draw
from mastersample.sampling.inputs.box_fit import clipping_box
from mastersample.sampling.inputs.gathering import draw_keywords
from mastersample.sampling.rules.strata import ground_of, population_of


def next_sites(
    master: Region, area: Frame | None, count: int, after: int = 0
) -> tuple[Ints, Floats, Floats]:
    """The numbers, x and y of the first sites past ``after``; fewer where there are no more."""
    k = np.arange(min(after, master.last) + 1, min(after + count, master.last) + 1)
    if area is None:
        return k, *master.fill(k)
    if not area.shapes.is_areal:
        raise FrameError(f"The area must be polygons, not {area.kind}s.", field="frame")
    frame = on_the_world(area) if master.is_global else area.projected(master.crs)
    design = Design(n=1)
    ground = ground_of(frame, design, clipping_box(frame, master))
    if not ground.extent.any():
        return k[:0], *master.fill(k[:0])
    counts = np.array([count])
    sites = Bas(Request(population_of(ground, design, None), counts, master)).first(counts, after)
    return sites.master_seq, sites.x, sites.y


@takes(*draw_keywords("proportional_to", "density", "clip", *READING_NAMES), error=DesignError)
def cell_ranks(frame: FrameSource, region: RegionSource, **options: Option) -> pd.DataFrame:
    """Every cell of a grid master sample whose centre lies in a frame, by rank.

    Parameters
    ----------
    frame, region
        As for `draw`. With ``proportional_to`` or ``density``, the cells are thinned by weight.

    Returns
    -------
    DataFrame
        ``rank`` in the whole grid (from 0), ``master_seq`` (the rank plus 1), ``x`` and ``y``.

    Examples
    --------
    >>> import mastersample as ms, shapely
    >>> grid = ms.GridMasterSample(name="g", crs=5070, origin=(0, 0), cell_size=1, seed=1, levels=2)
    >>> cell_ranks(shapely.box(0, 0, 4, 4), grid)["rank"].tolist()
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
    """
    master = registry.region(region)
    if master.kind != "grid":
        raise DesignError(
            f"{master.name} is a BAS master sample, which has no cells.", field="region"
        )
    method = draw(frame, master, 1, **options).realised.method
    count = int(1.1 * method.population.mass[0] / master.cell_size**2) + 16
    while count <= MAX_SITES:
        sites = method.first(np.array([count]))
        if len(sites) < count:
            numbers = sites.master_seq
            return pd.DataFrame(
                {"rank": numbers - 1, "master_seq": numbers, "x": sites.x, "y": sites.y}
            )
        count *= 2
    raise LimitError(f"The frame has over {MAX_SITES:,} cells. List a part of it at a time.")
