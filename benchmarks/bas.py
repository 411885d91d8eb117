"""Drawing from a master sample, beside a plain scan, spbal and MSampNZ.

"Prepared" is a frame that has been drawn from once, timed to the three arrays.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy.stats import qmc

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
    times,
)


def plain(frame: ms.Frame, region: str, n: int) -> float:
    """SciPy's Halton sequence, filtered by a prepared `shapely.intersects_xy`."""
    shape, (x0, y0, x1, y1) = shapely.union_all(frame.geometry), ms.region(region).bounds
    shapely.prepare(shape)
    batch = min(int(1.05 * n * (x1 - x0) * (y1 - y0) / shape.area), 1_000_000)

    def scan() -> np.ndarray:
        engine, parts, found = qmc.Halton(2, scramble=False), [], 0
        while found < n:
            xy = engine.random(batch if not parts else batch // 4) * (x1 - x0, y1 - y0) + (x0, y0)
            parts.append(xy[shapely.intersects_xy(shape, xy[:, 0], xy[:, 1])])
            found += len(parts[-1])
        return np.concatenate(parts)[:n]

    return seconds(scan)


def prepared(frame: ms.Frame, region: str, n: int) -> float:
    def work() -> object:
        sample = ms.draw(frame, region=region, n=n)
        return sample.master_seq, sample.x, sample.y

    return seconds(work)


def spbal(path: Path, region: str, n: int) -> float | None:
    """spbal is given the frame already projected, as it does not project one itself."""
    master = ms.region(region)
    box = ", ".join(
        f"{k} = {v}" for k, v in zip(("xmin", "ymin", "xmax", "ymax"), master.bounds, strict=True)
    )
    setup = f"""
        frame <- sf::st_transform(sf::st_read("{path}", quiet = TRUE), "{master.crs}")
        box <- sf::st_as_sfc(sf::st_bbox(c({box}), crs = sf::st_crs(frame)))
        box <- BoundingBox(sf::st_sf(geometry = box))
    """
    return r_seconds(
        "spbal", setup, f"BAS(frame, n = {n}, boundingbox = box, seeds = c{master.seed})"
    )


def faster_peer(path: Path, n: int) -> tuple[str, float | None]:
    setup = f'frame <- sf::as_Spatial(sf::st_read("{path}", quiet = TRUE))'
    peers = {
        "spbal": spbal(path, "nz-north", n),
        "MSampNZ": r_seconds("MSampNZ", setup, f'masterSample("North", frame, N = {n})'),
    }
    found = {name: time for name, time in peers.items() if time is not None}
    return min(found.items(), key=lambda item: item[1], default=("R", None))


def south_island() -> ms.Frame:
    return ms.Frame.read(ms.examples.islands().query("island == 'South'")).to_crs(2193)


def squares(frame: ms.Frame, count: int, side: float) -> ms.Frame:
    corners = ms.draw(frame, method="srs", seed=1, n=count)
    shapes = shapely.box(corners.x, corners.y, corners.x + side, corners.y + side)
    return ms.Frame.read(gpd.GeoSeries(shapes, crs=frame.crs))


def _real_frames() -> Iterator[Row]:
    path, bc_path = (
        reference(f"frames/{name}.gpkg") for name in ("ruahine", "bc_marine_protected_areas")
    )
    table, bc = gpd.read_file(path), gpd.read_file(bc_path)
    ours = seconds(lambda: ms.draw(table, region="nz-north", n=65).sites)
    yield faster("Ruahine, n = 65, GeoDataFrame to `.sites`", ours, *faster_peer(path, 65), 10)
    ours = seconds(lambda: ms.draw(bc, region="bc-marine", n=1000).sites)
    yield faster(
        "BC protected areas, n = 1,000, the same way",
        ours,
        "spbal",
        spbal(bc_path, "bc-marine", 1000),
        1,
    )
    frame, case = ms.Frame.read(table), "Ruahine, n = 1,000, prepared"
    ruahine = prepared(frame, "nz-north", 1000)
    yield faster(case, ruahine, "plain", plain(frame, "nz-north", 1000), 30)
    yield faster(case, ruahine, *faster_peer(path, 1000), 100)
    for name, side in (("One hectare", 100), ("1 m²", 1)):
        ours = prepared(squares(south_island(), 1, side), "nz-south", 100)
        yield costs(f"{name}, n = 100, prepared", ours, "Ruahine, n = 1,000", ruahine, 1)


def _large() -> Iterator[Row]:
    south, case = south_island(), "South Island, n = 1,000,000, prepared"
    million = prepared(south, "nz-south", 10**6)
    yield faster(case, million, "plain", plain(south, "nz-south", 10**6), 60)
    fill = seconds(lambda: [np.full(10**6, value) for value in (1, 1.0, 1.0)])
    yield costs(case, million, "filling three arrays", fill, 15)
    plots = squares(south, 500, 100)
    ours = prepared(plots, "nz-south", 100)
    yield faster(
        "500 one-hectare plots, n = 100, prepared",
        ours,
        "plain",
        plain(plots, "nz-south", 100),
        500,
    )
    case = "South Island, n = 10,000,000"
    yield costs(
        f"{case}, prepared",
        prepared(south, "nz-south", 10**7),
        "ten times n = 1,000,000",
        10 * million,
        1.5,
    )
    setup = 'from benchmarks.bas import *\nms.draw(south := south_island(), "nz-south", 9)'
    elapsed, extra = extra_memory(setup, 'ms.draw(south, "nz-south", 10**7)')
    ours, ratio = f"{shown(elapsed)}, {extra / 1e6:.0f} MB", extra / 24e7
    yield Row(
        f"{case}, peak memory", ours, "the arrays 240 MB", times(ratio), "under 2x", ratio < 2
    )


def _start_up() -> Iterator[Row]:
    def timed(*command: object) -> float:
        return seconds(
            lambda: subprocess.run(list(map(str, command)), check=True, capture_output=True), 5
        )

    program, base = Path(sys.executable).with_name("mastersample"), "`import numba, geopandas`"
    imports = timed(sys.executable, "-c", "import numba, geopandas")
    yield costs("`mastersample --help`", timed(program, "--help"), base, imports, 0.25)
    draw = program, "draw", reference("frames/ruahine.gpkg"), "--region", "nz-north", "-n", 65
    yield costs("`mastersample draw`, warm", timed(*draw), base, imports, 1.5)


def run() -> Iterator[Row]:
    yield from _large()
    yield from _real_frames()
    yield from _start_up()
