"""What strata and unequal probabilities add to a draw."""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

import mastersample as ms
from benchmarks.bas import south_island
from benchmarks.harness import Row, costs, seconds


def districts(count: int) -> gpd.GeoDataFrame:
    """The South Island in districts, each with a number and a density from 1 to 10,000."""
    south = south_island()
    centres = ms.draw(south, method="srs", seed=1, n=count).sites.geometry.union_all()
    cells = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=south.geometry[0]))
    random = np.random.default_rng(1)
    columns = {
        "district": np.arange(count),
        "gentle": random.choice([1, 2, 5], count),
        "steep": np.where(np.arange(count) == 0, 10_000, 1),
    }
    return gpd.GeoDataFrame(
        columns, geometry=shapely.intersection(cells, south.geometry[0]), crs=2193
    )


def run() -> Iterator[Row]:
    table = districts(200)
    cases: dict[str, tuple[dict[str, Any], float]] = {
        "200 strata of 50": ({"stratum": "district", "allocation": "equal"}, 3),
        "Densities of 1, 2 and 5": ({"proportional_to": "gentle"}, 5),
        "Densities of 1 and 10,000": ({"proportional_to": "steep"}, 5),
    }
    for how, frame, result in (
        ("prepared", ms.Frame.read(table), "x"),
        ("GeoDataFrame to `.sites`", table, "sites"),
    ):

        def timed(frame: Any = frame, result: str = result, **options: Any) -> float:
            return seconds(lambda: getattr(ms.draw(frame, "nz-south", 10_000, **options), result))

        equal = timed()
        for case, (options, most) in cases.items():
            yield costs(f"{case}, {how}", timed(**options), "one equal draw of 10,000", equal, most)
