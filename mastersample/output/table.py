"""The site table, as every writer and map takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from mastersample.frames.crs import parse_crs

if TYPE_CHECKING:
    import geopandas as gpd

#: The columns of every site table, in order. None is over a shapefile's ten letters.
SITE_COLUMNS = (
    "site_id",
    "master_seq",
    "draw_order",
    "stratum",
    "panel",
    "site_use",
    "replaces",
    "weight",
    "status",
    "x",
    "y",
    "lon",
    "lat",
)

#: These follow in a two-stage sample: the first-stage unit and its weight.
UNIT_COLUMNS = ("unit_id", "unit_wgt")

#: These come last, and tell `Survey` how the sites were drawn. A table has those that it needs.
DESIGN_COLUMNS = (
    "drawn_by",
    "base_n",
    "panel_n",
    "site_gap",
    "wgt_class",
    "class_n",
    "frame_n",
    "draw_prob",
    "over_prob",
    "kept_share",
    "skip_share",
)


class SiteTable(NamedTuple):
    """Rows of `SITE_COLUMNS`, attributes and `DESIGN_COLUMNS`, with the CRS of ``x`` and ``y``."""

    rows: pd.DataFrame
    crs: str

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The rows with a point each."""
        import geopandas as gpd

        points = gpd.points_from_xy(self.rows["x"], self.rows["y"], crs=parse_crs(self.crs))
        # set_geometry would take a fifth of the time of a whole small draw.
        table = gpd.GeoDataFrame(self.rows.copy(deep=False), copy=False)
        table.insert(len(table.columns), "geometry", points)
        table._geometry_column_name = "geometry"
        return table if table.active_geometry_name else table.set_geometry("geometry")


def free_name(name: object, taken: set[str]) -> str:
    """A column name not yet in ``taken`` in any letter case, which it then joins.

    >>> free_name("Weight", {"weight"})
    'Weight_1'
    """
    candidate, number = str(name), 0
    while candidate.casefold() in taken:
        number += 1
        candidate = f"{name}_{number}"
    taken.add(candidate.casefold())
    return candidate
