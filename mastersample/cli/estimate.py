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
    class_options,
    plot_option,
    ratio_options,
    several_surveys_options,
    statistic_option,
    table_options,
    tables_and_columns,
)
from mastersample.errors import EstimateError, prefixed
from mastersample.estimation.combining.combine import OF_THE_WHOLE
from mastersample.estimation.keywords import CLASS_KEYWORDS
from mastersample.estimation.observations.levels import stack
from mastersample.estimation.options import OF_CATEGORIES, STATISTICS
from mastersample.estimation.reports.about import ABOUT, result_sheets, stamp
from mastersample.estimation.results.occasions import records_for
from mastersample.output.estimate_tables import write_tables


def _pictures(plot: Path | None, variables: tuple[str, ...]) -> dict[str, Path]:
    """Each variable's picture. With several, a picture's name ends in its variable's."""
    if plot is None:
        return {}
    if len(variables) == 1:
        return {variables[0]: plot}
    ends = {name: re.sub(r"\W+", "-", name).strip("-") for name in variables}
    return {name: plot.parent / f"{plot.stem}-{end}{plot.suffix}" for name, end in ends.items()}


def _designs(tables: list[str], given: tuple[Path, ...]) -> list[Path | None]:
    """Each table's design file."""
    if len(given) == len(tables) or (len(tables) == 1 and not given):
        return [*given] or [None]
    beside = [Path(table).with_suffix(".design.json") for table in tables]
    if given or not all(path.is_file() for path in beside):
        raise EstimateError(
            f"There are {len(tables)} tables and {len(given)} design files. Give `design` once for "
            "each table, in the same order.",
            field="design",
        )
    return [*beside]


def _survey(tables: list[str], designs: list[Path | None], options: dict[str, Any]) -> "ms.Survey":
    if len(tables) == 1:
        return ms.Survey(tables[0], design=designs[0], **options)
    of_whole = {name: options.pop(name) for name in OF_THE_WHOLE if name in options}
    surveys, records = [], records_for(options.pop("records", None), len(tables))
    for table, design, own in zip(tables, designs, records, strict=True):
        with prefixed(f"In {table}: "):
            surveys.append(ms.Survey(table, design=design, records=own, **options))
    return ms.combine(*surveys, **of_whole)


def _cdf_tests(survey: "ms.Survey", variables: tuple[str, ...], by: Any, classes: int) -> Any:
    tests = [survey.cdf_test(name, by, classes=classes).assign(variable=name) for name in variables]
    table = stack(tests, ["variable"])
    stamp(table, tests[0].attrs[ABOUT], survey.level(), survey.notes)
    return table


@click.command("estimate")
@click.argument("results")
@click.argument("variables", nargs=-1, metavar="[RESULTS...] [VARIABLES...]")
@by_option
@statistic_option(
    STATISTICS,
    "Repeat it for more. Default: mean and percentiles, or the proportions of categories.",
    multiple=True,
)
@ratio_options
@class_options
@click.option("--at", type=Value(), metavar="VALUE,...", help="Where to give the CDF.")
@click.option("--percents", type=Value(), metavar="PERCENT,...", help="Which percentiles to give.")
@click.option("--cdf-test", is_flag=True, help="Instead, test whether the groups' CDFs differ.")
@click.option("--classes", default=3, show_default=True, help="Classes of values in that test.")
@click.option(
    "--summary", is_flag=True, help="Instead, show how weights were adjusted, and sites counted."
)
@table_options
@click.option("--sites", type=FILE, help="A .csv or .xlsx copy of RESULTS with the final weights.")
@plot_option("each variable's CDF or categories")
@click.option("--report", type=FILE, help="A report: an HTML page, or its tables as .xlsx.")
@click.option("--previous", metavar="FILE", help="For the report: the last cycle's results.")
@click.option("--title", default="Survey estimates", help="The report's title.")
@several_surveys_options
def command(
    results: str,
    variables: tuple[str, ...],
    by: Any,
    statistic: tuple[str, ...],
    denominator: str | None,
    of: str | None,
    at: Any,
    percents: Any,
    cdf_test: bool,
    classes: int,
    summary: bool,
    sites: Path | None,
    plot: Path | None,
    report: Path | None,
    title: str,
    previous: str | None,
    **flags: Any,
) -> None:
    """Estimate VARIABLES, which are columns of RESULTS. With none, --indicators or the extent.

    RESULTS is the whole site table, with each evaluated site's status and measurements filled in.
    Several tables, each with its design file, are combined as one survey.

    \b
    mastersample estimate results.csv cover condition --by block --report report.html
    mastersample estimate lakes.xlsx BMMI --weight WGT --x X --y Y -s mean -s total
    mastersample estimate all.csv park.csv cover --design all.design.json --design park.design.json
    """
    tables, variables = tables_and_columns([results, *variables])
    designs = _designs(tables, flags.pop("design"))
    classes_of = {each.name: flags.pop(each.name) for each in CLASS_KEYWORDS}
    if previous and not report:
        raise EstimateError("`previous` is for the `report`. Give that too.", field="report")
    if not variables and (cdf_test or plot):
        raise EstimateError("Name a column to plot or test, after the table's file.")
    pictures = _pictures(plot, variables)
    to = Destination(
        flags,
        [*tables, *designs, previous],
        tables=[sites],
        pictures=[*pictures.values()],
        pages=[report],
    )
    survey = _survey(tables, designs, to.options)
    choices = {"statistics": statistic or None, "at": at, "percents": percents}
    choices |= {"denominator": denominator, "of": of} | classes_of
    sheets = (
        result_sheets({"cdf test": _cdf_tests(survey, variables, by, classes)}) if cdf_test else {}
    )
    if summary:
        sheets["weights"] = survey.summary(variables or None)
    # With --summary or --cdf-test, the estimates are still wanted for a workbook.
    if not sheets or any(path.suffix.lower() == ".xlsx" for path in to.output):
        sheets |= {
            k: v
            for k, v in survey.tables(variables, by, **choices).items()
            if k != "weights" or not summary
        }
    # Categories that are coded as numbers are known by the statistics asked of them.
    kind = "proportions" if statistic and {*statistic} <= {*OF_CATEGORIES} else None
    for name, path in pictures.items():
        survey.plot(name, by, path, kind=kind, of=of, overwrite=to.overwrite, **classes_of)
    if report is not None:
        survey.report(
            variables, by, report, title=title, previous=previous, overwrite=to.overwrite, **choices
        )
    if sites is not None:
        write_tables({"sites": survey.sites}, sites, overwrite=to.overwrite)
    to.finish(sheets)
