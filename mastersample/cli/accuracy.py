"""``mastersample accuracy``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.surveys import Destination, by_option, survey_options, table_options
from mastersample.estimation.analyses.accuracy import MATRIX_VALUES, as_sheet
from mastersample.estimation.reports.about import result_sheets


@click.command("accuracy")
@click.argument("results")
@click.argument("mapped")
@click.argument("reference")
@by_option
@click.option("--matrix", is_flag=True, help="Instead, show the error matrix.")
@click.option(
    "--values",
    type=click.Choice(MATRIX_VALUES, case_sensitive=False),
    default=MATRIX_VALUES[0],
    show_default=True,
    help="What the error matrix holds.",
)
@table_options
@survey_options
def command(
    results: str, mapped: str, reference: str, by: Any, matrix: bool, values: str, **flags: Any
) -> None:
    """Estimate how well the classes in the column MAPPED agree with the true ones in REFERENCE.

    \b
    mastersample accuracy labelled.csv stratum reference --design points.design.json
    """
    to = Destination(flags, [results])
    survey = ms.Survey(results, **to.options)
    cells = as_sheet(survey.error_matrix(mapped, reference, values=values))
    sheets = result_sheets({"accuracy": survey.accuracy(mapped, reference, by), "matrix": cells})
    to.finish({"matrix": cells} | sheets if matrix else sheets)
