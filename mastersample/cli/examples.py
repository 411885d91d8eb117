"""``mastersample examples``."""

import click

from mastersample import examples
from mastersample.cli.terminal import say


@click.command("examples")
@click.argument("folder", default=".")
def command(folder: str) -> None:
    """Write the made-up frames and field results that the docs use into FOLDER."""
    names = ", ".join(path.name for path in examples.write(folder))
    say(f"Wrote {names} in {folder}" if names else f"{folder} has them all already.", note=True)
