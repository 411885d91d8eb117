"""``mastersample summary``."""

from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import frame_options, overwrite_option
from mastersample.cli.terminal import say_table


@click.command("summary")
@click.argument("frame")
@click.option(
    "--by", metavar="COLUMN", multiple=True, help="An attribute. Repeat it to cross them."
)
@frame_options
@click.option(
    "--map", "picture", metavar="PATH", help="A picture, coloured by the first attribute."
)
@overwrite_option
def command(
    frame: str, by: tuple[str, ...], picture: str | None, overwrite: bool, **reading: Any
) -> None:
    """Show the count, length or area of FRAME for each value of its attributes.

    \b
    mastersample summary park.gpkg --by habitat --map habitats.png
    """
    shapes = ms.Frame.read(frame, **reading)
    say_table(ms.frame_summary(shapes, by).reset_index(allow_duplicates=True))
    if picture is not None:
        ms.plot_frame(shapes, by[0] if by else None, picture, overwrite=overwrite)
