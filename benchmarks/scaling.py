"""The three tightest cases at ten times their size. Memory is the peak of Python's and NumPy's."""

import tracemalloc
from collections.abc import Callable, Iterator

import geopandas as gpd
import numpy as np
import shapely

import mastersample as ms
from benchmarks.bas import south_island
from benchmarks.dumelle import trial
from benchmarks.harness import LINEAR, Row, reference, seconds, shown, times

Job = Callable[[], object]


def peak(job: Job) -> float:
    tracemalloc.start()
    job()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / 1e6


def grows(case: str, small: Job, large: Job) -> Row:
    (t1, m1), (t10, m10) = ((seconds(job), peak(job)) for job in (small, large))
    return Row(
        case,
        f"{shown(t10)}, {m10:.1f} MB",
        f"a tenth {shown(t1)}, {m1:.1f} MB",
        f"{times(t10 / t1)}, {times(m10 / m1)}",
        f"at most {times(LINEAR)}",
        max(t10 / t1, m10 / m1) <= LINEAR,
    )


def lakes(count: int) -> Job:
    x, y, values = np.random.default_rng(1).uniform(0, 1e6, (3, count))
    frame = ms.Frame.from_points(x, y, 5070, {"v": values})
    return lambda: trial(frame, "v", "grts", 1, count // 4)


def run() -> Iterator[Row]:
    south = south_island()
    million, ten = (lambda n=n: ms.draw(south, "nz-south", n) for n in (10**6, 10**7))
    yield grows("South Island, n = 10,000,000, prepared", million, ten)
    yield grows("Draw, balance and mean of 2,500 of 10,000 lakes", lakes(1000), lakes(10_000))

    park = gpd.read_file(reference("frames/ruahine.gpkg"))
    count = park.count_coordinates().sum()
    dense = park.set_geometry(shapely.segmentize(park.geometry, park.length.sum() / (9.4 * count)))
    yield grows(
        f"Ruahine with {dense.count_coordinates().sum():,} vertices, n = 650, to `.sites`",
        lambda: ms.draw(park, "nz-north", 65).sites,
        lambda: ms.draw(dense, "nz-north", 650).sites,
    )
