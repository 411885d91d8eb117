"""``mastersample extend``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import Value, covariates_option, design_options, given
from mastersample.cli.outputs import Outputs, output_options

_COUNTS: dict[str, Any] = {"type": Value(), "metavar": "N|KEY=N,..."}


@click.command("extend")
@click.argument("design_file")
@click.option("-n", "--n", **_COUNTS, help="Base sites to add: in each stratum, or by stratum.")
@click.option("--oversample", **_COUNTS, help="Reserves to add.")
@design_options("exclude", "revisit")
@covariates_option
@output_options
def command(design_file: str, **flags: Any) -> None:
    """Add sites to the sample in DESIGN_FILE, or exclude some. No other site is dropped.

    \b
    mastersample extend birds.design.json -n 20 -o birds-2031.csv
    mastersample extend birds.design.json --exclude nz-north-684 -o birds-2.csv
    """
    outputs = Outputs.taken_from(flags)
    if not (options := given(flags)):
        raise click.UsageError("Say what changes: -n, --oversample, --exclude or --revisit.")
    outputs.write(ms.replay(design_file).extend(**options))
