"""Tables 1 and 2 of Dumelle et al. (2023): 2,000 samples of 250 from the 2012 lakes assessment."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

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


def trial(frame: ms.Frame, variable: str, method: str, seed: int, n: int) -> tuple[float, ...]:
    """One sample's balance, estimate and margin of error."""
    # The paper's margins for simple random samples have the finite population correction.
    options = {} if method == "grts" else {"variance": "srs", "fpc": True}
    sample = ms.draw(frame, method=method, seed=seed, n=n)
    mean = ms.Survey(sample.table().rows, compat="spsurvey", **options).mean(variable)
    estimate, upper = mean["estimate"].item(), mean["upper"].item()
    return ms.balance(sample)["pielou"].item(), estimate, upper - estimate


def trials(lakes: pd.DataFrame, case: tuple[str, str]) -> tuple[np.ndarray, float]:
    """A row a trial, with the estimate's error in its place; and the seconds of CPU."""
    variable, start = case[0], time.process_time()
    lakes = lakes.dropna(subset=variable)
    frame = ms.Frame.from_points(lakes["x"], lakes["y"], 5070, lakes[[variable]])
    rows = np.array([trial(frame, *case, seed, SIZE) for seed in range(TRIALS)])
    return rows - (0, lakes[variable].mean(), 0), time.process_time() - start


def _no_worse(case: str, ours: float, error: float, theirs: float) -> Row:
    """Both figures come from 2,000 trials, so their difference has twice the variance."""
    met = bool(ours <= theirs + 2.58 * error * 2**0.5)
    beside = f"published {theirs}"
    return Row(case, f"{ours:.4f} ± {error:.4f}", beside, "", "no worse, within error", met)


def run() -> Iterator[Row]:
    lakes = pd.read_csv(reference("surveys/nla12.csv"))
    lakes["AP"] = lakes["AP"].map({"Y": 1.0, "N": 0.0})
    start = time.perf_counter()
    with ProcessPoolExecutor(2) as pool:
        tables, cpu = zip(*pool.map(partial(trials, lakes), PUBLISHED), strict=True)
    elapsed = time.perf_counter() - start
    for ((variable, method), published), table in zip(PUBLISHED.items(), tables, strict=True):
        pielou, error, margin = table.T
        case, rmse = f"{variable}, {method.upper()}", np.sqrt(np.mean(error**2))
        yield _no_worse(f"{case}: balance", pielou.mean(), pielou.std() / TRIALS**0.5, published[0])
        yield _no_worse(f"{case}: RMSE", rmse, rmse / (2 * TRIALS) ** 0.5, published[1])
        covered = float(np.mean(abs(error) <= margin))
        beside, met = f"published {published[2]}", 0.93 <= covered <= 0.97
        yield Row(f"{case}: coverage", f"{covered:.4f}", beside, "", "0.93 to 0.97", met)
        yield Row(f"{case}: margin", f"{margin.mean():.4f}", f"published {published[3]}")
    ours = f"{shown(elapsed)} ({shown(sum(cpu))} of CPU)"
    yield Row("All 8,000 trials, in two processes", ours, target="under a minute", met=elapsed < 60)
