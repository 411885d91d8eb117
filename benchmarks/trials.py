"""Simulated surveys of a frame, under ordinary field conditions, with the truth of each estimate.

A trial draws a sample, fills in its site table as a crew would, and yields its estimates.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import stats
from scipy.special import ndtri

import mastersample as ms

#: The name of a case, how to estimate it with some options of `Survey`, and the truth.
Estimate = tuple[str, Callable[..., pd.DataFrame], float]

_SKEWED = stats.nbinom.cdf(np.arange(200), 0.7, 0.7 / 4.7)
_SMALL = stats.poisson.cdf(np.arange(40), 3)


def _chance(at: pd.DataFrame, salt: int) -> np.ndarray:
    """A number from 0 to 1 that belongs to each place, so that a lake keeps its values."""
    key = pd.util.hash_array(at["x"].to_numpy() + salt) ^ pd.util.hash_array(at["y"].to_numpy())
    return ((pd.util.hash_array(key) >> np.uint64(11)) + 0.5) / 2**53


def larger_region(frame: ms.Frame, random: np.random.Generator) -> ms.MasterSample:
    """A new master sample, whose box reaches one to three times the frame's length beyond it."""
    x0, y0, x1, y1 = frame.bounds
    box = np.add(frame.bounds, random.uniform(1, 3, 4) * (-1, -1, 1, 1) * max(x1 - x0, y1 - y0))
    seed = tuple(random.integers(0, 10**7, 2).tolist())
    return ms.MasterSample(name="t", crs=frame.crs_text, bbox=tuple(box), seed=seed)


