"""``mastersample moving``."""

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
from mastersample.estimation.options import OVER_TIME
from mastersample.estimation.reports.about import result_sheets


@click.command("moving")
@click.argument("arguments", nargs=-1, required=True, metavar="RESULTS... VARIABLES...")
@click.option("--window", default=5, show_default=True, help="The years in a window.")
@year_options
@by_option
@statistic_option(OVER_TIME, "Default: the mean, or the proportions of categories.")
@ratio_options
@class_options
@table_options
@plot_option("the windows' estimates")
@survey_options
def command(arguments: tuple[str, ...], plot: Path | None, **flags: Any) -> None:
    """Estimate VARIABLES for each window of years, from all the sites that were visited in it.

    \b
    mastersample moving yearly.csv cover --window 5 --by block --plot moving.png
    """
    results, variable = yearly_arguments(arguments)
    to = Destination(flags, results, pictures=[plot])
    table = ms.moving(results, variable, **to.options)
    if plot is not None:
        ms.plot_moving(table, plot, overwrite=to.overwrite)
    to.finish(result_sheets({"moving": table}))
