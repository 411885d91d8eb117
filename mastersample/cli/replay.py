"""``mastersample replay``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.outputs import Outputs, output_options


@click.command("replay")
@click.argument("design_file")
@output_options
def command(design_file: str, **flags: Any) -> None:
    """Draw the sites of DESIGN_FILE again, and check them against its digest.

    \b
    mastersample replay birds.design.json -o birds.gpx
    mastersample replay birds.design.json --occasion 3 -o year3.csv
    """
    Outputs.taken_from(flags).write(ms.replay(design_file))
