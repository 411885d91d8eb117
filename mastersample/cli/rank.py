"""``mastersample rank``."""

from pathlib import Path
from typing import Any

import click

import mastersample as ms
from mastersample.cli.options import design_options, frame_options, given, overwrite_option
from mastersample.cli.terminal import say
from mastersample.errors import OutputError, listing
from mastersample.output.atomic import check_target, whole_file

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".fgb": "FlatGeobuf"}


@click.command("rank")
@click.argument("frame")
@click.option("--region", "-r", metavar="REGION", help="As for draw.")
@design_options("key")
@frame_options
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The file.")
@overwrite_option
def command(frame: str, output: Path, overwrite: bool, **flags: Any) -> None:
    """Rank the points or units of FRAME in a master sample's order.

    Draws from any part of the result share every site.

    \b
    mastersample rank lakes.gpkg --region world -o ranked.gpkg
    mastersample draw ranked.gpkg --region world --order rank -n 30
    """
    if (suffix := output.suffix.lower()) not in (formats := [*_DRIVERS, ".parquet"]):
        raise OutputError(f"A ranked frame is written as one of: {listing(formats)}.")
    if output.resolve() == Path(frame).resolve():
        raise OutputError(f"{frame} is the input, and would be lost. Choose another name.")
    check_target(output, overwrite=overwrite)
    ranked = ms.rank(frame, **given(flags))
    with whole_file(output, overwrite=overwrite) as scratch:
        if suffix in _DRIVERS:
            ranked.to_file(scratch, driver=_DRIVERS[suffix], layer=output.stem)
        else:
            ranked.to_parquet(scratch)
    name = ranked["master_id"][0].rpartition("-")[0]
    say(f"Wrote {output}: {len(ranked):,} ranks from {name}.", note=True)