class World:
    """A frame in two zones, with known values everywhere."""

    def __init__(self, source: Any, places: int = 300_000) -> None:
        #: How many even places give the truth.
        self.places = places
        frame = ms.Frame.read(source).projected()
        self.box, self.crs, self.kind = frame.bounds, frame.crs_text, frame.kind
        x0, y0, x1, y1 = self.box
        self.side, shapes = max(x1 - x0, y1 - y0), frame.geometry
        cut = np.quantile(self._spread(frame)["x"], 0.65)
        if self.kind == "point":
            zones = np.where(frame.xy[:, 0] <= cut, "west", "east")
        else:
            whole = shapely.union_all(shapely.make_valid(shapes)).simplify(self.side / 5000)
            whole = shapely.make_valid(whole, method="structure", keep_collapsed=False)
            shapes = shapely.intersection(whole, shapely.box([x0, cut], y0, [cut, x1], y1))
            zones = np.array(["west", "east"])
        columns = {"zone": zones, "priority": np.where(zones == "west", 1.0, 3.0)}
        if self.kind == "point":
            place = pd.DataFrame(frame.xy, columns=["x", "y"])
            columns["priority"] = np.exp(0.7 * ndtri(_chance(place, 9)))
        self.features = gpd.GeoDataFrame(columns, geometry=shapes, crs=self.crs)
        self.frame = ms.Frame.read(self.features)
        self.ground = self._spread(self.frame)
        self.middle = float(self.slope(self.ground).mean())
        self.ground = self.measured(self.ground)
        self.extent = float(self.ground["weight"].sum())
        self._truths: dict[str, float] = {}

    def _spread(self, frame: ms.Frame) -> pd.DataFrame:
        count = len(frame) if frame.kind == "point" else self.places
        return ms.draw(frame, method="grts", seed=0, n=count).table().rows

    def slope(self, at: pd.DataFrame) -> np.ndarray:
        x0, y0, x1, y1 = self.box
        u, v = (at["x"].to_numpy() - x0) / (x1 - x0), (at["y"].to_numpy() - y0) / (y1 - y0)
        return 5 + 12 * u + 4 * v + 2 * np.sin(6 * (u + v))

    def measured(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Sites with what a crew would find at each."""
        slope, stressed = self.slope(rows), _chance(rows, 5) < 0.4
        columns = {
            "value": slope + 0.5 * ndtri(_chance(rows, 1)),
            "noise": 10 + 3 * ndtri(_chance(rows, 2)),
            "high": 1.0 * (slope > self.middle),
            "kind": np.where(_chance(rows, 3) < 0.3, "bog", "dry"),
            "rare": 1.0 * (_chance(rows, 4) < 0.06),
            "stress": stressed,
            "poor": _chance(rows, 6) < 0.2 + 0.3 * stressed + 0.2 * (slope > self.middle),
            "skewed": np.searchsorted(_SKEWED, _chance(rows, 7)),
            "small": np.searchsorted(_SMALL, _chance(rows, 8)),
            "own_slope": -0.5 + 0.4 * ndtri(_chance(rows, 10)) + 0.05 * (slope - self.middle),
            "target": slope < self.middle + 2,
        }
        return pd.concat([rows, pd.DataFrame(columns, index=rows.index)], axis=1)

    def mean(self, formula: str, where: str = "weight > 0") -> float:
        """The true mean of a formula of the columns."""
        if (key := f"{formula} where {where}") not in self._truths:
            self._truths[key] = float(self.ground.query(where).eval(formula).mean())
        return self._truths[key]

    def total(self, formula: str) -> float:
        return self.mean(formula) * self.extent

    @cached_property
    def median(self) -> float:
        return float(self.ground["value"].median())

    @cached_property
    def east(self) -> ms.Frame:
        """The frame of a local survey."""
        return ms.Frame.read(self.features[self.features["zone"] == "east"])

    @cached_property
    def squares(self) -> ms.Frame:
        """The squares of a grid that the frame touches, of which some are steep."""
        side = self.side / 30
        corners = np.unique(self.ground[["x", "y"]].to_numpy() // side, axis=0) * side
        steep = np.random.default_rng(0).random(len(corners)) < 0.4
        shapes = shapely.box(*corners.T, *(corners + side).T)
        return ms.Frame.read(gpd.GeoDataFrame({"steep": steep}, geometry=shapes, crs=self.crs))

    @cached_property
    def in_squares(self) -> float:
        ground = self._spread(self.squares)
        return float(np.mean(self.slope(ground) + 10 * ground["steep"]))

    def order(self, method: str, random: np.random.Generator) -> dict[str, Any]:
        """The options of a new master sample, or of a new seed."""
        if method in ("grts", "srs"):
            return {"method": method, "seed": int(random.integers(10**9))}
        return {"region": larger_region(self.frame, random)}


class Trial(NamedTuple):
    """One programme's survey of a world."""

    world: World
    order: dict[str, Any]
    n: int
    random: np.random.Generator

    def sample(self, frame: ms.Frame | None = None, **design: Any) -> ms.Sample:
        return ms.draw(frame or self.world.frame, **self.order, **design)

    def sites(self, **design: Any) -> pd.DataFrame:
        return self.world.measured(self.sample(**design).table().rows)

    def legacy(self, share: float) -> pd.DataFrame:
        ground = self.world.ground
        rows = self.random.choice(len(ground), round(share * self.n), replace=False)
        return ground.iloc[rows][["x", "y"]]

    def by_zone(self, east: float) -> dict[str, int]:
        return {"west": self.n - round(east * self.n), "east": round(east * self.n)}

    def worked(self, sites: pd.DataFrame, lost: float, target: Any = True) -> pd.DataFrame:
        """The crew takes each stratum's sites in order, until it has as many as were planned."""
        status = np.where(self.random.random(len(sites)) < lost, "No access", "Sampled")
        status = np.where(target, status, "Non-target")
        strata = sites["stratum"].fillna("")
        done = pd.Series(status == "Sampled", sites.index).groupby(strata).cumsum()
        reached = done - (status == "Sampled") < sites["base_n"]
        sites = sites.assign(status=np.where(reached, status, ""))
        return sites.assign(value=sites["value"].where(sites["status"] == "Sampled"))


def _once(table: pd.DataFrame, **given: Any) -> Callable[..., ms.Survey]:
    """A table's survey with some options, which is made once for all of its estimates."""
    made: dict[Any, ms.Survey] = {}

    def survey(**options: Any) -> ms.Survey:
        if (key := tuple(options)) not in made:
            made[key] = ms.Survey(table, **given, **options)
        return made[key]

    return survey


def _bog(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["group"] == "bog"]


def plain(trial: Trial) -> Iterator[Estimate]:
    world, sites = trial.world, trial.sites(n=trial.n, oversample=2 * trial.n)
    survey = _once(sites[: trial.n])
    for name, column in (
        ("mean on a gradient", "value"),
        ("mean of noise", "noise"),
        ("mean of skewed counts", "skewed"),
        ("share on a gradient", "high"),
        ("rare share", "rare"),
    ):
        yield name, lambda column=column, **o: survey(**o).mean(column), world.mean(column)
    yield "median", lambda **o: survey(**o).percentiles("value", percents=50), world.median
    yield "median of small counts", lambda **o: survey(**o).percentiles("small", percents=50), 3
    truth = world.total("value * (kind == 'bog')")
    yield "total of a scattered group", lambda **o: _bog(survey(**o).total("value", "kind")), truth
    levels = {"response_levels": True, "stressor_levels": True, "measure": "difference"}
    truth = world.mean("poor", "stress") - world.mean("poor", "~stress")
    yield "risk difference", lambda **o: survey(**o).risk("poor", "stress", **levels), truth
    lost = _once(trial.worked(sites, 0.25))
    yield "mean with a quarter lost", lambda **o: lost(**o).mean("value"), world.mean("value")
    truth = world.mean("value", "kind == 'dry'")
    dry = sites.assign(dry=sites["kind"] == "dry", in_dry=sites["value"] * (sites["kind"] == "dry"))
    shares = _once(trial.worked(dry, 0.25))
    yield "ratio with a quarter lost", lambda **o: shares(**o).ratio("in_dry", "dry"), truth
    part = _once(trial.worked(sites, 0.15, sites["target"]))
    yield "extent with losses", lambda **o: part(**o).extent(), world.total("target")
    yield "total with losses", lambda **o: part(**o).total("value"), world.total("value * target")


def resized(trial: Trial) -> Iterator[Estimate]:
    """An order is used for fewer or more sites than it was drawn for."""
    world, sample = trial.world, trial.sample(n=trial.n)
    sites, truth = world.measured(sample.table().rows), world.mean("value")
    done = sites["draw_order"] <= 0.7 * trial.n
    part = _once(sites.assign(status=np.where(done, "Sampled", ""), value=sites["value"][done]))
    yield "mean when the season ends early", lambda **o: part(**o).mean("value"), truth
    more = _once(world.measured(sample.extend(trial.n // 5).table().rows))
    yield "mean after adding sites", lambda **o: more(**o).mean("value"), truth


def strata(trial: Trial) -> Iterator[Estimate]:
    world, design = trial.world, {"stratum": "zone", "n": trial.by_zone(0.5)}
    sites = trial.sites(**design, oversample=trial.n // 2, legacy=trial.legacy(0.25))
    survey = _once(trial.worked(sites, 0.2))
    name = "with strata, losses and legacy plots"
    yield f"mean {name}", lambda **o: survey(**o).mean("value"), world.mean("value")
    truth = world.mean("value", "kind == 'bog'")
    yield f"group's mean {name}", lambda **o: _bog(survey(**o).mean("value", "kind")), truth


def near(trial: Trial) -> Iterator[Estimate]:
    sites = trial.sites(n=trial.n, near=2)
    status = pd.Series(np.where(sites["target"], "Sampled", "Non-target"), sites["site_id"])
    tried = (sites["site_use"] == "base") | (sites["replaces"].map(status) == "Non-target")
    survey = _once(sites.assign(status=np.where(tried, status, "")))
    yield "extent with near sites", lambda **o: survey(**o).extent(), trial.world.total("target")


def unequal(trial: Trial) -> Iterator[Estimate]:
    world, design = trial.world, {"category": "zone", "expected": trial.by_zone(0.65)}
    by_size = {"n": trial.n, "proportional_to": "priority"}
    dimension = {"point": 0, "line": 1, "polygon": 2}[world.kind]
    apart = 0.3 * (world.extent / trial.n) ** (1 / dimension) if dimension else world.side / 400
    tables = {
        "categories and losses": trial.worked(trial.sites(**design), 0.3),
        "categories and legacy plots": trial.sites(**design, legacy=trial.legacy(0.35)),
        "categories and a minimum distance": trial.sites(
            **design, min_distance=min(apart, world.side / trial.n / 4) if dimension == 1 else apart
        ),
        "a density and legacy plots": trial.sites(**by_size, legacy=trial.legacy(0.35)),
    }
    for name, table in tables.items():
        survey = _once(table)
        yield (
            f"total with {name}",
            lambda s=survey, **o: s(**o).total("value"),
            world.total("value"),
        )
    sites = trial.sites(**by_size, oversample=2 * trial.n)
    used = _once(trial.worked(sites, 0, sites["kind"] == "dry"))
    truth = world.total("kind == 'dry'")
    yield "extent with a density and reserves", lambda **o: used(**o).extent(), truth


def excluded(trial: Trial) -> Iterator[Estimate]:
    first = trial.sites(n=trial.n, oversample=2 * trial.n)
    out = first.loc[first["kind"] == "bog", "site_id"].tolist()
    survey = _once(trial.sites(n=trial.n, exclude=out))
    truth = trial.world.total("value * (kind == 'dry')")
    yield "total after excluding sites", lambda **o: survey(**o).total("value"), truth


def panels(trial: Trial) -> Iterator[Estimate]:
    world, sites = trial.world, trial.sites(panels=[trial.n // 2] * 4)

    def year(number: int) -> pd.DataFrame:
        rows = sites[sites["panel"].isin([1, 2 + number % 3])]
        moved = number * rows["own_slope"] + trial.random.normal(0, 0.5, len(rows))
        return rows.assign(value=rows["value"] + moved, year=2026 + number)

    years = [year(number) for number in range(6)]
    first, second, truth = _once(years[0]), _once(years[2]), world.mean("own_slope")
    later = world.total("value + 2 * own_slope")
    yield "total from a year's panels", lambda **o: second(**o).total("value"), later
    yield (
        "change, half revisited",
        lambda **o: ms.change(first(**o), second(**o), "value"),
        2 * truth,
    )
    truth_of_ratios = later / world.total("noise") - world.total("value") / world.total("noise")
    yield (
        "change in a ratio",
        lambda **o: ms.change(first(**o), second(**o), "value", denominator="noise"),
        truth_of_ratios,
    )
    yield (
        "trend with sites' own slopes",
        lambda **o: ms.trend(pd.concat(years), "value", **o).table,
        truth,
    )


def two_stages(trial: Trial) -> Iterator[Estimate]:
    """Squares are drawn, and then plots in them. In the steep ones most plots are lost."""
    world = trial.world
    if world.kind != "polygon" or "region" in trial.order:
        return
    sites = world.measured(trial.sample(world.squares, n=min(trial.n, 60), per_unit=4).table().rows)
    lost = sites["steep"] & (sites.groupby("unit_id").cumcount() >= 2)
    value = (sites["value"] + 10 * sites["steep"]).mask(lost)
    survey = _once(sites.assign(status=np.where(lost, "No access", "Sampled"), value=value))
    yield (
        "mean in two stages, with plots lost",
        lambda **o: survey(**o).mean("value"),
        world.in_squares,
    )


CONDITIONS = (plain, resized, strata, near, unequal, excluded, panels, two_stages)


def means(trial: Trial) -> Iterator[Estimate]:
    world, survey = trial.world, _once(trial.sites(n=trial.n))
    yield "mean on a gradient", lambda **o: survey(**o).mean("value"), world.mean("value")
    yield "mean of noise", lambda **o: survey(**o).mean("noise"), world.mean("noise")


def skewed(trial: Trial) -> Iterator[Estimate]:
    world, survey = trial.world, _once(trial.sites(n=trial.n))
    yield "mean of skewed counts", lambda **o: survey(**o).mean("skewed"), world.mean("skewed")


def area_weights(trial: Trial) -> Iterator[Estimate]:
    world, sample = trial.world, trial.sample(n=trial.n)
    survey = _once(world.measured(sample.table().rows), design=sample, calibrate="area")
    yield "area-weighted mean on a gradient", lambda: survey().mean("value"), world.mean("value")
    yield "area-weighted mean of noise", lambda: survey().mean("noise"), world.mean("noise")
    design = {"stratum": "zone", "n": trial.by_zone(0.5), "legacy": trial.legacy(0.25)}
    sample = trial.sample(**design, oversample=trial.n)
    sites = world.measured(sample.table().rows)
    ragged = _once(trial.worked(sites, 0.2, sites["target"]), design=sample, calibrate="area")
    name = "area weights with strata, losses and legacy plots"
    yield f"{name}: mean", lambda: ragged().mean("value"), world.mean("value", "target")
    yield f"{name}: total", lambda: ragged().total("value"), world.total("value * target")


def combined(trial: Trial) -> Iterator[Estimate]:
    """A national survey, and one of the east with as many sites: nested, or else independent."""
    world = trial.world

    def survey(each: Trial, frame: ms.Frame) -> ms.Survey:
        sample = each.sample(frame, n=each.n, oversample=each.n // 2)
        return ms.Survey(each.worked(world.measured(sample.table().rows), 0.1), design=sample)

    national, truth = survey(trial, world.frame), world.mean("value")
    yield "the national survey alone", lambda: national.mean("value"), truth
    others = {"an independent": trial._replace(order=world.order("grts", trial.random))}
    for name, other in (
        others | {"a nested": trial} if "region" in trial.order else others
    ).items():
        # Where a frame's edge cuts a line, a shared site can lie a little elsewhere.
        visits = {"visits": "average"} if world.kind == "line" and "region" in other.order else {}
        both = ms.combine(national, survey(other, world.east), **visits)
        yield f"mean with {name} survey", lambda both=both: both.mean("value"), truth
        yield (
            f"total with {name} survey",
            lambda both=both: both.total("noise"),
            world.total("noise"),
        )


def outcomes(
    trials: Iterable[Trial], conditions: Any, options: list[dict[str, Any]]
) -> pd.DataFrame:
    """A row for each estimate of each trial, with each set of ``options``."""
    rows = []
    for trial in trials:
        for condition in conditions:
            try:
                with ms.errors.collected_warnings():
                    found = list(condition(trial))
            except ms.DesignError:  # Chance put more legacy plots in a stratum than it has sites.
                continue
            for (case, estimate, truth), place in (
                (e, p) for e in found for p in range(len(options))
            ):
                with ms.errors.collected_warnings() as warnings:
                    try:
                        figures = estimate(**options[place]).iloc[-1:]
                    except ms.EstimateError:  # The sample has no site of some kind.
                        continue
                for row in figures[["estimate", "lower", "upper"]].to_numpy():
                    rows.append((case, place, truth, bool(warnings), *row))
    names = ["case", "options", "truth", "warned", "estimate", "lower", "upper"]
    return pd.DataFrame(rows, columns=names).dropna()


def summarised(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each case and each set of options, from their `outcomes`.

    ``bias`` and ``rmse`` are shares of the truth, ``held`` is the coverage, ``width`` the mean
    half-width in standard deviations, and ``warned`` the share of trials with a warning.
    In a ``silent`` trial the limits missed the truth, with no warning.
    """
    table = table.assign(bias=table["estimate"] / table["truth"] - 1)
    table["held"] = (table["lower"] <= table["truth"]) & (table["truth"] <= table["upper"])
    table["silent"] = ~table["held"] & ~table["warned"]
    table["width"] = (table["upper"] - table["lower"]) / 2 / table["truth"].abs()
    groups = table.groupby(["case", "options"], sort=False)
    summary, spread = (
        groups[["bias", "held", "width", "warned", "silent"]].mean(),
        groups["bias"].std(),
    )
    return summary.assign(
        width=summary["width"] / spread,
        error=spread / np.sqrt(groups.size()),
        rmse=np.hypot(spread, summary["bias"]),
    ).reset_index()


def simulate(
    world: World, method: str, n: int, trials: int, conditions: Any, options: list[dict[str, Any]]
) -> pd.DataFrame:
    """The `summarised` outcomes of so many trials of one design."""
    random = np.random.default_rng(n)
    drawn = (Trial(world, world.order(method, random), n, random) for _ in range(trials))
    return summarised(outcomes(drawn, conditions, options))
