"""The site table, as every writer and map takes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from mastersample.core.crs import parse_crs
from mastersample.core.text import TEXT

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

#: Each ``site_use``, as a legend names it.
USE_NAMES = {"base": "base", "legacy": "legacy", "over": "reserve", "near": "near replacement"}

#: These follow in a two-stage sample: the first-stage unit and its weight.
UNIT_COLUMNS = ("unit_id", "unit_wgt")

#: A site's short name is in the first of these that a table has. The second is the usual one: the
#: first is for a frame that has a ``label`` of its own.
LABEL_COLUMNS = ("site_label", "label")


class SiteTable(NamedTuple):
    """Rows of `SITE_COLUMNS`, attributes and design columns, with the CRS of ``x`` and ``y``."""

    rows: pd.DataFrame
    crs: str

    @property
    def label_column(self) -> str:
        """The column of the sites' short names."""
        return next((name for name in LABEL_COLUMNS if name in self.rows), "site_id")

    def labels(self) -> pd.Series:
        """Each site's short name, as maps and a GPS show it."""
        return self.rows[self.label_column].astype(TEXT).fillna(self.rows["site_id"].astype(TEXT))

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The rows with a point each."""
        import geopandas as gpd

        points = gpd.points_from_xy(self.rows["x"], self.rows["y"], crs=parse_crs(self.crs))
        # Giving the constructor its geometry takes twice as long, which a small draw notices.
        table = gpd.GeoDataFrame(self.rows, copy=True)
        table.insert(table.shape[1], "geometry", points)
        table.set_geometry("geometry", inplace=True)
        return table
