"""The units and the transects of a sample, which some formats hold beside its sites."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from mastersample.core.arrays import Floats, Shapes
from mastersample.core.crs import LON_LAT
from mastersample.frames.preparation.antimeridian import without_jumps
from mastersample.frames.preparation.projection import project_points
from mastersample.output.table import SiteTable


class ShapeLayer(NamedTuple):
    """Lines or polygons in the sample's CRS, each with a ``site_id``, a ``label`` and a use."""

    name: str
    rows: pd.DataFrame
    shapes: Shapes

    def _key(self, table: SiteTable) -> str:
        return "unit_id" if "unit_id" in self.rows and "unit_id" in table.rows else "site_id"

    def of(self, table: SiteTable) -> "ShapeLayer":
        """Those of a table's sites, which may be only some."""
        key = self._key(table)
        kept = self.rows[key].isin(table.rows[key]).to_numpy()
        return self._replace(rows=self.rows[kept], shapes=self.shapes[kept])

    def _in_degrees(self, crs: str) -> Shapes:
        return np.asarray(
            shapely.transform(self.shapes, lambda xy: project_points(xy, crs, LON_LAT))
        )

    def parts_in_degrees(self, crs: str) -> Iterator[tuple[str, list[list[Floats]]]]:
        """Each shape's label, and the lon/lat of each ring or strand of each of its parts."""
        for name, shape in zip(self.rows["label"], self._in_degrees(crs), strict=True):
            parts = shapely.get_parts(shape)
            strands = [shapely.get_rings(part) if part.area else [part] for part in parts]
            yield name, [list(map(shapely.get_coordinates, each)) for each in strands]

    def as_geojson(self, crs: str) -> str:
        """A FeatureCollection, wound as RFC 7946 asks, with no edge that jumps at 180 degrees."""
        shapes = shapely.orient_polygons(without_jumps(self._in_degrees(crs)))
        texts = shapely.to_geojson(shapely.transform(shapes, lambda xy: xy.round(8)))
        features = (
            f'{{"type":"Feature","geometry":{text},"properties":{json.dumps(row)}}}'
            for text, row in zip(texts, self.rows.to_dict("records"), strict=True)
        )
        return '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}"

    def at_sites(self, table: SiteTable) -> Shapes:
        """The shape of each row of a table. The sites in a unit share theirs."""
        key = self._key(table)
        shapes = dict(zip(self.rows[key].tolist(), self.shapes, strict=True))
        return np.array([shapes.get(each) for each in table.rows[key].tolist()], object)
