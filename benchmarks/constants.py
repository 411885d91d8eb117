"""What the empirical constants of the variance do, at their values and at others.

Each is varied alone, on the case that it is there for. The value in use should be the least that
keeps every frame's 95% limits holding 92% of the time. MASTERSAMPLE_TRIALS sets the trials (1,000).
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest.mock import patch

import pandas as pd

from benchmarks import trials
from benchmarks.coverage import EDGED, TRIALS, world
from benchmarks.harness import Row, reference
from mastersample.estimation.variance import empirical

#: Each constant's other values, and the method, size, condition and case that it is tried on.
TRIED: dict[str, tuple[Any, ...]] = {
    "RANDOM_SITES_PER_DOUBLING": ((0, 0.15, 0.6), "grts", 200, trials.means, "on a gradient"),
    "SIZE_SEEN_WHOLE": ((4, 64), "grts", 200, trials.means, "on a gradient"),
    "RANDOM_SITES_IF_RESIZED": ((0.3, 0.8, 3.2), "grts", 200, trials.resized, "mean"),
    "RANDOM_SITES_PER_RESIZING": ((0, 0.5, 2), "grts", 100, trials.resized, "mean"),
    "EXPOSURE_POWER": ((1, 2.5), "bas", 50, trials.means, "on a gradient"),
    "SHORT_SIDE_PULL": ((0, 0.76), "bas", 50, trials.skewed, "skewed"),
    "LONG_SIDE_RELIEF": ((0, 1), "bas", 50, trials.skewed, "skewed"),
    "RESIDUAL_SHARE": ((0, 0.9), "grts", 50, trials.means, "on a gradient"),
    "EMPTY_DISTANCE": ((0.7, 1.0), "bas", 100, trials.means, "on a gradient"),
    "SKEWNESS_FACTOR": ((0, 1, 2), "bas", 20, trials.skewed, "skewed"),
}


def _cells(job: tuple[str, float]) -> pd.DataFrame:
    name, value = job
    _, method, n, condition, case = TRIED[name]
    with patch.object(empirical, name, value):
        tables = [trials.simulate(world(f), method, n, TRIALS, [condition], [{}]) for f in EDGED]
    table = pd.concat(tables)
    return table[table["case"].str.contains(case)]


def run() -> Iterator[Row]:
    reference("frames")
    jobs = [
        (name, value)
        for name, (others, *_) in TRIED.items()
        for value in sorted({*others, getattr(empirical, name)})
    ]
    with ProcessPoolExecutor() as pool:
        for (name, value), cells in zip(jobs, pool.map(_cells, jobs), strict=True):
            held, width = cells["held"], cells["width"]
            ours = f"held {held.min():.1%} to {held.max():.1%}"
            row = Row(
                f"`{name}` = {value:g}", ours, f"width {width.min():.1f} to {width.max():.1f}"
            )
            if value == getattr(empirical, name):
                row = row._replace(result="in use", target="92%", met=bool(held.min() >= 0.92))
            yield row
