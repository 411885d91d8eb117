"""A plot of the balance of repeated draws."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mastersample.output.plots.figures import COLOURS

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
