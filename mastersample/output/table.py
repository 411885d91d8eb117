"""The site table, as every writer and map takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from mastersample.crs import parse_crs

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
    "ext_unit",
    "left_out",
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
    "pool_share",
    # Last, so that a table that has lost its last columns is seen to have.
    "drawn_by",
)


class SiteTable(NamedTuple):
    """Rows of `SITE_COLUMNS`, attributes and `DESIGN_COLUMNS`, with the CRS of ``x`` and ``y``."""

    rows: pd.DataFrame
    crs: str

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The rows with a point each."""
        import geopandas as gpd

        points = gpd.points_from_xy(self.rows["x"], self.rows["y"], crs=parse_crs(self.crs))
        return gpd.GeoDataFrame(self.rows, geometry=points)
