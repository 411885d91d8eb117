"""GRTS and balance beside spsurvey, each from a GeoDataFrame in memory to a table."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np

import mastersample as ms
from benchmarks.harness import Row, extra_memory, faster, r_seconds, reference, seconds, shown


def _draw(
    case: str, table: gpd.GeoDataFrame, setup: str, n: int, target: float, repeats: int = 3
) -> Row:
    ours = seconds(lambda: ms.draw(table, method="grts", seed=1, n=n).sites)
    theirs = r_seconds("spsurvey", setup, f"grts(frame, n_base = {n})", repeats)
    return faster(f"{case}, n = {n:,}", ours, "spsurvey", theirs, target)


def run() -> Iterator[Row]:
    points = "xy = np.random.default_rng(1).uniform(0, 1e6, (2, 14_000_000))"
    warm = 'ms.draw(ms.Frame.from_points([0, 1], [0, 1], 5070), method="grts", n=1).sites'
    work = 'ms.draw(ms.Frame.from_points(*xy, 5070), method="grts", seed=1, n=300).sites'
    elapsed, extra = extra_memory(f"import numpy as np, mastersample as ms\n{points}\n{warm}", work)
    ours, met = f"{shown(elapsed)}, {extra / 1e9:.2f} GB", elapsed < 10 and extra < 2e9
    yield Row("300 of 14 million points", ours, target="seconds, under 2 GB", met=met)

    million = gpd.points_from_xy(*np.random.default_rng(1).uniform(0, 1e6, (2, 10**6)), crs=5070)
    setup = """frame <- sf::st_as_sf(
        data.frame(x = runif(1e6, 0, 1e6), y = runif(1e6, 0, 1e6)), coords = 1:2, crs = 5070)"""
    yield _draw("A million points", gpd.GeoDataFrame(geometry=million), setup, 1000, 50, repeats=1)

    for name, n, target in (
        ("ne_lakes", 50, 10),
        ("illinois_river", 1000, 30),
        ("lake_ontario", 1000, 50),
    ):
        path = reference(f"frames/{name}.gpkg")
        table, setup = gpd.read_file(path), f'frame <- sf::st_read("{path}", quiet = TRUE)'
        yield _draw(f"`{name}`", table, setup, n, target)

    sites = ms.draw(table, method="grts", seed=1, n=100).sites
    setup += "\nsites <- grts(frame, n_base = 100)$sites_base"
    theirs = r_seconds("spsurvey", setup, "sp_balance(sites, frame)")
    frame, case = ms.Frame.read(table), "Balance of 100 sites on `lake_ontario`"
    yield faster(case, seconds(lambda: ms.balance(sites, table)), "spsurvey", theirs, 10)
    yield faster(
        f"{case}, prepared", seconds(lambda: ms.balance(sites, frame)), "spsurvey", theirs, 10
    )
