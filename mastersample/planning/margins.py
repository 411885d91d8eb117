"""Surveys simulated on a map that resembles the measurement, by each design."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mastersample.core.progress import tracked, unreported
from mastersample.diagnostics.comparison import master_order, trial
from mastersample.errors import DesignError, EstimateError, collected_warnings, warn
from mastersample.estimation.design.calibration import SITES_PER_COVARIATE
from mastersample.estimation.options import Size
from mastersample.estimation.survey import Survey
from mastersample.frames.frame import Frame
from mastersample.interface.models import Model
from mastersample.kernels.hashing import derive
from mastersample.output import plots
from mastersample.sampling.covariates.values import Covariates, read_covariates
from mastersample.sampling.rules.uses import BASE
from mastersample.sampling.sample import Sample
from mastersample.sampling.tables.covariates import totals_of, values_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mastersample.output.atomic import StrPath

# Margins fall with the size to a power between these. That of a random sample is a half.
_POWERS = (0.45, 1.0)
_FEWEST_SITES = 10
_VALUE = "simulated value"


class _Trials(Model):
    error = DesignError

    repeats: int = Field(ge=2, le=1_000_000)
    seed: int = Field(ge=0, lt=2**63)
    methods: list[
        Literal["srs", "grts", "bas", "halving", "spread", "calibrated", "spread, calibrated"]
    ] = Field(min_length=1)
    margin: Size | None


@dataclass(frozen=True)
class MarginComparison:
    """How well each design estimates a variable's mean. Printing it shows `table`.

    Attributes
    ----------
    table : DataFrame
        A row for each ``method``: its ``n``, the root mean square ``error`` and the ``bias`` of
        its estimates, their mean 95% ``margin``, the share of limits that ``held`` the truth, and
        the ``sites_needed`` for the wanted margin.
    draws : DataFrame
        Each ``repeat``'s ``estimate``, ``std_error``, ``lower`` and ``upper``, by ``method``.
    variable : str
    truth, margin : float
        The variable's true mean, and the wanted margin.
    """

    table: pd.DataFrame
    draws: pd.DataFrame
    variable: str
    truth: float
    margin: float

    def __repr__(self) -> str:
        rows = self.table.to_string(index=False, float_format="{:.4g}".format)
        wanted = f"Sites needed are for ±{self.margin:.3g}."
        return f"The mean of {self.variable} is {self.truth:.5g}. {wanted}\n{rows}"

    def plot(self, path: StrPath | None = None, *, overwrite: bool = False) -> Figure:
        """Plot each design's margin, and the sites that it needs. With a path, save the plot."""
        figure = plots.new_figure((9, 3.6), to_file=path is not None)
        plots.draw_margins(figure, self.table, self.variable, self.margin)
        if path is not None:
            plots.save_figure(figure, path, overwrite=overwrite)
        return figure


class _Map:
    """A frame, the variable on it, and the covariates, of which the variable is not one."""

    def __init__(self, frame: Frame, variable: Any, options: dict[str, Any]) -> None:
        given = [options.pop(key, None) for key in ("covariates", "covariate_classes")]
        self.frame, self.options, self.covariates = (
            frame,
            options,
            read_covariates(given[0], frame, given[1]),
        )
        self.source = self.covariates
        if variable not in self.covariates.names:
            self.source = read_covariates(variable, frame, [], option="variable")
        self.name = variable if variable in self.source.names else self.source.names[0]
        self.source = self.source.with_classes(self.source.classes - {self.name}, frame)
        if self.source.is_class(self.name, frame):
            raise DesignError(f"{self.name} is not of numbers. Give one that is.", field="variable")
        spread = options.pop("spread", None)
        named = [spread] if isinstance(spread, str) else spread
        named = named if isinstance(named, list | tuple) else self.covariates.names
        self.helpers = [name for name in named if name != self._own_covariate()]
        is_finite = frame.shapes.is_finite or options.get("units")
        #: The number of places, if a sample can take them all.
        self.population = len(frame) if is_finite and not options.get("per_unit") else math.inf

    def _own_covariate(self) -> str | None:
        """The variable's name among the covariates. Another file may only be named like it."""
        if self.source.files in ((), self.covariates.files):
            return self.name
        first = 0
        for file in self.covariates.files:
            if file.stamp == self.source.files[0].stamp:
                return self.covariates.bands[first]
            first += len(file.descriptions)
        return None

    def sample(self, method: str, key: int, n: Any) -> Sample:
        covariates: Covariates = replace(self.covariates, seen=[])
        spread = (self.helpers or ["x", "y"]) if method == "spread" else False
        return trial(
            self.frame,
            method,
            key,
            self.options | {"n": n, "covariates": covariates, "spread": spread},
        )

    def truth(self, sample: Sample) -> float:
        totals = totals_of(sample.realised, self.source)
        place = totals.names.index(self.name)
        extent = totals.extent * totals.known[:, place]
        if not extent.any():
            raise DesignError(
                f"{self.name} has no data in the frame. Check its CRS.", field="variable"
            )
        if (share := extent.sum() / totals.extent.sum()) < 0.99:
            warn(
                f"{self.name} has no data over {1 - share:.0%} of the frame, which counts as "
                "non-target. The table's sizes are of the sites that have data."
            )
        self.population *= share
        return float(extent @ np.nan_to_num(totals.means[:, place]) / extent.sum())

    def estimate(self, sample: Sample, *, calibrated: bool) -> list[float]:
        """A sample's estimate, error and limits. Ground with no data is outside the population."""
        drawn = sample.realised
        values = values_at(drawn, self.source, [self.name], drawn.sites)[self.name]
        status = np.where(
            drawn.roles.use > BASE, "", np.where(values.isna(), "Non-target", "Sampled")
        )
        table = sample.table().rows.assign(
            status=status, **{_VALUE: values.where(status == "Sampled")}
        )
        names = list(dict.fromkeys(self.helpers or ["x", "y"])) if calibrated else None
        survey = Survey(table, design=sample if calibrated else None, calibrate=names)
        row = survey.mean(_VALUE).iloc[0]
        return [len(survey), *row[["estimate", "std_error", "lower", "upper"]]]

    def surveys(self, methods: list[str], key: int, n: Any) -> Iterator[list[Any]]:
        """A row for each method. A calibrated design has the sites of its plain one."""
        samples: dict[str, Sample] = {}
        for method in methods:
            drawn_by = method.removesuffix("calibrated").rstrip(", ") or master_order(
                self.frame, self.options
            )
            if drawn_by not in samples:
                samples[drawn_by] = self.sample(drawn_by, key, n)
            yield [method, *self.estimate(samples[drawn_by], calibrated="calibrated" in method)]


