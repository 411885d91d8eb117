"""``mastersample overlap``."""

import click

import mastersample as ms
from mastersample.cli.terminal import say, say_table


@click.command("overlap")
@click.argument("first")
@click.argument("second")
def command(first: str, second: str) -> None:
    """List the sites that the samples in two design files share.

    \b
    mastersample overlap park.design.json national.design.json
    """
    a, b = ms.replay(first), ms.replay(second)
    shared = ms.overlap(a, b)
    say_table(shared)
    say(f"{len(shared):,} of the {len(a):,} sites in {first} are also in {second}.", note=True)
