"""A frame of points or units, ranked once, so that every part of it shares every site."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mastersample.core.names import free_name
from mastersample.errors import DesignError
from mastersample.frames.frame import READING_NAMES, Frame, FrameSource
from mastersample.frames.operations.cutting import as_vectors
from mastersample.interface.keywords import Option, takes
from mastersample.masters.registry import RegionSource
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import draw_keywords, frame_and_region, gather
from mastersample.sampling.site_list import SiteList

if TYPE_CHECKING:
    import geopandas as gpd


@takes(*draw_keywords("key", *READING_NAMES), error=DesignError)
def rank(
    frame: FrameSource, region: RegionSource | None = None, **options: Option
) -> gpd.GeoDataFrame:
    """Rank every point of a frame, or every polygon or line as a unit, in a master sample's order.

    A draw from the result with ``order="rank"`` gives the sites of a draw from the frame itself,
    and one from any part of it shares every site. Name the region too, and they keep their ids.

    Parameters
    ----------
    frame, region
        As for `draw`.

    Returns
    -------
    GeoDataFrame
        The frame's rows, in its own CRS, with their ``rank`` from 1 and their ``master_id``, which
        is the ``site_id`` of a draw.

    Examples
    --------
    >>> import mastersample as ms
    >>> ranked = rank(ms.examples.lakes(), "nz-south")
    >>> first = ranked.nsmallest(3, "rank")["master_id"].tolist()
    >>> first == ms.draw(ms.examples.lakes(), "nz-south", 3).sites["site_id"].tolist()
    True
    """
    reading: dict[str, Any] = {name: options.pop(name) for name in READING_NAMES if name in options}
    if others := set(options) - {"key"}:
        raise DesignError(
            f"Ranks are for every design, so they take no `{min(others)}`. Give that to the draw.",
            field=min(others),
        )
    given, master = frame_and_region(frame, region, Design(n=1), reading)
    given = as_vectors(given, units=True)
    design = Design(n=len(given), units=not given.shapes.is_finite, **options)
    drawn = SiteList(gather(given, design, master), design)
    places = np.argsort(drawn.sites.feature)
    taken = {"rank", "master_id"}
    table = given.attributes.rename(columns=lambda name: free_name(name, taken))
    table = table.assign(rank=places + 1, master_id=drawn.roles.site_id.to_numpy()[places])
    return Frame(given.shapes, table, given.crs_text, given.kind).to_geodataframe()