def _simulated(world: _Map, methods: list[str], repeats: int, seed: int, n: Any) -> pd.DataFrame:
    rows = []
    for repeat in tracked("Simulating the surveys", range(repeats)):
        with unreported():
            rows += [[repeat + 1, *row] for row in world.surveys(methods, derive(seed, repeat), n)]
    return pd.DataFrame(
        rows, columns=["repeat", "method", "n", "estimate", "std_error", "lower", "upper"]
    )


def _sites_needed(world: _Map, trials: _Trials, row: Any, wanted: float, n: Any) -> int:
    """From the margins at two sizes, as balance and calibration gain more in a larger sample."""

    # Margins follow a power of the size only once that is corrected for a finite population.
    def corrected(size: float) -> float:
        return size / max(1 - size / world.population, 1e-9)

    def needed(power: float) -> float:
        size = corrected(row.n) * (row.margin / wanted) ** (1 / power)
        return float(size / (1 + size / world.population))

    fewest = max(
        _FEWEST_SITES, SITES_PER_COVARIATE * len(world.helpers) * ("calibrated" in row.method)
    )
    other, power = min(max(needed(0.5), row.n / 3, 2 * _FEWEST_SITES, fewest), 4 * row.n), 0.5
    other = round(min(other, 0.8 * world.population))
    if isinstance(n, int) and abs(math.log(other / row.n)) > 0.3 and row.margin > 0:
        # The design may fix its size.
        with suppress(DesignError, EstimateError):
            repeats = max(trials.repeats // 4, 2)
            more = _simulated(world, [row.method], repeats, trials.seed, round(other * n / row.n))
            margin = (more["upper"] - more["lower"]).mean() / 2
            power = math.log(margin / row.margin) / math.log(corrected(row.n) / corrected(other))
    return max(math.ceil(needed(float(np.clip(power, *_POWERS))) - 1e-6), fewest)


def compare_margins(
    frame: Frame,
    variable: Any,
    options: dict[str, Any],
    *,
    methods: Sequence[str] | None,
    **settings: Any,
) -> MarginComparison:
    """The work of `compare`, with a variable."""
    n, own = options.pop("n"), master_order(frame, options)
    world = _Map(frame, variable, options)
    if methods is None:
        methods = ["srs", "grts", own, "spread", "calibrated", "spread, calibrated"]
        methods = methods if own == "bas" or world.helpers else ["srs", "grts", own, "calibrated"]
    trials = _Trials(methods=list(dict.fromkeys(methods)), **settings)
    with collected_warnings() as messages:
        first = world.sample("srs", 0, n)
        if first.realised.sizes.base.sum() >= world.population:
            raise DesignError(
                "`n` takes the whole frame, which leaves no error. Lower it.", field="n"
            )
        truth = world.truth(first)
    for message in messages:
        warn(message)
    with collected_warnings():
        draws = _simulated(world, list(trials.methods), trials.repeats, trials.seed, n)
        figures = draws.assign(
            error=(draws["estimate"] - truth) ** 2,
            bias=draws["estimate"] - truth,
            margin=(draws["upper"] - draws["lower"]) / 2,
            held=(draws["lower"] <= truth) & (truth <= draws["upper"]),
        )
        table = figures.groupby("method", sort=False)[
            ["n", "error", "bias", "margin", "held"]
        ].mean()
        table = table.assign(
            n=table["n"].round().astype(int), error=table["error"] ** 0.5
        ).reset_index()
        wanted = trials.margin or float(
            table.set_index("method")["margin"].get("srs", table["margin"].max())
        )
        if not wanted > 0:
            raise DesignError(
                f"{world.name} is the same everywhere. Give another.", field="variable"
            )
        table["sites_needed"] = [
            _sites_needed(world, trials, row, wanted, n) for row in table.itertuples()
        ]
    return MarginComparison(table, draws, world.name, truth, wanted)
