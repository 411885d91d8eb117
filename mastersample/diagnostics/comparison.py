"""BAS, GRTS and simple random sampling, repeated on one frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from mastersample.core.progress import listener, tracked
from mastersample.diagnostics.balance import base_sites
from mastersample.diagnostics.voronoi import METRICS, metrics, shares
from mastersample.errors import DesignError, collected_warnings, listing, warn
from mastersample.frames.frame import Frame
from mastersample.interface.models import Model
from mastersample.kernels.hashing import derive
from mastersample.masters.definitions import MasterSample
from mastersample.output import plots
from mastersample.sampling.draw import draw
from mastersample.sampling.sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mastersample.output.atomic import StrPath

_PREFIXES = 20


class _Trials(Model):
    error = DesignError

    repeats: int = Field(ge=1, le=1_000_000)
    seed: int = Field(ge=0, lt=2**63)
    methods: list[Literal["bas", "halving", "grts", "srs"]] = Field(min_length=1)
    prefixes: bool | list[Annotated[int, Field(ge=1)]]


@dataclass(frozen=True)
class Comparison:
    """The balance of repeated draws. Printing it shows `table`.

    Attributes
    ----------
    draws : DataFrame
        A row for each ``method``, ``repeat``, ``stratum`` and prefix of ``n`` sites, with every
        measure of `balance`. ``whole`` marks the rows of whole samples.
    """

    draws: pd.DataFrame

    def _means(self, rows: pd.DataFrame) -> pd.DataFrame:
        groups = rows.groupby(["stratum", "method", "n"], sort=False)
        means = groups[list(METRICS)].mean()
        means.insert(1, "pielou_se", groups["pielou"].sem())
        return means.reset_index()

    @property
    def table(self) -> pd.DataFrame:
        """The mean of each measure for whole samples, with the standard error of Pielou's."""
        return self._means(self.draws[self.draws["whole"]])

    @property
    def prefixes(self) -> pd.DataFrame:
        """The same, for the first ``n`` sites of each sample."""
        return self._means(self.draws)

    def __repr__(self) -> str:
        return str(self.table.to_string(index=False, float_format="{:.4g}".format))

    def plot(
        self, path: StrPath | None = None, *, metric: str = "pielou", overwrite: bool = False
    ) -> Figure:
        """Plot a measure for whole samples and for prefixes. With a path, save the plot."""
        if metric not in METRICS:
            raise DesignError(f"`metric` is one of: {listing(METRICS)}.", field="metric")
        figure = plots.new_figure((10, 4), to_file=path is not None)
        plots.draw_comparison(figure, self.draws, metric)
        if path is not None:
            plots.save_figure(figure, path, overwrite=overwrite)
        return figure


def trial(frame: Frame, method: str, key: int, options: dict[str, Any]) -> Sample:
    """A new draw: with a new seed, or from a new master sample in the frame's box."""
    if method in ("grts", "srs"):
        plain = {name: value for name, value in options.items() if name != "spread"}
        return draw(frame, method=method, seed=key % 10**15, **plain)
    x0, y0, x1, y1 = frame.bounds
    box = (
        math.floor(x0),
        math.floor(y0),
        max(math.ceil(x1), math.floor(x0) + 1),
        max(math.ceil(y1), math.floor(y0) + 1),
    )
    seed = derive(key, 0) % 10**7, derive(key, 1) % 10**7
    return draw(
        frame, MasterSample(name="trial", crs=frame.crs_text, bbox=box, seed=seed), **options
    )


def _measured(sample: Sample, prefixes: bool | list[int]) -> list[list[Any]]:
    placed, rows = base_sites(sample), []
    for code, xy in placed.by_stratum().items():
        sizes = prefixes or []
        if sizes is True:
            sizes = np.linspace(min(2, len(xy)), len(xy), _PREFIXES).round().astype(int).tolist()
        for n in sorted({min(n, len(xy)) for n in [*sizes, len(xy)]}):
            measures = metrics(shares(placed.population, code, xy[:n]))
            rows.append([placed.population.strata.labels[code], n, n == len(xy), *measures])
    return rows


def master_order(frame: Frame, options: dict[str, Any]) -> str:
    """The name of a master sample's own order on a frame."""
    is_areal = frame.shapes.is_areal and not (options.get("units") or options.get("per_unit"))
    return "bas" if is_areal else "halving"


def compare_balance(
    projected: Frame,
    options: dict[str, Any],
    *,
    repeats: int,
    seed: int,
    methods: Sequence[str] | None,
    prefixes: bool | Sequence[int],
) -> Comparison:
    """The work of `compare`, with no variable."""
    own = master_order(projected, options)
    if methods is None:
        methods = [own, "grts", "srs"]
    elif {"bas", "halving"} & set(methods) - {own}:
        raise DesignError(f"A master sample orders this frame by {own}. Use that.", field="methods")
    trials = _Trials(repeats=repeats, seed=seed, methods=methods, prefixes=prefixes)
    rows = []
    with collected_warnings() as messages:
        for repeat in tracked("Repeating the draws", range(trials.repeats)):
            quiet = listener.set(None)
            try:
                for method in dict.fromkeys(trials.methods):
                    sample = trial(projected, method, derive(trials.seed, repeat), options)
                    rows += [
                        [method, repeat + 1, *row] for row in _measured(sample, trials.prefixes)
                    ]
            finally:
                listener.reset(quiet)
    for message in messages:
        warn(message)
    columns = ["method", "repeat", "stratum", "n", "whole", *METRICS]
    return Comparison(pd.DataFrame(rows, columns=columns))
