"""``mastersample draw``."""

from pathlib import Path
from typing import Any

import click

import mastersample as ms
from mastersample.cli.clusters import dask_option, executor_of
from mastersample.cli.options import (
    covariate_options,
    design_options,
    frame_options,
    given,
    read_options,
)
from mastersample.cli.outputs import Outputs, output_options
from mastersample.interface.keywords import INPUT_HELP


@click.command("draw")
@click.argument("frame", required=False)
@click.option(
    "--region",
    "-r",
    metavar="REGION",
    help="A name, a share code, or a region or design file. Default: world.",
)
@design_options()
@click.option("--legacy", metavar="FILE", help=INPUT_HELP["legacy"])
@click.option("--legacy-crs", metavar="CRS", help=INPUT_HELP["legacy_crs"])
@click.option("--density", metavar="RASTER", help=INPUT_HELP["density"])
@covariate_options
@click.option("--within", metavar="FILE", help=INPUT_HELP["within"])
@click.option("--within-distance", type=float, help=INPUT_HELP["within_distance"])
@click.option(
    "--within-rule", type=click.Choice(["centre", "touches"]), help=INPUT_HELP["within_rule"]
)
@click.option("--avoid", metavar="FILE", help=INPUT_HELP["avoid"])
@click.option("--avoid-distance", type=float, help=INPUT_HELP["avoid_distance"])
@frame_options
@dask_option
@click.option(
    "--options",
    "options_file",
    type=click.Path(path_type=Path),
    help="A TOML or JSON file of any of the above. Flags replace its values.",
)
@output_options
def command(options_file: Path | None, dask: str | None, **flags: Any) -> None:
    """Draw sites from FRAME, a file of polygons, lines or points, or a raster.

    \b
    mastersample draw forest.gpkg -n 50
    mastersample draw park.gpkg --region nz-north -n 65 -o sites.gpkg --map sites.png
    mastersample draw park.gpkg --region nz-north --stratum block -n east=30,west=10
    mastersample draw lakes.gpkg --method grts -n 50 --oversample 10
    """
    outputs = Outputs.taken_from(flags)
    options = read_options(options_file) | given(flags)
    if "frame" not in options:
        raise click.UsageError("Give FRAME, the file to draw from.")
    outputs.spare(options)
    with executor_of(dask) as executor:
        options["executor"] = executor
        outputs.write(ms.draw(**options))
