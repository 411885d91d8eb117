"""``mastersample compare``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import (
    covariate_options,
    design_options,
    frame_options,
    given,
    overwrite_option,
)
from mastersample.cli.terminal import say_table
from mastersample.output.atomic import check_target


@click.command("compare")
@click.argument("frame")
@design_options("n", "stratum", "allocation", "category", "expected", "proportional_to", "units")
@click.option("--density", metavar="RASTER", help="Relative inclusion densities.")
@click.option("--variable", metavar="RASTER|COLUMN", help="A map that resembles the measurement.")
@click.option("--margin", type=float, help="The margin to give the sites needed for.")
@design_options("spread")
@covariate_options
@click.option("--repeats", default=100, show_default=True, help="Draws by each method.")
@click.option("--seed", default=1, show_default=True, help="Decides every draw.")
@click.option("--prefixes", is_flag=True, help="List the first sites' balance, too.")
@frame_options
@click.option("--plot", metavar="PATH", help="A picture of the comparison.")
@overwrite_option
def command(frame: str, prefixes: bool, plot: str | None, overwrite: bool, **flags: Any) -> None:
    """Repeat BAS, GRTS and simple random sampling on FRAME, and show their mean balance.

    Lower is better. With --variable, simulate a survey by each design, and show its margin.

    \b
    mastersample compare park.gpkg -n 50 --plot balance.png
    mastersample compare park.gpkg -n 50 --variable ndvi.tif --covariates terrain.tif --margin 0.02
    """
    if plot is not None:
        from mastersample.output.plots.figures import check_picture

        check_picture(check_target(plot, overwrite=overwrite))
    result = ms.compare(frame, prefixes=prefixes or plot is not None, **given(flags))
    say_table(result.prefixes if prefixes and isinstance(result, ms.Comparison) else result.table)
    if plot is not None:
        result.plot(plot, overwrite=overwrite)
