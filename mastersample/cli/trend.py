"""``mastersample trend``."""

from pathlib import Path
from typing import Any

import click

import mastersample as ms
from mastersample.cli.surveys import (
    Destination,
    by_option,
    class_options,
    plot_option,
    ratio_options,
    statistic_option,
    survey_options,
    table_options,
    year_options,
    yearly_arguments,
)
from mastersample.estimation.options import OVER_TIME, TREND_METHODS
from mastersample.estimation.reports.about import result_sheets


@click.command("trend")
@click.argument("arguments", nargs=-1, required=True, metavar="RESULTS... VARIABLES...")
@year_options
@click.option(
    "--method",
    type=click.Choice(list(TREND_METHODS), case_sensitive=False),
    help="Regression on the yearly estimates (simple, the default, or weighted by their "
    "precision), or a mixed model of the visits.",
)
@by_option
@statistic_option(OVER_TIME, "Default: the mean, or the proportions of categories.")
@ratio_options
@class_options
@click.option("--yearly", is_flag=True, help="Instead, show each year's estimate.")
@table_options
@plot_option("the yearly estimates and the trend")
@survey_options
def command(arguments: tuple[str, ...], yearly: bool, plot: Path | None, **flags: Any) -> None:
    """Estimate the yearly rate of change of VARIABLES.

    RESULTS has a row for each site in each of three years or more: in one table, or several.

    \b
    mastersample trend yearly.csv cover --method mixed --plot trend.png
    mastersample trend first.csv second.csv third.csv cover --years 2026,2027,2029
    """
    results, variable = yearly_arguments(arguments)
    to = Destination(flags, results, pictures=[plot])
    trend = ms.trend(results, variable, **to.options)
    if plot is not None:
        trend.plot(plot, overwrite=to.overwrite)
    sheets = result_sheets({"trend": trend.table, "yearly": trend.yearly, "fitted": trend.fitted})
    to.finish({"yearly": trend.yearly} | sheets if yearly else sheets)
