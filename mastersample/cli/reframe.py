"""``mastersample reframe``."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import click

import mastersample as ms
from mastersample.cli.options import covariates_option, design_options, frame_options, given
from mastersample.cli.outputs import Outputs, output_options
from mastersample.cli.terminal import say
from mastersample.errors import listing
from mastersample.output.estimate_tables import check_table, write_tables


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
@click.option(
    "--changes",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Also list the sites kept, added and dropped, as CSV or Excel.",
)
@covariates_option
@frame_options
@output_options
def command(design_file: str, frame: str, keep: Literal["size", "sites"], **flags: Any) -> None:
    """Move the sample in DESIGN_FILE to the boundary in FRAME.

    It reports the sites kept, added and dropped.

    \b
    mastersample reframe birds.design.json park-2031.gpkg --keep sites -o birds-2031.csv
    """
    changes, overwrite = flags.pop("changes"), flags["overwrite"]
    if changes is not None:
        check_table(changes, overwrite=overwrite)
    outputs = Outputs.taken_from(flags)
    if changes is not None and changes.resolve() in {path.resolve() for path in outputs.output}:
        raise click.UsageError("--changes and -o name the same file. Give each its own.")
    outputs.spare(flags | {"frame": frame})
    if changes is not None:
        replace(outputs, output=(changes,)).spare(flags | {"frame": frame})
    change = ms.replay(design_file).change_boundary(frame, keep, **given(flags))
    outputs.write(change.sample)
    if changes is not None:
        write_tables({"changes": change.table()}, changes, overwrite=overwrite)
    say(f"{change!r}.", note=True)
    for name in ("added", "dropped", "moved"):
        if len(sites := getattr(change, name)):
            say(f"{name.capitalize()}: {listing(sites['site_id'], 1000)}", note=True)
