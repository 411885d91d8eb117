"""The bias of each estimate and how often its 95% limits hold, on the reference frames.

MASTERSAMPLE_TRIALS sets the trials in each cell (1,000). The whole grid takes about ten hours of
CPU. MASTERSAMPLE_CELLS names a CSV file that gets every cell.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import pandas as pd

import mastersample as ms
from benchmarks import covariate_trials, programme_trials, trials
from benchmarks.harness import Row, reference
from mastersample.errors import collected_warnings

TRIALS = int(os.environ.get("MASTERSAMPLE_TRIALS", 1000))
EDGED = ("ruahine.gpkg", "lake_ontario.gpkg", "joshua_tree_polygons.zip")
AREAS = (*EDGED, "auckland_islands.gpkg", "bc_marine_protected_areas.gpkg")
# ne_lakes has 195 lakes, so it cannot give 200 and their reserves.
GRID = [
    *((frame, method, n) for frame in AREAS for method in ("bas", "grts") for n in (20, 200)),
    *((frame, "grts", n) for frame in ("illinois_river.gpkg", "nla12") for n in (20, 200)),
    ("nz_rivers.gpkg", "grts", 20),
    ("ne_lakes.gpkg", "grts", 20),
    *((frame, "halving", n) for frame in ("illinois_river.gpkg", "nla12") for n in (20, 200)),
]
OPTIONS = [
    *((frame, method) for frame in EDGED[:2] for method in ("bas", "grts")),
    ("illinois_river.gpkg", "grts"),
    ("nla12", "grts"),
    ("nla12", "halving"),
]
#: These have no target for their width.
ANY_WIDTH = "median|rare|area"


@cache
def world(name: str) -> trials.World:
    with collected_warnings():
        if name != "nla12":
            return trials.World(reference(f"frames/{name}"))
        lakes = pd.read_csv(reference("surveys/nla12.csv"))
        return trials.World(ms.Frame.from_points(lakes["x"], lakes["y"], 5070))


def _cells(job: tuple[Any, ...]) -> pd.DataFrame:
    frame, method, n, conditions, count, options = job
    table = trials.simulate(world(frame), method, n, count, conditions, [options])
    return table.assign(frame=frame.partition(".")[0], method=method, n=n, compat=bool(options))


def _simulated(jobs: list[tuple[Any, ...]]) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        return pd.concat(pool.map(_cells, jobs), ignore_index=True)


def misses(cells: pd.DataFrame) -> pd.DataFrame:
    """Which of its three targets each cell misses."""
    least = cells["case"].eq("mean of skewed counts") & (cells["n"] <= 20)
    return pd.DataFrame(
        {
            "bias": cells["bias"].abs() > 0.02 + 2 * cells["error"],
            "coverage": cells["held"] < least.map({True: 0.88, False: 0.92}),
            "width": (cells["width"] > 3.5) & ~cells["case"].str.contains(ANY_WIDTH),
        }
    )


def _summary(cells: pd.DataFrame) -> str:
    bias = cells.loc[(cells["bias"].abs() - 2 * cells["error"]).idxmax()]
    return (
        f"bias {bias['bias']:+.1%} ± {bias['error']:.1%}; held {cells['held'].min():.0%} to "
        f"{cells['held'].max():.0%}; width {cells['width'].max():.1f}"
    )


def _rows(cells: pd.DataFrame) -> Iterator[Row]:
    """The worst cell of each case, and then each cell that misses."""
    ours, target = cells[~cells["compat"]], "2%; 92%; 3.5"
    missed = misses(ours)
    for case, own in ours.groupby("case", sort=False):
        theirs = cells[cells["compat"] & (cells["case"] == case)]
        beside = f"spsurvey's: {_summary(theirs)}" if len(theirs) else ""
        count = int(missed.loc[own.index].any(axis=1).sum())
        result = f"{len(own) - count} of {len(own)} cells"
        yield Row(str(case), _summary(own), beside, result, target, count == 0)
    for row, cell in ours[missed.any(axis=1)].iterrows():
        name = f"{cell['case']}: {cell['frame']}, {cell['method']}, n = {cell['n']}"
        warned = f"warned in {cell['warned']:.0%}; wrong unwarned in {cell['silent']:.1%}"
        yield Row(
            name, _summary(ours.loc[[row]]), "", warned, ", ".join(missed.columns[missed.loc[row]])
        )


def _ratios(
    cells: pd.DataFrame, case: str, other: pd.DataFrame, most: float, name: str
) -> Iterator[Row]:
    for _, cell in cells[cells["case"] == case].iterrows():
        alike = other[(other["frame"] == cell["frame"]) & (other["n"] == cell["n"])]
        rmse = alike.loc[(alike["method"] == cell["method"]) | (len(alike) == 1), "rmse"].item()
        ratio, title = cell["rmse"] / rmse, f"Error of {case}: {cell['frame']}, {cell['method']}"
        beside = f"{name} {rmse:.2%}"
        yield Row(
            title,
            f"{cell['rmse']:.2%}",
            beside,
            f"{ratio:.2f}x",
            f"at most {most:g}x",
            ratio <= most,
        )


def run() -> Iterator[Row]:
    reference("frames")
    area = _simulated(
        [(frame, "bas", 100, [trials.area_weights], TRIALS, {}) for frame in EDGED]
        + [(frame, "grts", 100, [trials.means], TRIALS, {}) for frame in EDGED]
    )
    by_area, by_grts = area[area["method"] == "bas"], area[area["method"] == "grts"]
    yield from _rows(by_area)
    for surface, most in (("on a gradient", 1), ("of noise", 1.2)):
        grts = by_grts[by_grts["case"] == f"mean {surface}"]
        yield from _ratios(by_area, f"area-weighted mean {surface}", grts, most, "GRTS")

    frames = [(frame, "bas") for frame in EDGED] + [
        (frame, method)
        for frame in ("illinois_river.gpkg", "nla12")
        for method in ("grts", "halving")
    ]
    both = _simulated([(*each, 60, [trials.combined], TRIALS, {}) for each in frames])
    alone = both["case"] == "the national survey alone"
    yield from _rows(both[~alone])
    for kind in ("a nested", "an independent"):
        yield from _ratios(both, f"mean with {kind} survey", both[alone], 1, "alone")

    options = _simulated([(*cell, 60, programme_trials.CONDITIONS, TRIALS, {}) for cell in OPTIONS])
    yield from _rows(options)

    yield from _rows(
        mapped := _simulated(
            [(*cell, 60, covariate_trials.CONDITIONS, TRIALS, {}) for cell in OPTIONS]
        )
    )

    # spsurvey's figures are there for contrast, and need fewer trials.
    grid = _simulated(
        [(*cell, trials.CONDITIONS, TRIALS, {}) for cell in GRID]
        + [(*cell, trials.CONDITIONS, max(TRIALS // 5, 2), {"compat": "spsurvey"}) for cell in GRID]
    )
    if path := os.environ.get("MASTERSAMPLE_CELLS"):
        pd.concat([area, both, options, mapped, grid]).to_csv(path, index=False)
    yield from _rows(grid)
