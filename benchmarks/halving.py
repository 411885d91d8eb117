"""The halving order on the reference lakes and rivers: chances, balance, sharing and speed."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import stats

import mastersample as ms
from benchmarks.harness import (
    Row,
    costs,
    extra_memory,
    faster,
    r_seconds,
    reference,
    seconds,
    shown,
)

#: spbal's mean Pielou for 50 sites by HIP, which takes only points.
HIP = {"ne_lakes": 0.0300, "nla12": 0.0206}
# Winding streams of 20 km, with a vertex every 100 m.
STREAMS = """import numpy as np, shapely, geopandas as gpd, mastersample as ms
ms.draw(ms.examples.streams(), "world", 5).sites
random, count = np.random.default_rng(1), {km} // 20
path = (100 * np.exp(1j * random.normal(0, 0.3, (count, 201)).cumsum(axis=1))).cumsum(axis=1)
path += random.uniform(0, 8e5, (count, 2)) @ [[1], [1j]] + 1e6j
lines = gpd.GeoSeries(shapely.linestrings(path.real, path.imag), crs=5070)"""


def _frames() -> dict[str, gpd.GeoDataFrame]:
    nla = pd.read_csv(reference("surveys/nla12.csv"))
    found = {"nla12": gpd.GeoDataFrame(geometry=gpd.points_from_xy(nla["x"], nla["y"]), crs=5070)}
    for name in ("ne_lakes", "nz_rivers", "illinois_river"):
        found[name] = gpd.read_file(reference(f"frames/{name}.gpkg"))[["geometry"]]
    return found


def _master(seed: int) -> ms.MasterSample:
    """The world with another seed."""
    return ms.MasterSample(**ms.region("world").definition() | {"seed": (seed, 0)})


def _chances(name: str, table: gpd.GeoDataFrame) -> Iterator[Row]:
    is_points = table.geom_type[0] == "Point"
    trials, n = (3000, 50) if is_points else (150, 50)
    amounts = np.random.default_rng(0).choice([1.0, 2.0, 4.0], len(table))
    frame = ms.Frame.read(table.assign(amount=amounts))
    extents = np.ones(len(table)) if is_points else table.length.to_numpy()
    for words, options in (("equal", {}), ("unequal", {"proportional_to": "amount"})):
        totals = np.zeros((trials, len(table)))
        for seed, row in enumerate(totals):
            sample = ms.draw(frame, _master(seed), n, **options)
            np.add.at(row, sample.realised.sites.feature, sample.weight)
        if is_points:
            score = (((totals.mean(axis=0) - 1) / stats.sem(totals)) ** 2).sum()
            count = len(table)
        else:
            # Reaches in 40 runs, each of which expects many sites.
            runs = (extents.cumsum() / extents.sum() * 39.999).astype(int)
            sums = np.array([np.bincount(runs, row - extents) for row in totals])
            sums = sums[:, np.unique(runs)]
            score, count = ((sums.mean(axis=0) / stats.sem(sums)) ** 2).sum(), sums.shape[1]
        p = stats.chi2.sf(score, count)
        case = f"`{name}`: chances, {words}, over {trials:,} seeds"
        yield Row(
            case,
            f"{score / count:.2f} a degree of freedom",
            "",
            f"p = {p:.2f}",
            "p > 0.01",
            p > 0.01,
        )


def _balance(name: str, table: gpd.GeoDataFrame) -> Row:
    found = ms.compare(table, 50, repeats=300, methods=["halving", "grts"], prefixes=False).table
    (ours, grts), error = found["pielou"], np.hypot(*found["pielou_se"])
    beside = f"GRTS {grts:.4f}" + (f", HIP {HIP[name]:.4f}" if name in HIP else "")
    met = ours <= min(grts, HIP.get(name, 1)) + 2 * error
    return Row(
        f"`{name}`: mean Pielou, n = 50", f"{ours:.4f}", beside, f"± {error:.4f}", "no worse", met
    )


def _share(case: str, found: list[bool], target: float) -> Row:
    share, result = float(np.mean(found)), f"of {len(found):,} sites"
    return Row(case, f"{share:.1%}", "", result, f"{target:.0%}", share >= target)


def _sharing(name: str, table: gpd.GeoDataFrame) -> Iterator[Row]:
    is_west = (table.centroid.x < table.centroid.x.quantile(0.3)).to_numpy()
    whole, west = ms.Frame.read(table), ms.Frame.read(table[is_west])
    sizes = table.length.to_numpy() if whole.kind == "line" else np.ones(len(table))
    n = min(
        round(4 * 50 * sizes[is_west].sum() / sizes.sum()),
        len(west) if whole.kind == "point" else 200,
    )
    reused = []
    for seed in range(200):
        sites = ms.draw(whole, _master(seed), 50).realised.sites
        local = ms.draw(west, _master(seed), n).master_seq
        reused += np.isin(sites.master_seq[is_west[sites.feature]], local).tolist()
    yield _share(f"`{name}`: reused by its west at 4x the density", reused, 0.95)
    if whole.kind == "line":
        redrawn, found = ms.Frame.read(table.simplify(10).translate(6.4, -4.8)), []
        for seed in range(200):
            first = ms.draw(whole, _master(seed), 30).master_seq
            found += np.isin(first, ms.draw(redrawn, _master(seed), 120).master_seq).tolist()
        yield _share(f"`{name}`, redrawn: the first 30 among the first 120", found, 0.9)


def _speeds() -> Iterator[Row]:
    xy = np.random.default_rng(1).uniform(0, 1e6, (2, 10**6))
    million = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*xy), crs=5070)
    regional = ms.MasterSample(name="m", crs=5070, bbox=(0, 0, 1e6, 1e6), seed=(1, 1))
    grts = seconds(lambda: ms.draw(million, method="grts", seed=1, n=1000).sites)
    setup = """frame <- sf::st_as_sf(
        data.frame(x = runif(1e5, 0, 1e6), y = runif(1e5, 0, 1e6)), coords = 1:2, crs = 5070)"""
    # Its manual asks for more boxes than sites, which its default of 7 levels does not give.
    hip, coarse = (
        r_seconds("spbal", setup, f"HIP(frame, n = 1000, iterations = {levels})", 1)
        for levels in (10, 7)
    )
    for words, region in (("a regional master sample", regional), ("`world`", ms.region("world"))):
        ours = seconds(lambda region=region: ms.draw(million, region, 1000).sites)
        yield costs(f"1,000 of a million points, {words}", ours, "GRTS", grts, 2)
        ours = seconds(lambda region=region: ms.draw(million[:100_000], region, 1000).sites)
        yield faster(f"1,000 of 100,000 points, {words}", ours, "spbal, 10 levels", hip, 100)
        yield faster("The same", ours, "spbal, 7 levels", coarse, 100)._replace(target="", met=None)
    work = 'ms.draw(lines, "world", 1000).sites'
    (short, _), (long, extra) = (
        extra_memory(STREAMS.format(km=km), work) for km in (40_000, 400_000)
    )
    yield Row(
        "1,000 sites on 400,000 km of streams, `world`",
        f"{shown(long)}, {extra / 1e9:.2f} GB",
        f"a tenth {shown(short)}",
        f"{long / short:.1f}x",
        "seconds, under 2 GB, at most 15x",
        long < 20 and extra < 2e9 and long < 15 * short,
    )


def run() -> Iterator[Row]:
    yield from _speeds()
    for name, table in _frames().items():
        yield from _chances(name, table)
        yield _balance(name, table)
        yield from _sharing(name, table)
