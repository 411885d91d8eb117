"""Tables 1 and 2 of Dumelle et al. (2023): 2,000 samples of 250 from the 2012 lakes assessment."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import mastersample as ms
from benchmarks.harness import Row, reference, shown

TRIALS, SIZE = 2000, 250
# Mean Pielou, RMSE, coverage and mean margin of error.
PUBLISHED = {
    ("AP", "grts"): (0.0214, 0.0206, 0.9525, 0.0406),
    ("AP", "srs"): (0.0339, 0.0258, 0.9455, 0.0505),
    ("BMMI", "grts"): (0.0213, 0.7655, 0.9520, 1.5303),
    ("BMMI", "srs"): (0.0336, 0.8421, 0.9440, 1.6668),
}


def trials(lakes: pd.DataFrame, variable: str, method: str) -> np.ndarray:
    """A row a trial: the balance, the estimate's error and its margin of error."""
    frame = ms.Frame.from_points(lakes["x"], lakes["y"], 5070, lakes[[variable]])
    variance, rows = "local" if method == "grts" else "srs", []
    for seed in range(TRIALS):
        sample = ms.draw(frame, method=method, seed=seed, n=SIZE)
        mean = ms.Survey(sample.table().rows, variance=variance).mean(variable)
        estimate, upper = mean["estimate"].item(), mean["upper"].item()
        rows.append((ms.balance(sample)["pielou"].item(), estimate, upper - estimate))
    return np.array(rows) - (0, lakes[variable].mean(), 0)


def _no_worse(case: str, ours: float, error: float, theirs: float) -> Row:
    """Both figures come from 2,000 trials, so their difference has twice the variance."""
    met = bool(ours <= theirs + 2.58 * error * 2**0.5)
    beside = f"published {theirs}"
    return Row(case, f"{ours:.4f} ± {error:.4f}", beside, "", "no worse, within error", met)


def run() -> Iterator[Row]:
    lakes = pd.read_csv(reference("surveys/nla12.csv"))
    lakes["AP"] = lakes["AP"].map({"Y": 1.0, "N": 0.0})
    start = time.perf_counter()
    for (variable, method), published in PUBLISHED.items():
        pielou, error, margin = trials(lakes.dropna(subset=variable), variable, method).T
        case, rmse = f"{variable}, {method.upper()}", np.sqrt(np.mean(error**2))
        yield _no_worse(f"{case}: balance", pielou.mean(), pielou.std() / TRIALS**0.5, published[0])
        yield _no_worse(f"{case}: RMSE", rmse, rmse / (2 * TRIALS) ** 0.5, published[1])
        covered = float(np.mean(abs(error) <= margin))
        beside, met = f"published {published[2]}", 0.93 <= covered <= 0.97
        yield Row(f"{case}: coverage", f"{covered:.4f}", beside, "", "0.93 to 0.97", met)
        yield Row(f"{case}: margin", f"{margin.mean():.4f}", f"published {published[3]}")
    elapsed = time.perf_counter() - start
    yield Row("All 8,000 trials", shown(elapsed), target="under a minute", met=elapsed < 60)
