"""The units and the transects of a sample, which some formats hold beside its sites."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
import shapely

from mastersample.arrays import Floats
from mastersample.crs import LON_LAT
from mastersample.frames.projection import project_points
from mastersample.output.table import SiteTable
from mastersample.readers.layers import Shapes


class ShapeLayer(NamedTuple):
    """Lines or polygons in the sample's CRS, each with a ``site_id`` and a few other columns."""

    name: str
    rows: pd.DataFrame
    shapes: Shapes

    def of(self, table: SiteTable) -> "ShapeLayer":
        """Those of a table's sites, which may be only some."""
        kept = self.rows["site_id"].isin(table.rows["site_id"]).to_numpy()
        return self._replace(rows=self.rows[kept], shapes=self.shapes[kept])

    def parts_in_degrees(self, crs: str) -> Iterator[tuple[str, list[list[Floats]]]]:
        """Each shape's name, and the lon/lat of each ring or strand of each of its parts."""
        names = self.rows["unit_id" if "unit_id" in self.rows else "site_id"]
        for name, shape in zip(names, self.shapes, strict=True):
            parts = shapely.get_parts(
                shapely.transform(shape, lambda xy: project_points(xy, crs, LON_LAT))
            )
            strands = [shapely.get_rings(part) if part.area else [part] for part in parts]
            yield name, [list(map(shapely.get_coordinates, each)) for each in strands]
