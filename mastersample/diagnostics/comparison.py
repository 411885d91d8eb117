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
from mastersample.frames.frame import READING_NAMES, Frame, FrameSource
from mastersample.interface.keywords import Option, takes
from mastersample.interface.models import Model
from mastersample.kernels.hashing import derive
from mastersample.masters.definitions import MasterSample
from mastersample.output import plots
from mastersample.sampling.draw import draw
from mastersample.sampling.inputs.gathering import Counts, draw_keywords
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


def _trial(frame: Frame, method: str, key: int, options: dict[str, Any]) -> Sample:
    if method in ("grts", "srs"):
        return draw(frame, method=method, seed=key % 10**15, **options)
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


@takes(
    *draw_keywords(but=("method", "seed", "order", "added", "left_out", "clip", "key")),
    error=DesignError,
)
def compare(
    frame: FrameSource,
    n: Counts | None = None,
    *,
    repeats: int = 100,
    seed: int = 1,
    methods: Sequence[str] | None = None,
    prefixes: bool | Sequence[int] = True,
    **options: Option,
) -> Comparison:
    """Repeat a master sample, GRTS and simple random sampling on a frame, and measure balance.

    Parameters
    ----------
    frame : anything that `draw` takes
        Each repeat of BAS has a new random start in the frame's bounding box.
    repeats : int
        Draws by each method.
    seed : int
        Decides every draw.
    methods : list of "bas", "halving", "grts" and "srs", optional
        By default all that apply: BAS is for areas, and halving for points, lines and units.
    prefixes : bool or list of int
        Also measure the first so many sites of each draw. True takes up to 20 sizes.

    See Also
    --------
    balance

    Examples
    --------
    >>> import mastersample as ms
    >>> table = compare(ms.examples.park(), 30, repeats=10).table
    >>> table.set_index("method")["pielou"].idxmax()
    'srs'
    """
    if clashes := {"region", "method"} & set(options):
        raise DesignError(
            f"Each repeat is a new draw by each method. Leave out {listing(clashes)}."
        )
    reading = {key: options.pop(key) for key in READING_NAMES if key in options}
    projected = Frame.read(frame, **reading).projected()
    is_areal = projected.shapes.is_areal and not (options.get("units") or options.get("per_unit"))
    own = "bas" if is_areal else "halving"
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
                    sample = _trial(
                        projected, method, derive(trials.seed, repeat), options | {"n": n}
                    )
                    rows += [
                        [method, repeat + 1, *row] for row in _measured(sample, trials.prefixes)
                    ]
            finally:
                listener.reset(quiet)
    for message in messages:
        warn(message)
    columns = ["method", "repeat", "stratum", "n", "whole", *METRICS]
    return Comparison(pd.DataFrame(rows, columns=columns))
