"""``mastersample reframe``."""

from typing import Any, Literal

import click

import mastersample as ms
from mastersample.cli.options import covariates_option, design_options, frame_options, given
from mastersample.cli.outputs import Outputs, output_options
from mastersample.cli.terminal import say
from mastersample.errors import listing


@click.command("reframe")
@click.argument("design_file")
@click.argument("frame")
@click.option(
    "--keep",
    type=click.Choice(["size", "sites"]),
    default="size",
    show_default=True,
    help="Keep the sample's size, or every site that is still in the frame.",
)
@design_options("n", "stratum", "allocation", "clip")
@click.option("--density", metavar="RASTER", help="The density raster, if the design has one.")
@covariates_option
@frame_options
@output_options
def command(design_file: str, frame: str, keep: Literal["size", "sites"], **flags: Any) -> None:
    """Move the sample in DESIGN_FILE to the boundary in FRAME.

    It reports the sites kept, added and dropped.

    \b
    mastersample reframe birds.design.json park-2031.gpkg --keep sites -o birds-2031.csv
    """
    outputs = Outputs.taken_from(flags)
    outputs.spare(flags | {"frame": frame})
    change = ms.replay(design_file).change_boundary(frame, keep, **given(flags))
    outputs.write(change.sample)
    say(f"{change!r}.", note=True)
    for name in ("added", "dropped", "moved"):
        if len(sites := getattr(change, name)):
            say(f"{name.capitalize()}: {listing(sites['site_id'], 1000)}", note=True)
