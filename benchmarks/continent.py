"""Draws from a land-cover raster of 10 billion cells. It takes 2 GB of disk, and a few minutes.

The file is kept in the folder that MASTERSAMPLE_CONTINENT names, if it is set.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import mastersample as ms
from benchmarks.harness import Missing, Row, costs, extra_memory, seconds, shown, times
from benchmarks.rasters import STRATA, land_cover

SIDE, PATTERN, WEST, NORTH = 100_000, 4096, -1_500_000, 3_200_000
PARK = gpd.GeoSeries([shapely.Point(123_456, 1_765_432).buffer(5000)], crs=5070)
PACKED = {"compress": "deflate", "zlevel": 1, "tiled": True, "bigtiff": "if_safer"}


def _write(path: Path) -> None:
    """Twenty classes in ragged patches, in a pattern that repeats."""
    import rasterio

    cover, grid = land_cover(PATTERN, patchy=True), rasterio.Affine(30, 0, WEST, 0, -30, NORTH)
    scratch, profile = path.with_suffix(".part"), (SIDE, SIDE, 1, "EPSG:5070", grid, "uint8", 0)
    with rasterio.open(scratch, "w", "GTiff", *profile, num_threads=2, **PACKED) as file:
        for top in range(0, SIDE, PATTERN):
            for left in range(0, SIDE, PATTERN):
                cells = cover[: SIDE - top, : SIDE - left]
                file.write(cells, 1, window=rasterio.windows.Window(left, top, *cells.shape[::-1]))
    scratch.rename(path)


def _cut_out(path: Path, own: Path) -> None:
    import rasterio

    with rasterio.open(path) as file:
        window = file.window(*PARK.buffer(60).total_bounds).round_offsets().round_lengths()
        size = {"width": window.width, "height": window.height}
        profile = file.profile | size | {"transform": file.window_transform(window)}
        with rasterio.open(own, "w", **profile) as part:
            part.write(file.read(window=window))


def _reading(path: Path) -> float:
    """rasterio's time to read every tile, in its quickest way: by rows, with no cache to fill."""
    import rasterio

    start = time.perf_counter()
    for first in range(0, SIDE, 1024):
        with rasterio.open(path) as file:
            for top in range(first, min(first + 1024, SIDE), 256):
                file.read(1, window=((top, min(top + 256, SIDE)), (0, SIDE)))
    return time.perf_counter() - start


def _park(path: Path, own: Path) -> Iterator[Row]:
    _cut_out(path, own)
    ours, theirs = (
        seconds(lambda p=p: ms.draw(p, "world", 50, within=PARK).sites, 2) for p in (path, own)
    )
    yield costs("A 10 km park", ours, "its own raster", theirs, 1.5)
    setup = "from benchmarks.continent import PARK, ms"
    ours, theirs = (
        extra_memory(setup, f"ms.draw({str(p)!r}, 'world', 50, within=PARK).sites")[1]
        for p in (path, own)
    )
    sizes = f"{ours / 1e6:.0f} MB", f"its own raster {theirs / 1e6:.0f} MB"
    yield Row("Its memory", *sizes, times(ours / theirs), "at most 1.5x", ours <= 1.5 * theirs)


def _on_dask(path: Path, small: Path, workers: int) -> tuple[float, ms.Sample]:
    """A draw on a cluster whose workers have started, and have loaded the library."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **local) as cluster, Client(cluster) as client:
        client.run(ms.inspect, small)
        start = time.perf_counter()
        sample = ms.draw(path, "world", **STRATA, executor=client.get_executor())
        return time.perf_counter() - start, sample


def run() -> Iterator[Row]:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise Missing("the dask extra is not installed.") from None
    with tempfile.TemporaryDirectory() as name:
        path = Path(os.environ.get("MASTERSAMPLE_CONTINENT", name), "continent.tif")
        if not path.exists():
            _write(path)
        yield from _park(path, own := Path(name, "park.tif"))
        ms.draw(own, "world", 20, stratum="value", allocation="equal")
        reading, design = _reading(path), Path(name, "design.json")
        draw = f"sample = ms.draw({str(path)!r}, 'world', **{STRATA}); sample.sites"
        setup = "import geopandas, rasterio, mastersample as ms; ms.draw"
        took, peak = extra_memory(setup, draw, whole=True)
        yield costs("1,000 sites in 20 classes", took, "rasterio", reading, 1.5)
        yield Row("Its memory, in all", f"{peak / 1e9:.2f} GB", "", "", "1.5 GB", peak < 1.5e9)
        (one, first), (two, second) = (_on_dask(path, own, workers) for workers in (1, 2))
        assert np.array_equal([first.x, first.weight], [second.x, second.weight])
        ratio = f"{times(one / two)} faster"
        yield Row(
            "Two Dask workers", shown(two), f"one {shown(one)}", ratio, "1.6x", one > 1.6 * two
        )
        start = time.perf_counter()
        second.save(design)
        size = f"{design.stat().st_size / 1e6:.1f} MB"
        yield Row("Its design file", shown(time.perf_counter() - start), "", size)
