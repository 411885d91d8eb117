"""``mastersample change``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.surveys import (
    Destination,
    by_option,
    class_options,
    ratio_options,
    statistic_option,
    survey_options,
    table_options,
)
from mastersample.estimation.occasions import pair_of
from mastersample.estimation.options import OVER_TIME, REVISITS
from mastersample.estimation.reports.about import result_sheets


@click.command("change")
@click.argument("arguments", nargs=-1, metavar="FIRST [SECOND] VARIABLES...")
@click.option("--years", nargs=2, metavar="YEAR YEAR", help="Compare two years of one table.")
@click.option("--year", default="year", metavar="COLUMN", help="Their column. Default: year.")
@by_option
@statistic_option(OVER_TIME, "Default: the mean, or the proportions of categories.")
@ratio_options
@class_options
@click.option(
    "--revisits",
    type=click.Choice(REVISITS, case_sensitive=False),
    default=REVISITS[0],
    show_default=True,
    help="How revisited sites enter the variance.",
)
@table_options
@survey_options
def command(
    arguments: tuple[str, ...], years: tuple[str, str] | None, year: str, **flags: Any
) -> None:
    """Estimate the change in VARIABLES from the table FIRST to SECOND, or between two --years.

    \b
    mastersample change results.csv results-2031.csv cover --by block
    mastersample change yearly.csv cover condition --years 2026 2035
    """
    count = 1 if years else 2
    files, variables = arguments[:count], arguments[count:]
    if not variables:
        raise click.UsageError("Give two tables and a column, or one table, a column and --years.")
    names = ("by", "statistic", "denominator", "of", "revisits", "breaks", "labels", "breaks_by")
    choices = {name: flags.pop(name) for name in names}
    to = Destination(flags, files)
    surveys = pair_of(files[0], files[-1], to.options, year, years)
    to.finish(result_sheets({"change": ms.change(*surveys, variables, **choices)}))
