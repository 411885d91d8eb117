"""Errors and margins on maps in which every cell is known, and the speed of spreading.

Errors are ratios to a random sample's, and margins to 1.96 of its standard errors.
MASTERSAMPLE_TRIALS sets the trials (1,000).
"""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from scipy.ndimage import gaussian_filter

import mastersample as ms
from benchmarks.coverage import EDGED, TRIALS, world
from benchmarks.harness import Row, faster, r_seconds, reference, seconds
from benchmarks.trials import larger_region
from mastersample.diagnostics.comparison import trial

SITES = 50
#: The error of BalancedSampling's lpm2 on each map, and any target for the calibrated margin.
MAPS = {
    "xuancheng": (0.42, 0.40),
    "amhara": (0.56, 0.65),
    "kandahar": (0.83, None),
    "voorst": (0.69, None),
    "hunter_valley": (0.86, None),
}
METHODS = ["bas", "grts", "spread", "calibrated", "spread, calibrated"]


def _map(name: str) -> tuple[pd.DataFrame, Any]:
    """A map's figures by method, and the shares of spread sites in plain draws."""
    path = reference(f"populations/{name}.tif")
    with rasterio.open(path) as raster:
        variable, *others = raster.descriptions
        random_error = np.nanstd(raster.read(1).astype(float)) / np.sqrt(SITES)
    frame = ms.Frame.read(path).projected()
    options: dict[str, Any] = {"variable": variable, "covariates": path, "methods": METHODS}
    found: Any = ms.compare(frame, SITES, repeats=TRIALS, **options)
    table = found.table.set_index("method")
    table["width"], table["bias"] = table["margin"] / table["error"], table["bias"] / table["error"]
    table["error"] /= random_error
    table["margin"] /= 1.96 * random_error
    shares = []
    for key in range(max(TRIALS // 10, 2)):
        spread = trial(frame, "bas", key, {"n": SITES, "covariates": path, "spread": others})
        plain = trial(frame, "bas", key, {"n": 4 * SITES}).master_seq
        shares.append([np.isin(spread.master_seq, plain[:n]).mean() for n in (SITES, 4 * SITES)])
    return table, np.mean(shares, axis=0)


def _rows(name: str, table: pd.DataFrame, shares: Any) -> Iterator[Row]:
    lpm2, most = MAPS[name]
    for method, row in table.iterrows():
        ours = f"error {row['error']:.2f}, margin {row['margin']:.2f}, held {row['held']:.1%}"
        checks = (
            {"88%": row["held"] >= 0.88} if name == "kandahar" else {"93%": row["held"] >= 0.93}
        )
        result = f"{row['width']:.2f} errors"
        if method in ("bas", "grts") and name != "kandahar":
            checks["2.4 errors"] = row["width"] <= 2.4
        elif method == "spread":
            result = f"bias {row['bias']:+.2f} errors"
            checks[f"error {1.1 * lpm2:.2f}"] = row["error"] <= 1.1 * lpm2
            checks["bias 0.2"] = abs(row["bias"]) < 0.2
        elif method == "calibrated" and name in ("xuancheng", "amhara", "hunter_valley"):
            wanted = most or 1.2 * table["margin"]["bas"]
            checks[f"margin {wanted:.2f}"] = row["margin"] <= wanted
        yield Row(f"`{name}`, {method}", ours, "", result, "; ".join(checks), all(checks.values()))
    met = bool(shares[0] >= 0.65 and shares[1] >= 0.97)
    yield Row(f"`{name}`, sharing", f"{shares[0]:.1%}; {shares[1]:.1%}", "", "", "65%; 97%", met)


def _in_larger_boxes(name: str) -> Row:
    """BAS as a regional master sample gives it. `compare` keeps to the map's own box."""
    path, random, rows = reference(f"populations/{name}.tif"), np.random.default_rng(1), []
    with rasterio.open(path) as raster:
        variable, values = raster.descriptions[0], raster.read(1).astype(float)
    frame = ms.Frame.read(path).projected()
    for _ in range(TRIALS):
        sites = ms.draw(frame, larger_region(frame, random), SITES, covariates=path).table().rows
        rows.append(ms.Survey(sites).mean(variable)[["estimate", "lower", "upper"]].iloc[0])
    miss, lower, upper = np.transpose(rows) - np.nanmean(values)
    error, margin = np.sqrt(np.mean(miss**2)), np.mean(upper - lower) / 2
    random_error = np.nanstd(values) / np.sqrt(SITES)
    ours = (
        f"error {error / random_error:.2f}, margin {margin / (1.96 * random_error):.2f}, "
        f"held {np.mean((lower <= 0) & (upper >= 0)):.1%}"
    )
    return Row(f"`{name}`, bas in larger boxes", ours, "", f"{margin / error:.2f} errors")


def _ragged(name: str) -> pd.DataFrame:
    """Balance and the error on a gradient, of GRTS and of a master sample spread by place."""
    own, random, rows = world(name), np.random.default_rng(1), []
    for repeat in range(TRIALS):
        for method, more in (("grts", {}), ("spread", {"spread": True})):
            options: dict[str, Any] = own.order(method, random) | more
            sample = ms.draw(own.frame, n=SITES, **options)
            sites = sample.table().rows
            found = ms.Survey(sites.assign(slope=own.slope(sites))).mean("slope").iloc[0]
            pielou = ms.balance(sample)["pielou"].item() if repeat < 200 else np.nan
            held = found["lower"] <= own.middle <= found["upper"]
            rows.append((method, pielou, (found["estimate"] - own.middle) ** 2, held))
    return (
        pd.DataFrame(rows, columns=["method", "pielou", "square", "held"]).groupby("method").mean()
    )


def _million(path: Path) -> None:
    noise = np.random.default_rng(1).normal(size=(6, 1000, 1000))
    bands = (1000 * gaussian_filter(noise, (0, 6, 6))).round(1).astype("float32")
    bands[0] = 1
    profile = {"crs": "EPSG:2193", "transform": rasterio.Affine(30, 0, 1.5e6, 0, -30, 5.3e6)}
    with rasterio.open(path, "w", "GTiff", 1000, 1000, 6, dtype="float32", **profile) as raster:
        raster.write(bands)
        raster.descriptions = "ground", *"abcde"


def _speed(case: str, path: Path, folder: Path, target: float) -> Row:
    """Ours reads the file, and lpm2 has its table in memory."""
    with rasterio.open(path) as raster:
        bands, names = raster.read(), list(raster.descriptions[1:])
    inside = ~np.isnan(bands[0])
    table = np.column_stack([np.argwhere(inside), bands[1:, inside].T])
    ((table - table.mean(axis=0)) / table.std(axis=0)).tofile(data := folder / "table.bin")
    setup = (
        f'z <- matrix(readBin("{data.as_posix()}", "double", {table.size}), ncol = 7, byrow = TRUE)'
    )
    theirs = r_seconds("BalancedSampling", setup, "lpm2(rep(1000 / nrow(z), nrow(z)), z)", 1)
    ours = seconds(lambda: ms.draw(path, "world", 1000, covariates=path, spread=names))
    return faster(f"1,000 spread sites, {case}", ours, "lpm2", theirs, target)


def run() -> Iterator[Row]:
    xuancheng = reference("populations/xuancheng.tif")
    with tempfile.TemporaryDirectory() as name:
        _million(million := Path(name, "million.tif"))
        yield _speed("`xuancheng`", xuancheng, Path(name), 3)
        yield _speed("a million cells", million, Path(name), 30)
    with ProcessPoolExecutor() as pool:
        maps, frames = pool.map(_map, MAPS), pool.map(_ragged, EDGED)
        for name, found in zip(MAPS, maps, strict=True):
            yield from _rows(name, *found)
        yield from pool.map(_in_larger_boxes, MAPS)
        for name, table in zip(EDGED, frames, strict=True):
            grts, spread = table.loc["grts"], table.loc["spread"]
            ratio = (spread["square"] / grts["square"]) ** 0.5
            yield Row(
                f"`{name.partition('.')[0]}`, spread by place",
                f"Pielou {spread['pielou']:.4f}, held {spread['held']:.1%}",
                f"GRTS {grts['pielou']:.4f}",
                f"{ratio:.2f}x its error",
                "no worse; 93%; 1.25x",
                bool(
                    spread["pielou"] <= grts["pielou"] and spread["held"] >= 0.93 and ratio <= 1.25
                ),
            )
