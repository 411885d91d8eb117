"""Simulated surveys with the options that cut, cross and relabel a frame. See `trials`."""

import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import mastersample as ms
from benchmarks.trials import Estimate, Trial, World


@cache
def _cut(world: World) -> tuple[ms.Frame, pd.DataFrame]:
    """The frame in a north and a south part and clear of a town, and its ground."""
    ground, (x0, y0, x1, y1) = world.ground, world.box
    middle, town = ground["y"].median(), ground[["x", "y"]].to_numpy()[0]
    halves = shapely.box(x0 - 1, [y0 - 1, middle], x1 + 1, [middle, y1 + 1])
    sample = ms.draw(
        world.frame,
        n=1,
        method="grts",
        within=gpd.GeoDataFrame({"half": ["south", "north"]}, geometry=halves, crs=world.crs),
        avoid=shapely.Point(town),
        avoid_distance=world.side / 12,
    )
    return sample.frame, ground[
        np.hypot(*(ground[["x", "y"]] - town).to_numpy().T) > world.side / 12
    ]


def _total(ground: pd.DataFrame) -> float:
    return float(ground["value"] @ ground["weight"])


def _survey(trial: Trial, sample: ms.Sample, lost: float = 0.15) -> ms.Survey:
    return ms.Survey(trial.worked(trial.world.measured(sample.table().rows), lost))


def crossed(trial: Trial) -> Iterator[Estimate]:
    frame, ground = _cut(trial.world)
    unit, size = {"polygon": ("ha", 1e4), "line": ("km", 1e3), "point": (None, 1)}[frame.kind]
    floors = {"allocation": "proportional", "min_per_stratum": 8, "extent_unit": unit}
    sample = trial.sample(frame, n=trial.n, stratum=["zone", "half"], oversample="50%", **floors)
    survey = _survey(trial, sample)
    name = "total with crossed strata, floors and a buffer"
    yield name, lambda: survey.total("value"), _total(ground) / size

    expected = {"west": {"south": trial.n // 6, "north": trial.n // 3}}
    sizes = {"n": trial.by_zone(0.5), "category": "half", "expected": expected}
    some = _survey(trial, trial.sample(frame, stratum="zone", **sizes), 0)
    yield "total with categories in one stratum", lambda: some.total("value"), _total(ground)

    sizes = {"n": {"west": trial.n, "east": 0}, "oversample": "50%"}
    west = _survey(trial, trial.sample(frame, stratum="zone", **sizes))
    truth = _total(ground[ground["zone"] == "west"])
    yield "total with a stratum left out", lambda: west.total("value"), truth


def spread(trial: Trial) -> Iterator[Estimate]:
    design = {"panels": [trial.n // 2] * 4, "legacy": trial.legacy(0.6), "legacy_panels": "spread"}
    sites = trial.sites(**design)
    survey, truth = ms.Survey(sites[sites["panel"].isin([1, 3])]), trial.world.total("value")
    yield "total from a year's panels, legacy plots spread", lambda: survey.total("value"), truth


@cache
def _raster(world: World) -> tuple[ms.Frame, float]:
    """The cells that the frame touches, in three classes, and the total over them."""
    import rasterio

    side, (x0, _, _, y1) = world.side / 300, world.box
    column, row = ((world.ground[["x", "y"]].to_numpy() - (x0, y1)) // (side, -side)).T.astype(int)
    cover = np.zeros((301, 301), np.uint8)
    cover[row, column] = np.random.default_rng(0).choice([1, 2, 3], (31, 31))[
        row // 10, column // 10
    ]
    grid = rasterio.Affine(side, 0, x0, 0, -side, y1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cover.tif")
        with rasterio.open(path, "w", "GTiff", 301, 301, 1, world.crs, grid, "uint8", 0) as file:
            file.write(cover, 1)
        frame = ms.Frame.read(path)
    row, column = np.nonzero(cover)
    centres = pd.DataFrame({"x": x0 + side * (column + 0.5), "y": y1 - side * (row + 0.5)})
    return frame, float(world.slope(centres).sum() * side**2)


def raster(trial: Trial) -> Iterator[Estimate]:
    if trial.world.kind == "polygon":
        frame, truth = _raster(trial.world)
        design = {"stratum": "value", "allocation": "equal", "oversample": "50%"}
        rows = trial.sample(frame, n=trial.n, **design).table().rows.drop(columns="value")
        survey = ms.Survey(trial.worked(trial.world.measured(rows), 0.15))
        yield "total from a raster's classes", lambda: survey.total("value"), truth


@cache
def _touched(world: World) -> tuple[ms.Frame, float]:
    """The squares that touch a circle, and the total of their centres' values."""
    circle = shapely.Point(world.ground[["x", "y"]].to_numpy()[0]).buffer(world.side * 0.7)
    design = {"units": True, "within": circle, "within_rule": "touches"}
    frame = ms.draw(world.squares, n=1, method="grts", **design).frame
    squares = world.squares.geometry
    xy = shapely.get_coordinates(shapely.centroid(squares[shapely.intersects(squares, circle)]))
    return frame, float(world.measured(pd.DataFrame(xy, columns=["x", "y"]))["value"].sum())


def units(trial: Trial) -> Iterator[Estimate]:
    if trial.world.kind == "polygon":
        frame, truth = _touched(trial.world)
        survey = _survey(trial, trial.sample(frame, n=trial.n // 2, units=True), 0)
        yield "total of the units that touch an area", lambda: survey.total("value"), truth


CONDITIONS = (crossed, spread, raster, units)
