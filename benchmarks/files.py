"""Large frames in, and a million sites out."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from benchmarks.harness import LINEAR, Row, extra_memory, shown, times

SMALL, LARGE = 500_000, 5_000_000


WARM = """
import mastersample as ms, shapely
def draw(source, n): return ms.draw(source, region="nz-south", n=n)
"""


def coast(vertices: int) -> gpd.GeoDataFrame:
    """One polygon 200 km across: half of its vertices in a wavy shore, and half in small lakes."""
    angles = np.linspace(0, 2 * np.pi, vertices // 2, endpoint=False)
    radius = 1e5 + 3000 * np.sin(40 * angles) + 60 * np.sin(4001 * angles)
    shore = np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])
    side = round((vertices / 2 / 100) ** 0.5)
    centres = np.stack(np.meshgrid(*[np.linspace(-6e4, 6e4, side)] * 2), axis=-1).reshape(-1, 1, 2)
    turn = np.linspace(0, 2 * np.pi, 99, endpoint=False)
    lakes = centres + 200 * np.column_stack([np.cos(turn), np.sin(turn)])
    middle = np.array([1.45e6, 5.15e6])
    polygon = shapely.polygons(shore + middle, shapely.linearrings(lakes + middle))
    return gpd.GeoDataFrame({"name": ["coast"]}, geometry=[polygon], crs=2193)


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def frames(folder: Path, suffix: str, crs: int) -> Iterator[Row]:
    paths = {size: folder / f"coast-{size}.{suffix}" for size in (20_000, SMALL, LARGE)}
    for size, path in paths.items():
        coast(size).to_crs(crs).to_file(path)
    setup = f"{WARM}draw({str(paths[20_000])!r}, 10)"
    small, large = (extra_memory(setup, f"draw({str(paths[n])!r}, 1000)") for n in (SMALL, LARGE))
    case = f"1,000 sites from 5,000,000 vertices, .{suffix} in EPSG:{crs}"
    for what, show, few, many in zip(
        ("time", "memory"), (shown, megabytes), small, large, strict=True
    ):
        beside, ratio = f"a tenth of the vertices {show(few)}", many / few
        target = f"at most {times(LINEAR)}"
        yield Row(f"{case}: {what}", show(many), beside, times(ratio), target, ratio <= LINEAR)


def sites(folder: Path, suffix: str, plain: str) -> Row:
    setup = f"""{WARM}
area = shapely.box(1.4e6, 5.1e6, 1.5e6, 5.2e6)
path = {str(folder / f"sites.{suffix}")!r}
sample = draw(area, 10)
sample.write(path, overwrite=True), sample.sites.{plain}(path)
sample = draw(area, 1_000_000)
"""
    ours, memory = extra_memory(setup, "sample.write(path, overwrite=True)")
    theirs, their_memory = extra_memory(setup, f"sample.sites.{plain}(path)")
    return Row(
        f"1,000,000 sites to .{suffix}",
        f"{shown(ours)}, {megabytes(memory)}",
        f"GeoDataFrame.{plain} {shown(theirs)}, {megabytes(their_memory)}",
        f"{times(theirs / ours)} faster",
    )


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield sites(Path(name), "csv", "to_csv")
        yield sites(Path(name), "parquet", "to_parquet")
        for suffix, crs in (("gpkg", 2193), ("shp", 2193), ("geojson", 4326)):
            yield from frames(Path(name), suffix, crs)
