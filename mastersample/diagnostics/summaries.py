"""A frame by its attributes: as a table, and as a map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mastersample.core.text import TEXT
from mastersample.errors import FrameError
from mastersample.frames.frame import READING, Frame, FrameSource
from mastersample.interface.keywords import Option, takes
from mastersample.methods.ground import measured
from mastersample.output import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mastersample.output.atomic import StrPath


@takes(*READING, error=FrameError)
def frame_summary(
    frame: FrameSource, by: str | Sequence[str] = (), **reading: Option
) -> pd.DataFrame:
    """The features and extent of a frame, for each value of one or more attributes.

    Parameters
    ----------
    frame : anything that `draw` takes
    by : str or list of str

    Returns
    -------
    DataFrame
        ``features``, ``extent`` (count, length or area, in units of the CRS) and ``share``. An
        overlap counts once, for the earlier row. A lon/lat frame is measured in metres.

    See Also
    --------
    plot_frame

    Examples
    --------
    >>> import mastersample as ms
    >>> frame_summary(ms.examples.streams(), "strahler")["features"].tolist()
    [16, 8, 4, 2, 1]
    """
    projected = Frame.read(frame, **reading).projected()
    columns = [projected.column(name, "by") for name in ([by] if isinstance(by, str) else by)]
    rows = pd.Series(np.arange(len(projected)))
    keys = [values.astype(TEXT) if values.dtype == object else values for values in columns]
    groups = rows.groupby(keys or [pd.Series("All", rows.index, name="group")], dropna=False)
    codes = groups.ngroup().to_numpy(np.int64)
    extent = np.bincount(
        codes, measured(projected, np.argsort(codes, kind="stable"), 0 * codes).extent
    )
    table = groups.size().to_frame("features")
    return table.assign(extent=extent, share=extent / (extent.sum() or 1))


@takes(*READING, error=FrameError)
def plot_frame(
    frame: FrameSource,
    by: str | None = None,
    path: StrPath | None = None,
    *,
    ax: Axes | None = None,
    overwrite: bool = False,
    **reading: Option,
) -> Axes:
    """Map a frame, coloured by an attribute. With a path, save the map.

    See Also
    --------
    frame_summary
    """
    with plots.picture(path, ax, overwrite=overwrite) as axes:
        plots.draw_frame(axes, Frame.read(frame, **reading).projected(), by)
    return axes
