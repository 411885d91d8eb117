"""``mastersample register``: the administrator's commands, which open the database itself."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Any

import click

from mastersample.cli.options import overwrite_option
from mastersample.cli.terminal import say, say_table

if TYPE_CHECKING:
    from mastersample_api.register.storage.database import Database


def _with_database(function: Callable[..., None]) -> Callable[..., None]:
    @click.option(
        "--database",
        envvar="MASTERSAMPLE_DATABASE",
        metavar="FILE|URL",
        help="A SQLite file or a PostgreSQL URL. By default, MASTERSAMPLE_DATABASE, or else "
        "mastersample/register.sqlite in your data folder.",
    )
    @functools.wraps(function)
    def opened(database: str | None, **flags: Any) -> None:
        from mastersample_api.register.storage.database import Database

        with closing(Database(database or "")) as found:
            function(found, **flags)

    return opened


@click.group("token")
def token() -> None:
    """Issue, list and revoke agencies' tokens."""


@token.command("issue")
@click.argument("agency")
@click.option("--label", default="", help="Who holds it, such as a crew.")
@_with_database
def issue(database: Database, agency: str, label: str) -> None:
    """Print a new token for AGENCY. The first one starts the register."""
    from mastersample_api.register import access

    holder = access.NewToken(agency=agency, label=label)
    if not database.exists():
        database.migrate()
        say(f"Started a register at {database}", note=True)
    with database.writing() as connection:
        kind = "a new agency" if access.find_agency(connection, agency) is None else "the agency"
        secret = access.issue(connection, holder)
        caller = access.signed_in(connection, secret)
    say(secret)
    say(
        f"This is token {caller.token_id}, for {kind} {caller.agency!r}. "
        "Only its hash is kept, so it cannot be shown again.",
        note=True,
    )


@token.command("list")
@_with_database
def list_tokens(database: Database) -> None:
    """List the tokens' ids, agencies and dates."""
    import pandas as pd
    from mastersample_api.register import access

    with database.reading() as connection:
        rows = access.list_tokens(connection)
    say_table(pd.DataFrame(rows, columns=["id", "agency", "label", "issued_at", "revoked_at"]))


@token.command("revoke")
@click.argument("id", required=False)
@click.option("--agency", metavar="NAME", help="Revoke every token of this agency instead.")
@_with_database
def revoke(database: Database, id: str | None, agency: str | None) -> None:
    """Revoke a token, given by its ID or in full. Its agency keeps its programmes."""
    from mastersample_api.register import access

    if (id is None) == (agency is None):
        raise click.UsageError("Give a token's id, or --agency.")
    with database.writing() as connection:
        count = access.revoke(connection, id, agency=agency)
    say(f"Revoked {count} token{'s' * (count != 1)}." if count else "Already revoked.")


@click.command("migrate")
@_with_database
def migrate(database: Database) -> None:
    """Make the register's tables, or bring an earlier release's up to date."""
    from mastersample_api.register.storage.schema import VERSION

    before = database.migrate()
    done = {None: "is new", VERSION: "was up to date"}.get(before, f"had version {before}")
    say(f"The register at {database} {done}. It has version {VERSION}.")


def _contents(counts: dict[str, int]) -> str:
    names = ("agencies", "programmes", "revisions", "evaluations", "replacements")
    return ", ".join(f"{name}: {counts[name]:,}" for name in names)


@click.command("backup")
@click.argument("file")
@overwrite_option
@_with_database
def backup(database: Database, file: str, overwrite: bool) -> None:
    """Copy the whole register to FILE, while servers run. A .gz is compressed."""
    from mastersample_api.register.storage.backups import back_up

    say(f"Wrote {file} ({_contents(back_up(database, file, overwrite=overwrite))})")


@click.command("restore")
@click.argument("file")
@_with_database
def restore(database: Database, file: str) -> None:
    """Load the backup in FILE into a new or empty database, of either kind."""
    from mastersample_api.register.storage import backups

    counts = backups.restore(database, file)
    say(f"Restored to {database} ({_contents(counts)})")


COMMANDS = (token, migrate, backup, restore)
