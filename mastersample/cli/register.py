"""``mastersample register``: an agency's commands for programmes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mastersample as ms
from mastersample.cli import register_admin, register_field
from mastersample.cli.options import frame_options, given, overwrite_option, stacked
from mastersample.cli.register_field import with_server
from mastersample.cli.terminal import say, say_table
from mastersample.frames.frame import READING_NAMES

if TYPE_CHECKING:
    from mastersample_api.register import Register


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group("register", cls=_InOrder)
def command() -> None:
    """Share programmes through a server, or administer one.

    An agency's commands take the server's address and a token, from MASTERSAMPLE_SERVER and
    MASTERSAMPLE_TOKEN. A PROGRAMME is an id, or the name of one of your own. The administrator's
    commands (token, migrate, backup and restore) open the database itself.
    """


def _details(*, required: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def option(name: str, help: str, **settings: Any) -> Any:
        return click.option(name, help=help, required=required, **settings)

    return stacked(
        option("--name", "What it is called."),
        option("--contact", "Whom to ask about it."),
        option("--measures", "What it measures, with commas between.", multiple=True),
        option("--years", "2026-2035, or 2026,2031, or 2026-2046/5.", metavar="YEARS"),
        option(
            "--visibility",
            "Who sees it and its design file: anyone, agencies with a token, or only yours.",
            type=click.Choice(["public", "agencies", "private"], case_sensitive=False),
        ),
        click.option("--note", help="A remark on this revision."),
    )


def _announce(programme: dict[str, Any]) -> None:
    say(programme["id"])
    summary = "{name} ({agency}) is at revision {revision}: {title}. Visibility: {visibility}."
    say(summary.format_map(programme), note=True)


@command.command("publish")
@click.argument("design_file")
@_details(required=True)
@with_server
def publish(register: Register, design_file: str, **details: Any) -> None:
    """Publish the sample in DESIGN_FILE as a programme, and print its id.

    \b
    mastersample register publish birds.design.json --name "Park birds" \\
        --contact birds@example.org --measures birds --years 2026-2035 --visibility public
    """
    _announce(register.publish(design_file, **given(details)))


@command.command("revise")
@click.argument("programme")
@click.argument("design_file", required=False)
@_details(required=False)
@click.option("--drop-sites", is_flag=True, help="Let sites that have field records go.")
@with_server
def revise(
    register: Register, programme: str, design_file: str | None, drop_sites: bool, **details: Any
) -> None:
    """Change a programme's design file or details, as a new revision."""
    changes = given(details)
    if design_file is None and not changes.keys() - {"note"}:
        raise click.UsageError("Say what changes: a design file, or an option such as --years.")
    _announce(register.revise(programme, design_file, drop_sites=drop_sites, **changes))


@command.command("overlap")
@click.argument("design_file")
@click.option("--ignore", metavar="PROGRAMME", help="Leave one out, such as the design's own.")
@with_server
def overlap(register: Register, design_file: str, ignore: str | None) -> None:
    """List who already monitors the sites in DESIGN_FILE, for what, and when."""
    sample = ms.replay(design_file)
    shared = register.overlap(sample, ignore=ignore)
    say_table(shared)
    count, others = shared["site_id"].nunique(), shared["programme"].nunique()
    by = f"{others:,} programme{'s' * (others != 1)}"
    say(f"{count:,} of the {len(sample):,} sites are monitored, by {by}.", note=True)


@command.command("search")
@click.argument("frame", required=False)
@click.option("--bbox", metavar="W,S,E,N", help="A box in degrees, instead of FRAME.")
@click.option("--words", help="Words of its name, agency or measures.")
@click.option("--year", type=int, help="Only those that monitor in this year.")
@click.option("--mine", is_flag=True, help="Only your own agency's.")
@frame_options
@with_server
def search(register: Register, frame: str | None, **flags: Any) -> None:
    """List the programmes: all, or those that monitor a site within or around FRAME.

    With FRAME, it also offers the master samples that cover it.
    """
    reading = {name: flags.pop(name) for name in READING_NAMES}
    area = None if frame is None else ms.Frame.read(frame, **reading)
    say_table(register.search(area, **flags))
    if area is not None:
        register_field.say_regions(register, area)


@command.command("revisions")
@click.argument("programme")
@with_server
def revisions(register: Register, programme: str) -> None:
    """List a programme's revisions."""
    say_table(register.revisions(programme))


@command.command("design")
@click.argument("programme")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The file.")
@click.option("--revision", type=int, help="By default, the current one.")
@overwrite_option
@with_server
def design(
    register: Register, programme: str, output: Path, revision: int | None, overwrite: bool
) -> None:
    """Download a programme's design file."""
    sample = register.sample(programme, revision)
    sample.save(output, overwrite=overwrite)
    say(f"Wrote {output}: {sample.title()}.", note=True)


for _each in (*register_field.COMMANDS, *register_admin.COMMANDS):
    command.add_command(_each)
