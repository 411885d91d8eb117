"""Draws whose cost is in their shapes: long boundaries, many strata and many roads."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import shapely

import mastersample as ms
from benchmarks.harness import ROOT, Row, costs, extra_memory, reference, seconds, shown

X, Y, RADIUS = 1_400_000, 5_100_000, 50_000


def ragged(vertices: int) -> gpd.GeoSeries:
    """A park 100 km across, whose outline has bays, and is rough from vertex to vertex."""
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    rough = np.random.default_rng(1).uniform(-1, 1, vertices) * 2 * np.pi / vertices
    radius = RADIUS * (1 + 0.1 * np.sin(7 * angle) + 0.03 * np.sin(61 * angle) + rough)
    outline = shapely.Polygon(
        np.column_stack([X + radius * np.cos(angle), Y + radius * np.sin(angle)])
    )
    return gpd.GeoSeries([outline], crs=2193)


def lines(count: int, wider: float = 1) -> gpd.GeoSeries:
    """Winding lines of about 2 km, with 11 vertices each, in and around the park."""
    random = np.random.default_rng(2)
    starts = random.uniform(-1.2, 1.2, (count, 1, 2)) * RADIUS * wider + (X, Y)
    heading = random.uniform(0, 7, (count, 1)) + random.normal(0, 0.4, (count, 11)).cumsum(axis=1)
    steps = 200 * np.stack([np.cos(heading), np.sin(heading)], axis=-1)
    return gpd.GeoSeries(shapely.linestrings(starts + steps.cumsum(axis=1)), crs=2193)


def avoiding(roads: int, wider: float = 1) -> ms.Sample:
    """A draw away from roads, which are spread over a park that may be so many times wider."""
    park, avoid = ragged(2000).scale(wider, wider, origin=(X, Y)), lines(roads, wider)
    return ms.draw(park, "nz-south", 100, avoid=avoid, avoid_distance=100)


_WARM = "from benchmarks.shapes import avoiding; avoiding(10)"


def _interrupted(after: float) -> float:
    """The seconds from Ctrl-C to the end of a draw that avoids 20,000 roads."""
    command = [
        sys.executable,
        "-W",
        "ignore",
        "-c",
        f"{_WARM}; print(flush=True); avoiding(20_000)",
    ]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as draw:
        draw.stdout.readline()
        time.sleep(after)
        start = time.perf_counter()
        draw.send_signal(signal.SIGINT)
        draw.wait()
    return time.perf_counter() - start


def run() -> Iterator[Row]:
    park = ragged(100_000)
    plain, ours = (
        seconds(lambda o=o: ms.draw(park, "nz-south", 1000, **o).sites)
        for o in ({}, {"transect": 1000})
    )
    yield costs("1,000 transects in a polygon of 100,000 vertices", ours, "a plain draw", plain, 3)

    streams = lines(20_000)
    few, many = (
        seconds(lambda a=a: ms.draw(streams, "nz-south", 100, within=a).sites)
        for a in map(ragged, (2000, 200_000))
    )
    yield costs("20,000 lines cut by 200,000 vertices", many, "by 2,000", few, 4)

    (few, _), (many, peak) = (
        extra_memory(_WARM, f"avoiding({count}).sites", whole=True) for count in (2000, 20_000)
    )
    yield costs("`avoid` with 20,000 roads and a distance", many, "2,000 roads", few, 11)
    yield Row("Its memory, in all", f"{peak / 1e9:.2f} GB", "", "", "1 GB", peak < 1e9)
    apart = extra_memory(_WARM, "avoiding(20_000, 10**0.5).sites")[0]
    yield costs("The same on ten times the ground, so as dense", apart, "2,000 roads", few, None)
    wait = max(_interrupted(share * many) for share in (0.2, 0.5, 0.8))
    yield Row("Ctrl-C during it, the slowest of three", shown(wait), "", "", "2 s", wait < 2)

    rivers = gpd.read_file(reference("frames/nz_rivers.gpkg"))
    north = rivers.geometry.bounds["miny"].rank(method="first").astype(int) - 1
    rivers["band"] = north * 400 // len(rivers)
    one, start = seconds(lambda: ms.draw(rivers, "world", 2000).sites), time.perf_counter()
    ms.draw(rivers, "world", 2000, stratum="band", allocation="equal").table()
    ours = time.perf_counter() - start
    yield costs("400 strata of `nz_rivers`, from the world", ours, "one stratum", one, 10)
