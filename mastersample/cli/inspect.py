"""``mastersample inspect``."""

import json
from typing import Any

import click

from mastersample.cli.options import frame_options
from mastersample.cli.terminal import say
from mastersample.diagnostics.inspection import inspect


@click.command("inspect")
@click.argument("file")
@frame_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with more of the values.")
def command(file: str, as_json: bool, **reading: Any) -> None:
    """Show FILE's layers: their CRS, extent and columns, and the regions that cover them.

    \b
    mastersample inspect park.gpkg
    """
    found = inspect(file, **reading)
    if as_json:
        say(json.dumps(found.to_dict(), indent=2, ensure_ascii=False).encode())
    else:
        say(repr(found).replace("`crs`", "--crs"))
