"""``mastersample register``: an agency's commands for field work."""

from __future__ import annotations

import functools
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mastersample.cli.options import Value, overwrite_option
from mastersample.cli.terminal import say, say_csv, say_table
from mastersample.frames.frame import Frame

if TYPE_CHECKING:
    from mastersample_api.register import Register


def with_server(function: Callable[..., None]) -> Callable[..., None]:
    """Add --server and --token to a command, which takes their `Register` instead."""

    @click.option("--server", metavar="URL", help="By default, MASTERSAMPLE_SERVER.")
    @click.option("--token", help="By default, MASTERSAMPLE_TOKEN, which other users cannot see.")
    @functools.wraps(function)
    def connected(server: str | None, token: str | None, **flags: Any) -> None:
        from mastersample_api.register import Register

        function(Register(server, token), **flags)

    return connected


def say_regions(register: Register, frame: Frame) -> None:
    """Offer the master samples that cover a frame."""
    say("To share sites, draw with one of these as --region:", note=True)
    for name, programmes, code in register.regions(frame).itertuples(index=False):
        users = textwrap.shorten(programmes, 200) or "no programme yet"
        say(f"  {name}, used by {users}\n    {code}", note=True)


_programme = click.argument("programme")
_year = click.option("--year", type=int, required=True, help="The year of the field season.")
_note = click.option("--note", help="What the crew found.")
_crew = click.option("--crew", metavar="NAME", help="Who you are, where crews share a token.")
_seen = click.option(
    "--seen",
    type=int,
    metavar="NUMBER",
    help="The last record of the history that you know of, or 0. Later ones are not overwritten.",
)
_statuses = click.option(
    "--statuses",
    type=Value(),
    metavar="OWN=MEANING,...",
    help="What your own spellings mean: surveyed, not surveyed, non-target or not evaluated.",
)


def _say_counts(counts: dict[str, Any]) -> None:
    say(", ".join(f"{count:,} {name}" for name, count in counts.items()) + ".")


@click.command("record")
@_programme
@click.argument("site_id")
@click.argument("status")
@_year
@_note
@_statuses
@_crew
@_seen
@with_server
def record(register: Register, **fields: Any) -> None:
    """Record one site's STATUS in a year. SITE_ID may be its label.

    \b
    mastersample register record "Park birds" nz-south-2541 "No access" --year 2026
    """
    _say_counts(register.record(**fields))


@click.command("upload")
@_programme
@click.argument("table")
@click.option("--year", type=int, help="For a table that has no year column.")
@click.option("--sheet", metavar="NAME", help="The sheet or layer of a file that has several.")
@click.option("--status-column", metavar="NAME", help="If it is not named status.")
@_statuses
@_crew
@_seen
@with_server
def upload(register: Register, **fields: Any) -> None:
    """Record the statuses in a site TABLE or a field app's export. No measurement is sent."""
    _say_counts(register.upload(**fields))


@click.command("replace")
@_programme
@click.argument("site_id")
@click.option("--status", help="Why it failed, unless that is on record.")
@_year
@_note
@_crew
@_statuses
@_seen
@with_server
def replace(register: Register, **fields: Any) -> None:
    """Get the next replacement for a site that has failed. It is safe to ask again.

    \b
    mastersample register replace "Park birds" nz-south-2541 --status non-target --year 2026
    """
    import pandas as pd

    answer = register.replace(**fields)
    say_table(pd.DataFrame(answer["sites"]))
    again = " It was handed out earlier, to this token and --crew." * answer["repeated"]
    labels = ", ".join(filter(None, (site.get("label") for site in answer["sites"])))
    go = f" Go to {labels}." * bool(labels)
    say(f"{answer['site_id']} replaces {answer['replaces']}.{again}{go}", note=True)


@click.command("export")
@_programme
@click.option("--year", type=int, help="By default, the last in which a site was surveyed.")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="By default, CSV is printed.")
@click.option("--format", metavar="NAME", help="The file's format, if its suffix does not say.")
@overwrite_option
@with_server
def export(
    register: Register, programme: str, year: int | None, output: Path | None, **flags: Any
) -> None:
    """Write the site table with one year's statuses, ready for estimates."""
    if output is None:
        say_csv(register.status(programme, year))
    else:
        register.export(programme, output, year, **flags)
        say(f"Wrote {output}", note=True)


@click.command("history")
@_programme
@click.option("--replacements", is_flag=True, help="List the replacements handed out instead.")
@with_server
def history(register: Register, programme: str, replacements: bool) -> None:
    """List every field record of a programme, corrected ones too."""
    say_table((register.replacements if replacements else register.history)(programme))


@click.command("clashes")
@_programme
@with_server
def clashes(register: Register, programme: str) -> None:
    """List the records and replacements that clashed with another crew's, and wait for a choice."""
    say_table(register.clashes(programme))


@click.command("settle")
@_programme
@click.argument("kind", type=click.Choice(["status", "replacement"]))
@click.argument("number", type=int)
@click.option("--accept/--decline", default=None, help="Put it in force, or keep what holds.")
@_crew
@with_server
def settle(register: Register, **fields: Any) -> None:
    """Choose between one of the clashes and the record that holds.

    \b
    mastersample register settle "Park birds" status 17 --accept
    """
    if fields["accept"] is None:
        raise click.UsageError("Choose --accept or --decline.")
    say(f"Settled. Clashes left: {len(register.settle(**fields)):,}.")


COMMANDS = (record, upload, replace, export, history, clashes, settle)
