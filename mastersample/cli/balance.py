"""``mastersample balance``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import design_options, frame_options, given, overwrite_option
from mastersample.cli.terminal import say_table


@click.command("balance")
@click.argument("sites")
@click.argument("frame", required=False)
@click.option("--sites-crs", metavar="CRS", help="The CRS of their x and y, if not the frame's.")
@design_options("stratum", "category", "expected", "proportional_to", "units")
@click.option("--density", metavar="RASTER", help="Relative inclusion densities.")
@frame_options
@click.option("--map", "picture", metavar="PATH", help="A picture of the Voronoi cells.")
@overwrite_option
def command(
    sites: str, frame: str | None, picture: str | None, overwrite: bool, **flags: Any
) -> None:
    """Measure how evenly SITES are spread over FRAME. Zero is perfect.

    SITES is a table or a layer of points from any source, or a design file, which needs no FRAME.

    \b
    mastersample balance birds.design.json --map cells.png
    mastersample balance plots.csv park.gpkg --stratum block
    """
    points = ms.replay(sites) if sites.lower().endswith(".json") and _is_design(sites) else sites
    say_table(ms.balance(points, frame, **given(flags)).reset_index())
    if picture is not None:
        ms.plot_balance(points, frame, picture, overwrite=overwrite, **given(flags))


def _is_design(path: str) -> bool:
    """Whether a JSON file is not GeoJSON. One that cannot be read is for `replay` to refuse."""
    try:
        with click.open_file(path, "rb") as file:
            return b"Feature" not in file.read(200)
    except OSError:
        return True
