"""Plots for a phone, on which the text of a wide one would be too small to read."""

import textwrap
from contextvars import ContextVar
from typing import Any

#: Whether the pictures that are saved from now on are for a phone.
for_a_phone = ContextVar("for_a_phone", default=False)

_INCHES, _TITLE_LETTERS = (3.9, 3.4), 38


def fit_to_a_phone(figure: Any) -> None:
    """Stack a figure's axes in a narrow column, with each legend under its axes."""
    count = len(figure.axes)
    figure.set_size_inches(_INCHES[0], _INCHES[1] * count)
    grid = figure.add_gridspec(count, 1)
    for place, axes in enumerate(figure.axes):
        axes.set_subplotspec(grid[place])
        axes.tick_params(labelleft=True)
        for side in ("left", "center"):
            title = textwrap.fill(axes.get_title(loc=side), _TITLE_LETTERS)
            axes.set_title(title, loc=side, fontsize=11)
        if (legend := axes.get_legend()) is not None and count == 1:
            legend.set_loc("upper left")
            legend.set_bbox_to_anchor((0, -0.2))
            figure.set_figheight(_INCHES[1] + 0.2 * len(legend.get_texts()))
