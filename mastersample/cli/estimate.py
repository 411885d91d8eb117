"""``mastersample estimate``."""

import re
from pathlib import Path
from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import Value
from mastersample.cli.surveys import (
    FILE,
    Destination,
    by_option,
    plot_option,
    statistic_option,
    survey_options,
    table_options,
)
from mastersample.errors import EstimateError
from mastersample.estimation.options import OF_CATEGORIES, STATISTICS


def _pictures(plot: Path | None, variables: tuple[str, ...]) -> dict[str, Path]:
    """Each variable's picture. With several, a picture's name ends in its variable's."""
    if plot is None:
        return {}
    if len(variables) == 1:
        return {variables[0]: plot}
    ends = {name: re.sub(r"\W+", "-", name).strip("-") for name in variables}
    return {name: plot.parent / f"{plot.stem}-{end}{plot.suffix}" for name, end in ends.items()}


def _cdf_tests(survey: "ms.Survey", variables: tuple[str, ...], by: Any, classes: int) -> Any:
    import pandas as pd

    tests = {name: survey.cdf_test(name, by, classes=classes) for name in variables}
    return pd.concat(tests, names=["variable"]).reset_index("variable")


@click.command("estimate")
@click.argument("results")
@click.argument("variables", nargs=-1)
@by_option
@statistic_option(
    STATISTICS,
    "Repeat it for more. Default: mean and percentiles, or the proportions of categories.",
    multiple=True,
)
@click.option("--at", type=Value(), metavar="VALUE,...", help="Where to give the CDF.")
@click.option("--percents", type=Value(), metavar="PERCENT,...", help="Which percentiles to give.")
@click.option("--cdf-test", is_flag=True, help="Instead, test whether the groups' CDFs differ.")
@click.option("--classes", default=3, show_default=True, help="Classes of values in that test.")
@click.option("--summary", is_flag=True, help="Instead, show how the weights were adjusted.")
@table_options
@click.option("--sites", type=FILE, help="A .csv or .xlsx copy of RESULTS with the final weights.")
@plot_option("each variable's CDF or categories")
@click.option("--report", type=FILE, help="An HTML page: map, design, weights and estimates.")
@click.option("--title", default="Survey estimates", help="The report's title.")
@survey_options
def command(
    results: str,
    variables: tuple[str, ...],
    by: Any,
    statistic: tuple[str, ...],
    at: Any,
    percents: Any,
    cdf_test: bool,
    classes: int,
    summary: bool,
    sites: Path | None,
    plot: Path | None,
    report: Path | None,
    title: str,
    **flags: Any,
) -> None:
    """Estimate VARIABLES, which are columns of RESULTS. With none, the population's extent.

    RESULTS is the whole site table, with each evaluated site's status and measurements filled in.

    \b
    mastersample estimate results.csv cover condition --by block --report report.html
    mastersample estimate lakes.xlsx BMMI --weight WGT --x X --y Y -s mean -s total
    """
    from mastersample.output.estimate_tables import write_tables

    if not variables and (cdf_test or plot):
        raise EstimateError("Name a column to plot or test, after the table's file.")
    pictures = _pictures(plot, variables)
    to = Destination(
        flags, [results], tables=[sites], pictures=[*pictures.values()], pages=[report]
    )
    survey = ms.Survey(results, **to.options)
    choices = {"statistics": statistic or None, "at": at, "percents": percents}
    sheets = {"cdf test": _cdf_tests(survey, variables, by, classes)} if cdf_test else {}
    if summary:
        sheets["weights"] = survey.summary()
    # With --summary or --cdf-test, the estimates are still wanted for a workbook.
    if not sheets or any(path.suffix.lower() == ".xlsx" for path in to.output):
        sheets |= survey.tables(variables, by, **choices)
    # Categories that are coded as numbers are known by the statistics asked of them.
    kind = "proportions" if statistic and {*statistic} <= {*OF_CATEGORIES} else None
    for name, path in pictures.items():
        survey.plot(name, by, path, kind=kind, overwrite=to.overwrite)
    if report is not None:
        survey.report(variables, by, report, title=title, overwrite=to.overwrite, **choices)
    if sites is not None:
        write_tables({"sites": survey.sites}, sites, overwrite=to.overwrite)
    to.finish(sheets)
