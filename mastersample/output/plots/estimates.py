"""Plots of estimates with their confidence limits, of trends, and of the power of plans."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mastersample.output.plots.figures import COLOURS, plain
from mastersample.output.plots.maps import draw_shapes, marker_size

WHOLE = "#222222"
# Yellow is too faint for a line, and black is the whole population's.
_INKS = COLOURS[:6]
_DASHES = ("-", "--", ":", "-.")
MOST_IN_LEGEND, MOST_BANDS, _MOST_CATEGORIES = 18, 5, 40
_STATUS_STYLES: dict[str, dict[str, Any]] = {
    "surveyed": {"marker": "o", "color": COLOURS[0], "zorder": 5},
    "not surveyed": {"marker": "^", "color": COLOURS[1], "zorder": 4},
    "non-target": {"marker": "X", "color": COLOURS[5], "zorder": 4},
    "not evaluated": {"marker": "o", "facecolors": "white", "edgecolors": "#777777", "zorder": 3},
}


def styled(table: pd.DataFrame, by: str = "group") -> Iterator[tuple[Any, pd.DataFrame, Any]]:
    """Each group's name, rows and line style."""
    groups = table.groupby(by, sort=False)
    for place, (name, rows) in enumerate(groups):
        style = {"color": _INKS[place % len(_INKS)], "linestyle": _DASHES[place // len(_INKS) % 4]}
        if name == "All" and len(groups) > 1:
            style = {"color": WHOLE, "linestyle": "-"}
        yield name, rows, style


def _series(table: pd.DataFrame, by: str = "group") -> Iterator[tuple[str, pd.DataFrame, Any]]:
    return ((plain(name), rows, style) for name, rows, style in styled(table, by))


def shown_categories(table: pd.DataFrame) -> tuple[pd.Series, str]:
    """The categories that a plot has room for, and words for its title if they are not all."""
    whole = table[table["group"] == table["group"].iloc[-1]]
    shown = whole["category"][
        whole["estimate"].rank(ascending=False, method="first") <= _MOST_CATEGORIES
    ]
    return shown, f" (the largest {len(shown)} of {len(whole)})" * (len(shown) < len(whole))


def _finish(ax: Axes, title: str, *, grid: Any = "y") -> None:
    ax.set_title(plain(title), loc="left", fontsize=11)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#E4E4E4")
    ax.set_axisbelow(True)
    handles, names = ax.get_legend_handles_labels()
    if len(names) > 1:
        more = len(names) - MOST_IN_LEGEND
        ax.legend(
            handles[-MOST_IN_LEGEND:],
            names[-MOST_IN_LEGEND:],
            title=f"{more} more are not named" if more > 0 else None,
            loc="upper left",
            bbox_to_anchor=(1.02, 1),
            frameon=False,
            fontsize=9,
        )


def _limits(confidence: float) -> str:
    return f"{100 * confidence:g}% limits"


def draw_cdf(ax: Axes, table: pd.DataFrame, variable: str, confidence: float) -> None:
    """A stepped CDF for each group. Where bands would hide each other, only "All" has one."""
    banded = table["group"].nunique() <= MOST_BANDS
    for name, rows, style in _series(table):
        # The curve starts from zero at the least value.
        x = np.append(rows["value"].iloc[0], rows["value"])
        estimate, lower, upper = (np.append(0, rows[c]) for c in ("estimate", "lower", "upper"))
        ax.step(x, estimate, where="post", label=name, linewidth=1.5, **style)
        if banded or name == "All":
            ax.fill_between(x, lower, upper, step="post", color=style["color"], alpha=0.13, lw=0)
    ax.set(xlabel=plain(variable), ylabel="Share at or below", ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    _finish(ax, f"CDF of {variable}, with {_limits(confidence)}{'' if banded else ' for All'}")


def draw_categories(
    ax: Axes, table: pd.DataFrame, variable: str, confidence: float, of: str | None = None
) -> None:
    """A bar for each category and group, with its limits. Of very many, the largest are shown."""
    shown, cut = shown_categories(table)
    height = 0.8 / table["group"].nunique()
    for place, (name, rows, style) in enumerate(_series(table[table["category"].isin(shown)])):
        y = pd.Index(shown).get_indexer(rows["category"]) - 0.4 + (place + 0.5) * height
        colour = "#999999" if style["color"] == WHOLE else style["color"]
        ax.barh(y, rows["estimate"], 0.9 * height, color=colour, label=name)
        ax.hlines(y, rows["lower"], rows["upper"], color=WHOLE, linewidth=1.2)
    ax.set_yticks(range(len(shown)), [plain(name[:40]) for name in shown])
    ax.set(xlabel=plain(f"Share of {of or 'the population'}"), ylim=(len(shown) - 0.5, -0.5))
    ax.set_xlim(left=0)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    _finish(ax, f"{variable}{cut}, with {_limits(confidence)}", grid="x")


def draw_statuses(ax: Axes, x: Any, y: Any, statuses: Any, frame: Any = None) -> None:
    """Map sites by what became of them, on their frame if it is known."""
    if frame is not None:
        draw_shapes(ax, frame)
    else:
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize=8)
    size = marker_size(len(x))
    for status, style in _STATUS_STYLES.items():
        if (own := statuses == status).any():
            name = f"{status} ({own.sum():,})"
            ax.scatter(x[own], y[own], s=size, linewidths=size / 60, label=name, **style)
    ax.set_aspect("equal", adjustable="box" if frame is not None else "datalim")
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        frameon=False,
        fontsize=9,
        markerscale=6 / size**0.5,
    )


def draw_trend(
    ax: Axes, yearly: pd.DataFrame, lines: pd.DataFrame, names: Mapping[str, str], confidence: float
) -> None:
    """Yearly estimates with their limits, and the fitted lines. ``names`` has the axes' labels."""
    fitted = lines.groupby("group", sort=False)
    count, step = yearly["group"].nunique(), np.diff(np.unique(yearly["year"])).min()
    for place, (name, rows, style) in enumerate(_series(yearly)):
        x = rows["year"] + (place - (count - 1) / 2) * step * min(0.08, 0.6 / count)
        ax.vlines(x, rows["lower"], rows["upper"], color=style["color"], linewidth=1, alpha=0.7)
        ax.plot(x, rows["estimate"], "o", color=style["color"], markersize=4, label=name)
        if (group := rows["group"].iloc[0]) not in fitted.groups:
            continue
        line = fitted.get_group(group)
        ax.plot(line["year"], line["estimate"], **style)
        if count <= MOST_BANDS:
            band = line["year"], line["lower"], line["upper"]
            ax.fill_between(*band, color=style["color"], alpha=0.12, lw=0)
    ax.set(xlabel=plain(names["x"]), ylabel=plain(names["y"]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.ticklabel_format(axis="x", useOffset=False)
    _finish(ax, f"{names['title']}, with {_limits(confidence)}")


def draw_moving(ax: Axes, table: pd.DataFrame, subject: str, title: str) -> None:
    """Each window's estimate at its last year. Bands that would hide each other are bars."""
    banded = table["group"].nunique() <= MOST_BANDS and table["year"].nunique() > 1
    for name, rows, style in _series(table):
        ax.plot(rows["year"], rows["estimate"], marker="o", markersize=4, label=name, **style)
        limits = rows["year"], rows["lower"], rows["upper"]
        if banded:
            ax.fill_between(*limits, color=style["color"], alpha=0.12, lw=0)
        else:
            ax.vlines(*limits, color=style["color"], linewidth=1, alpha=0.7)
    ax.set(xlabel="Last year of the window", ylabel=plain(subject))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="x", useOffset=False)
    _finish(ax, title)


def draw_power(ax: Axes, table: pd.DataFrame, title: str) -> None:
    """The power of each plan against the years that it has run."""
    for name, rows, style in _series(table, "plan"):
        ax.plot(rows["years"], rows["power"], label=name, marker="o", markersize=3, **style)
    ax.axhline(0.8, color="#8A8A8A", linewidth=0.8, linestyle=":")
    ax.set(xlabel="Years of monitoring", ylabel="Power", ylim=(0, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    _finish(ax, title)
