"""``mastersample inspect``."""

import json
from typing import Any

import click

from mastersample.cli.options import frame_options
from mastersample.cli.register_field import say_regions
from mastersample.cli.terminal import say
from mastersample.diagnostics.inspection import inspect
from mastersample.errors import MasterSampleError, warn
from mastersample.frames.frame import Frame


@click.command("inspect")
@click.argument("file")
@frame_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with more of the values.")
@click.option(
    "--server",
    metavar="URL",
    envvar="MASTERSAMPLE_SERVER",
    help="A register, whose programmes' master samples are offered. Default: MASTERSAMPLE_SERVER.",
)
def command(file: str, as_json: bool, server: str | None, **reading: Any) -> None:
    """Show FILE's layers: their CRS, extent and columns, and the regions that cover them.

    \b
    mastersample inspect park.gpkg
    """
    found = inspect(file, **reading)
    if as_json:
        say(json.dumps(found.to_dict(), indent=2, ensure_ascii=False).encode())
    else:
        say(repr(found).replace("`crs`", "--crs"))
    if server and [layer.problem for layer in found.layers] == [None]:
        from mastersample_api.register import Register

        try:
            say_regions(Register(server), Frame.read(file, **reading))
        except MasterSampleError as error:
            warn(f"The register's master samples are not shown. {error}")
