"""Plots of the balance and the margins of repeated draws."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mastersample.output.plots.figures import COLOURS, plain

_NAMES = {"srs": "Random", "grts": "GRTS", "bas": "Master sample", "halving": "Master sample"}
_STYLES = {
    "bas": (COLOURS[0], "-"),
    "halving": (COLOURS[0], "-"),
    "grts": (COLOURS[1], "--"),
    "srs": (COLOURS[2], ":"),
}


def draw_comparison(figure: Figure, draws: pd.DataFrame, metric: str) -> None:
    """Box plots of whole samples, beside the mean and middle half of each prefix."""
    whole, prefixes = figure.subplots(1, 2, width_ratios=(2, 3))
    stratified = draws["stratum"].nunique() > 1
    for place, (method, rows) in enumerate(draws.groupby("method", sort=False)):
        colour, dashes = _STYLES[method]
        whole.boxplot(
            rows[rows["whole"]].groupby("repeat")[metric].mean(),
            positions=[place],
            tick_labels=[method.upper()],
            widths=0.6,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
            flierprops={"markersize": 3},
        )
        by_size = rows.groupby("n")[metric]
        mean, low, high = by_size.mean(), by_size.quantile(0.25), by_size.quantile(0.75)
        prefixes.plot(mean, color=colour, linestyle=dashes, marker=".", label=method.upper())
        prefixes.fill_between(mean.index, low, high, color=colour, alpha=0.2, linewidth=0)
    whole.set(
        title="Whole samples", ylabel=f"{metric}{', mean of strata' * stratified} (0 is perfect)"
    )
    prefixes.set(
        title="The first sites: mean and middle half", xlabel="sites" + " in a stratum" * stratified
    )
    prefixes.xaxis.set_major_locator(MaxNLocator(integer=True))
    prefixes.legend(frameon=False)
    for axes in (whole, prefixes):
        axes.set_ylim(bottom=0)


def draw_margins(figure: Figure, table: pd.DataFrame, variable: str, wanted: float) -> None:
    """Bars of each design's margin, and of the sites that it needs for a wanted one."""
    margins, sizes = figure.subplots(1, 2, sharey=True)
    names = [_NAMES.get(method, method.capitalize()) for method in table["method"]]
    margins.bar_label(
        margins.barh(names, table["margin"], color=COLOURS[0]), fmt="±{:.3g}", padding=3
    )
    sizes.bar_label(
        sizes.barh(names, table["sites_needed"], color=COLOURS[1]), fmt="{:,.0f}", padding=3
    )
    margins.set(title=f"95% margin from {table['n'].max():,} sites", xlabel=plain(variable))
    sizes.set(title=f"Sites needed for ±{wanted:.3g}", xlabel="Sites")
    margins.invert_yaxis()
    for axes in (margins, sizes):
        axes.margins(x=0.2)
        axes.spines[["top", "right"]].set_visible(False)
