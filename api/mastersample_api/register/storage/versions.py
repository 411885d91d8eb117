"""The version of a database's tables, and bringing it up to this release's."""

import threading
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from mastersample_api.register.storage import schema

VERSION_TABLE = "alembic_version"

# Alembic keeps the migration in hand in a module's globals.
_one_at_a_time = threading.Lock()


def version_of(connection: Connection) -> str | None:
    """The last migration that a database has had, or None if it holds no register."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return version


def is_known(version: object) -> bool:
    """Whether a version is this release's or an earlier one's. They count up from 0001.

    >>> is_known("0001"), is_known("9999"), is_known("ae1027a6acf")
    (True, False, False)
    """
    return version in [f"{number:04}" for number in range(1, int(schema.VERSION) + 1)]


def upgrade(connection: Connection, version: str | None = None) -> None:
    """Run the migrations up to a version, or all, within the connection's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    scripts = str(Path(__file__).parent / "migrations")
    config.set_main_option("script_location", scripts.replace("%", "%%"))
    with _one_at_a_time:
        command.upgrade(config, version or schema.VERSION)
