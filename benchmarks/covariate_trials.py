"""Simulated surveys that are spread over covariates or calibrated to them, in field conditions."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio

import mastersample as ms
from benchmarks.trials import Estimate, Trial, World
from mastersample.sampling.covariates.values import Covariates, read_covariates

_CELLS = 300


def _hills(world: World, at: pd.DataFrame) -> np.ndarray:
    """Ups and downs that are too small for sites to be balanced on by place."""
    u, v = (at[axis].to_numpy() / world.side for axis in "xy")
    return 3 * np.sin(61 * u + 2) * np.cos(47 * v) + 2 * np.sin(83 * (u + v))


@cache
def _mapped(world: World) -> tuple[Covariates, pd.DataFrame]:
    """A raster of the hills and of three classes of them, and the ground with its biomass."""
    x0, _, _, y1 = world.box
    side = 1.01 * world.side / _CELLS
    rows, columns = np.indices((_CELLS, _CELLS)).reshape(2, -1) + 0.5
    hills = _hills(
        world, pd.DataFrame({"x": x0 + side * (columns - 1), "y": y1 - side * (rows - 1)})
    )
    bands = np.array([hills, np.digitize(hills, [-1, 1.5])]).reshape(2, _CELLS, _CELLS)
    grid = rasterio.Affine(side, 0, x0 - side, 0, -side, y1 + side)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hills.tif")
        with rasterio.open(
            path, "w", "GTiff", _CELLS, _CELLS, 2, world.crs, grid, "float64"
        ) as out:
            out.write(bands)
            out.descriptions = "hills", "landform"
        return read_covariates(path, world.frame), _with_biomass(world, world.ground)


def _with_biomass(world: World, sites: pd.DataFrame) -> pd.DataFrame:
    biomass = 10 + sites["value"] + _hills(world, sites) + (sites["noise"] - 10) / 3
    return sites.assign(biomass=biomass, dense=1.0 * (biomass > 10 + world.middle))


def _survey(
    trial: Trial, lost: float, *, has_misses: bool = False, **design: Any
) -> tuple[pd.DataFrame, ms.Sample]:
    world, covariates = trial.world, replace(_mapped(trial.world)[0], seen=[])
    sample = trial.sample(**{"n": trial.n, "oversample": trial.n} | design, covariates=covariates)
    sites = _with_biomass(world, world.measured(sample.table().rows))
    sites = trial.worked(sites, lost, sites["target"] if has_misses else True)
    measured = sites[["biomass", "dense"]].where(sites["status"] == "Sampled")
    return sites.assign(**measured), sample


def _figures(
    name: str, survey: ms.Survey, world: World, where: str = "weight > 0"
) -> Iterator[Estimate]:
    ground = _mapped(world)[1].query(where)
    total = ground["biomass"] @ ground["weight"]
    yield f"{name}: mean", lambda: survey.mean("biomass"), ground["biomass"].mean()
    yield f"{name}: total", lambda: survey.total("biomass"), total
    yield f"{name}: share", lambda: survey.mean("dense"), ground["dense"].mean()


def spread(trial: Trial) -> Iterator[Estimate]:
    if "region" not in trial.order:
        return
    world, strata = trial.world, {"stratum": "zone", "n": trial.by_zone(0.5)}
    sites, _ = _survey(trial, 0.15, spread=["x", "y"], **strata)
    yield (
        "spread by place, with strata and losses",
        lambda: ms.Survey(sites).mean("value"),
        world.mean("value"),
    )
    table, _ = _survey(trial, 0.15, has_misses=True, spread=["hills"], **strata)
    yield from _figures("spread, with strata and losses", ms.Survey(table), world, "target")


def calibrated(trial: Trial) -> Iterator[Estimate]:
    world, ground = trial.world, _mapped(trial.world)[1]
    table, sample = _survey(trial, 0.15, has_misses=True, stratum="zone", n=trial.by_zone(0.5))
    survey = ms.Survey(table, design=sample, calibrate=["x", "y", "hills"])
    yield from _figures("calibrated, with strata and losses", survey, world, "target")
    table, sample = _survey(trial, 0.15)
    whole = ms.Survey(table, design=sample, calibrate=["x", "y", "hills"])
    east = ground.query("zone == 'east'")
    yield (
        "calibrated group: mean",
        lambda: whole.mean("biomass", "zone")[:1],
        east["biomass"].mean(),
    )
    truth = east["biomass"] @ east["weight"]
    yield "calibrated group: total", lambda: whole.total("biomass", "zone")[:1], truth
    truth = ground["biomass"].median()
    yield "calibrated median", lambda: whole.percentiles("biomass", percents=50), truth
    classes = ms.Survey(table, design=sample, calibrate="landform")
    yield "post-stratified mean", lambda: classes.mean("biomass"), ground["biomass"].mean()
    later = ms.Survey(
        table.eval("biomass = 1.1 * biomass + own_slope"),
        design=sample,
        calibrate=["x", "y", "hills"],
    )
    truth = 0.1 * ground["biomass"].mean() + ground["own_slope"].mean()
    yield "calibrated change", lambda: ms.change(whole, later, "biomass"), truth


def calibrated_unequally(trial: Trial) -> Iterator[Estimate]:
    world, options = trial.world, {"calibrate": ["x", "hills"]}
    table, sample = _survey(trial, 0.1, proportional_to="priority")
    yield from _figures(
        "calibrated, with unequal chances", ms.Survey(table, design=sample, **options), world
    )
    first = world.measured(trial.sample(n=trial.n, oversample=3 * trial.n).table().rows)
    last = first["target"].cumsum() <= trial.n
    table, sample = _survey(
        trial, 0, oversample=0, exclude=first["site_id"][last & ~first["target"]]
    )
    if sample.region is not None:
        survey = ms.Survey(table, design=sample, **options)
        yield from _figures("calibrated, after excluding sites", survey, world, "target")


def combined(trial: Trial) -> Iterator[Estimate]:
    """A survey of the east that is spread over the hills, and a national one of twice the size.

    That is plain, spread by place, or like the first.
    """
    world = trial.world
    if "region" not in trial.order or world.kind == "line":
        return

    def survey(frame: ms.Frame, n: int, names: Any) -> ms.Survey:
        covariates = replace(_mapped(world)[0], seen=[])
        sample = trial.sample(frame, n=n, spread=names, covariates=covariates)
        return ms.Survey(_with_biomass(world, world.measured(sample.table().rows)), design=sample)

    local = survey(world.east, trial.n // 2, ["hills"])
    for name, names in (("plain", False), ("spread", ["x", "y"]), ("like", ["hills"])):
        both = ms.combine(survey(world.frame, trial.n, names), local)
        truth = _mapped(world)[1]["biomass"].mean()
        yield (
            f"spread, combined with a {name} survey",
            lambda both=both: both.mean("biomass"),
            truth,
        )
        yield (
            f"spread, combined with a {name} survey, on a gradient",
            lambda both=both: both.mean("value"),
            world.mean("value"),
        )


def filtered(trial: Trial) -> Iterator[Estimate]:
    """A filter keeps the west of a sample that was balanced on the whole frame."""
    world, options = trial.world, {"spread": True} if "region" in trial.order else {}
    survey = ms.Survey(trial.sites(n=trial.n, **options), where="zone = 'west'")
    truth = world.mean("value", "zone == 'west'")
    yield "mean of the part that a filter keeps", lambda: survey.mean("value"), truth


CONDITIONS = [spread, calibrated, calibrated_unequally, combined, filtered]
