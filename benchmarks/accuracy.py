"""How often the limits of a map's accuracies hold, and their width beside Jeffreys's by stratum.

MASTERSAMPLE_TRIALS sets the trials (1,000).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import mastersample as ms
from benchmarks.coverage import TRIALS
from benchmarks.harness import Row
from mastersample.errors import collected_warnings

#: The sites in each cell, with a row for each class of the map, and the classes' areas. The first
#: is table 8 of Olofsson et al. (2014), and the others are made up.
MATRICES: dict[str, tuple[Any, Any]] = {
    "Olofsson": (
        [[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]],
        [18_000, 13_500, 288_000, 580_500],
    ),
    "a rare marsh": ([[45, 5], [1, 99]], [1000, 99_000]),
    "a good map": (
        [[49.5, 0.5, 0, 0], [1, 56, 3, 0], [0.2, 4, 92, 3.8], [0, 0.5, 2.5, 27]],
        [4000, 30_000, 60_000, 6000],
    ),
}


def labelled(counts: Any, areas: Any) -> pd.DataFrame:
    """A stratified random sample with so many sites in each cell."""
    counts = np.asarray(counts)
    mapped, reference = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    weight = (np.array(areas) / counts.sum(axis=1))[mapped]
    return pd.DataFrame({"stratum": mapped, "reference": reference, "weight": weight})


def figures(shares: Any, areas: Any) -> Any:
    """Overall, user's and producer's accuracy and the extents, from the shares of each row."""
    cells = shares * np.array(areas)[:, None]
    right, true = np.diagonal(cells, axis1=-2, axis2=-1), cells.sum(axis=-2)
    overall = right.sum(axis=-1, keepdims=True) / np.sum(areas)
    return np.concatenate([overall, right / areas, right / true, true], axis=-1)


def _jeffreys(counts: Any, areas: Any, random: np.random.Generator) -> Any:
    """The width of each figure's limits, from a Jeffreys posterior for each binomial in it."""
    shares = random.beta(
        counts + 0.5, counts.sum(axis=1)[:, None] - counts + 0.5, (2000, *counts.shape)
    )
    return np.ptp(np.quantile(figures(shares, areas), [0.025, 0.975], axis=0), axis=0)


def simulated(name: str, trials: int) -> pd.DataFrame:
    """For each figure, how often its limits ``held``, and their mean ``width`` over Jeffreys's."""
    matrix, areas = MATRICES[name]
    sizes, random = np.sum(matrix, axis=1), np.random.default_rng(1)
    shares = np.array(matrix) / sizes[:, None]
    truth, tables = figures(shares, areas), []
    for _ in range(trials):
        counts = random.multinomial(sizes.round().astype(int), shares)
        with collected_warnings():
            found = ms.Survey(labelled(counts, areas), drawn_by="srs").accuracy(
                "stratum", "reference"
            )
        tables.append(
            found[["statistic", "category"]].assign(
                held=(found["lower"] <= truth + 1e-12) & (truth - 1e-12 <= found["upper"]),
                width=found["upper"] - found["lower"],
                theirs=_jeffreys(counts, areas, random),
            )
        )
    means = pd.concat(tables).groupby(["statistic", "category"], sort=False).mean()
    return means.assign(width=means["width"] / means.pop("theirs"))


def run() -> Iterator[Row]:
    for name in MATRICES:
        for statistic, own in simulated(name, TRIALS).groupby("statistic", sort=False):
            held, width = own["held"], own["width"]
            yield Row(
                f"{name}, {statistic}",
                f"held {held.min():.1%} to {held.max():.1%}",
                "Jeffreys",
                f"{width.min():.2f} to {width.max():.2f}x as wide",
                "92%; 1.3x",
                bool(held.min() >= 0.92 and width.max() <= 1.3),
            )
