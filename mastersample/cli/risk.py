"""``mastersample risk``."""

from collections.abc import Callable
from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import F
from mastersample.cli.surveys import Destination, by_option, survey_options, table_options
from mastersample.estimation.options import RISK_MEASURES
from mastersample.estimation.reports.about import result_sheets


def _levels(role: str) -> Callable[[F], F]:
    def parsed(_: Any, __: Any, text: str | None) -> list[list[str]] | None:
        return None if text is None else [side.split("|") for side in text.split(",")]

    return click.option(
        f"--{role}-levels",
        metavar="POOR[,GOOD]",
        callback=parsed,
        help=f"The {role}'s poor level and its good one, which by default is every other. "
        "Merge levels with a bar: 'Poor|Fair,Good'.",
    )


@click.command("risk")
@click.argument("results")
@click.argument("response")
@click.argument("stressors", nargs=-1, required=True)
@_levels("response")
@_levels("stressor")
@by_option
@click.option(
    "--measure",
    type=click.Choice(RISK_MEASURES, case_sensitive=False),
    multiple=True,
    help="Repeat it for more. Default: all three.",
)
@table_options
@survey_options
def command(results: str, response: str, stressors: tuple[str, ...], **flags: Any) -> None:
    """Estimate how much likelier a poor RESPONSE is where each of the STRESSORS is poor.

    They are columns of categories in RESULTS. Put commas between several responses.

    \b
    mastersample risk results.csv condition browse --response-levels poor --stressor-levels heavy
    """
    names = ("by", "response_levels", "stressor_levels", "measure")
    choices = {name: flags.pop(name) or None for name in names}
    to = Destination(flags, [results])
    survey = ms.Survey(results, **to.options)
    is_column = survey.fieldwork.has_values(response)
    responses = [response] if is_column else response.split(",")
    to.finish(result_sheets({"risk": survey.risk(responses, stressors, **choices)}))
