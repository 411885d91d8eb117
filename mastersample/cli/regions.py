"""``mastersample regions``."""

import json
import os
from pathlib import Path
from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import Value, frame_options
from mastersample.cli.terminal import say
from mastersample.core.crs import crs_name
from mastersample.frames.frame import READING_NAMES
from mastersample.masters.registry import FOLDER_VARIABLE, check_name_is_free


@click.group("regions", invoke_without_command=True)
@click.pass_context
def command(context: click.Context) -> None:
    """List, show and create master samples. With no command, list them.

    Your own are the files in the folder that MASTERSAMPLE_REGIONS names.
    """
    if context.invoked_subcommand is None:
        context.invoke(list_regions)


@command.command("list")
def list_regions() -> None:
    """List the master samples that have names here."""
    rows = [("name", "kind", "crs", "title")]
    rows += [(each.name, each.kind, crs_name(each.crs), each.title) for each in ms.regions()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())


def _describe(master: Any) -> None:
    for name, value in {**master.model_dump(mode="json"), "code": master.code}.items():
        if value != "":
            parts = value if isinstance(value, list) else [value]
            say(f"{name + ':':<11}{', '.join(str(part).removesuffix('.0') for part in parts)}")


@command.command("show")
@click.argument("region")
@click.option("--json", "as_json", is_flag=True, help="Print it as a region file.")
@click.option("--code", is_flag=True, help="Print only its share code.")
def show(region: str, as_json: bool, code: bool) -> None:
    """Show a master sample and its share code. REGION is a name, a code or a file."""
    master = ms.region(region)
    if as_json:
        say(json.dumps(master.model_dump(mode="json"), indent=2))
    elif code:
        say(master.code)
    else:
        _describe(master)


@command.command("create")
@click.argument("name")
@click.argument("frame")
@click.option("--to-crs", metavar="CRS", help="Its CRS. By default the frame's, or equal-area.")
@click.option("--margin", default=0.0, help="Widen the box on every side, in units of the CRS.")
@click.option("--seed", type=Value(), metavar="U1,U2", help="By default, random.")
@click.option("--cell-size", type=float, help="Make a GRTS grid with cells of this size, not BAS.")
@click.option("--title", default="", help="What it covers.")
@click.option("--source", default="", help="Who publishes it.")
@frame_options
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The region file to write.")
def create(
    name: str,
    frame: str,
    to_crs: str | None,
    cell_size: float | None,
    output: Path | None,
    **options: Any,
) -> None:
    """Define a new master sample called NAME around the polygons in FRAME.

    Surveys share sites only if they share its code, and its box can never grow: the region world
    needs neither.

    It is kept in the MASTERSAMPLE_REGIONS folder or, if that is not set, as NAME.json here.

    \b
    mastersample regions create my-county county.gpkg --margin 5000
    """
    shapes = ms.Frame.read(frame, **{name: options.pop(name) for name in READING_NAMES})
    if not options["margin"]:
        say("Its box can never grow. If the boundary might, give it a --margin.", note=True)
    if cell_size is None:
        _keep(ms.MasterSample.create(shapes, name, crs=to_crs, **options), output)
    else:
        grid = ms.GridMasterSample.create(shapes, name, crs=to_crs, cell_size=cell_size, **options)
        _keep(grid, output)


@command.command("add")
@click.argument("region")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The region file to write.")
def add(region: str, output: Path | None) -> None:
    """Keep the master sample of a share code or a region file under its name."""
    _keep(ms.region(region), output)


def _keep(master: Any, output: Path | None) -> None:
    check_name_is_free(master)
    if output is None and os.environ.get(FOLDER_VARIABLE):
        path, handle = ms.add_region(master), master.name
    else:
        path = handle = ms.save_region(master, output or f"{master.name}.json")
    _describe(master)
    say(f"Wrote {path}. Draw from it with --region {handle}, or with its code.", note=True)
