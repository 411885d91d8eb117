"""An adopted GRTS design of unequal categories, alone and combined with a draw from the world.

A fifth of the places are non-target, and reserves replace them. MASTERSAMPLE_TRIALS sets the
trials (1,000).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import mastersample as ms
from benchmarks.coverage import TRIALS
from benchmarks.harness import Row, reference
from mastersample.diagnostics.comparison import trial

FRAMES = ("ne_lakes.gpkg", "ruahine.gpkg", "illinois_river.gpkg")
# The northern quarter of a frame's features is favoured.
_SIZES = {"category": "kind", "expected": {"common": 15, "favoured": 25}, "oversample": 40}


def _noise(x: Any, y: Any, salt: float) -> Any:
    return np.modf(abs(np.sin(np.round(x, -1) * 0.731 + np.round(y, -1) * salt) * 43758.5))[0]


def _surveyed(rows: pd.DataFrame, middle: float) -> pd.DataFrame:
    """A site table, evaluated in order until it has as many target sites as it had base sites."""
    is_target = _noise(rows["x"], rows["y"], 1.37) > 0.2
    is_seen = is_target.cumsum().shift(fill_value=0) < (rows["site_use"] == "base").sum()
    chance = np.where(rows["kind"] == "favoured", 0.75, 0.25) + 0.15 * (rows["x"] > middle)
    poor = 1.0 * (_noise(rows["x"], rows["y"], 2.91) < chance)
    status = np.where(is_seen, np.where(is_target, "Sampled", "Non-target"), "")
    return rows.assign(status=status, poor=poor.where(status == "Sampled"))


def simulate(name: str, trials: int) -> pd.DataFrame:
    """The bias, in errors, and the coverage of the share that is poor."""
    layer = ms.Frame.read(reference(f"frames/{name}")).projected()
    features = layer.to_geodataframe()[["geometry"]]
    if layer.kind == "polygon":
        features = features.explode().reset_index(drop=True)
    north = features.representative_point().y
    extent = (features.area if layer.kind == "polygon" else features.length).clip(lower=1e-9)
    share = extent[north.sort_values().index].cumsum() / extent.sum()
    features["kind"] = np.where(share.sort_index() > 0.75, "favoured", "common")
    frame, middle = ms.Frame.read(features), features.total_bounds[::2].mean()
    count = len(frame) if layer.kind == "point" else 200_000
    truth = _surveyed(trial(frame, "srs", 0, {"n": count}).table().rows, middle)["poor"].mean()
    found = []
    for key in range(1, trials + 1):
        drawn = trial(frame, "grts", key, _SIZES).table().rows
        table = drawn[["site_id", "site_use", "x", "y", "weight", "kind"]]
        old = ms.adopt(table.rename(columns={"kind": "caty"}), frame)
        new = trial(frame, "bas", key, {"n": 40, "oversample": 40})
        surveys = [ms.Survey(_surveyed(s.table().rows, middle), design=s) for s in (old, new)]
        for case, survey in (("alone", surveys[0]), ("combined", ms.combine(*surveys))):
            row = survey.mean("poor").iloc[0]
            found.append((case, row["estimate"] - truth, row["lower"] <= truth <= row["upper"]))
    cases = pd.DataFrame(found, columns=["case", "error", "held"]).groupby("case")
    return pd.DataFrame(
        {"bias": cases["error"].mean() / cases["error"].std(), "held": cases["held"].mean()}
    ).assign(error=cases["error"].std())


def run() -> Iterator[Row]:
    for name in FRAMES:
        for case, row in simulate(name, TRIALS).iterrows():
            yield Row(
                f"`{name.partition('.')[0]}`, {case}",
                f"error {row['error']:.3f}, bias {row['bias']:+.2f} errors",
                "",
                f"held {row['held']:.1%}",
                "92%; bias 0.2",
                bool(row["held"] >= 0.92 and abs(row["bias"]) < 0.2),
            )
