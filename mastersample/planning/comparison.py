"""Designs compared on one frame: by their balance, or by their margins on a map."""

import os
from collections.abc import Sequence

from mastersample.diagnostics.comparison import Comparison, compare_balance
from mastersample.errors import DesignError, listing
from mastersample.frames.frame import READING_NAMES, Frame, FrameSource
from mastersample.interface.keywords import Option, takes
from mastersample.planning.margins import MarginComparison, compare_margins
from mastersample.sampling.inputs.gathering import Counts, draw_keywords


@takes(
    *draw_keywords(but=("method", "seed", "order", "added", "left_out", "clip", "key", "executor")),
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
    variable: str | os.PathLike[str] | None = None,
    margin: float | None = None,
    **options: Option,
) -> Comparison | MarginComparison:
    """Repeat a master sample, GRTS and simple random sampling on a frame, and measure balance.

    With a ``variable``, simulate a survey by each design instead, and give its error and margin.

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
    variable : path or str, optional
        A raster, a band of ``covariates`` or a column of the frame that resembles the measurement.
        The ``methods`` then also include "spread", "calibrated" and "spread, calibrated".
    margin : float, optional
        The margin for which to give the sites needed. By default, that of the random sample.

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
    projected, options["n"] = Frame.read(frame, **reading).projected(), n
    if variable is not None:
        return compare_margins(
            projected, variable, options, repeats=repeats, seed=seed, methods=methods, margin=margin
        )
    if margin is not None:
        raise DesignError("A `margin` is of some `variable`. Give that too.", field="variable")
    return compare_balance(
        projected, options, repeats=repeats, seed=seed, methods=methods, prefixes=prefixes
    )
