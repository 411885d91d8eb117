"""Pools of connections to SQLite and PostgreSQL."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event

from mastersample.core.paths import sqlite_uri

#: Connections that a process may have open, and those of them that it keeps when idle.
CONNECTIONS, _KEPT = 15, 5

#: How long an administrator's command waits for its turn. Its statements may take any time.
COMMAND_SECONDS = 30

_CONNECT_SECONDS = 5
_CHECKPOINT_SECONDS = 2


def _open_sqlite(path: Path, seconds: float) -> sqlite3.Connection:
    # Only `Database.changing` makes the file. Transactions are begun by hand.
    connection = sqlite3.connect(
        f"{sqlite_uri(path)}?mode=rw",
        uri=True,
        timeout=seconds,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        # A commit is on the disk before it is acknowledged.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def checkpoint(path: Path) -> bool:
    """Move what a SQLite file's -wal file holds into it. False if it is too busy for that."""
    with closing(_open_sqlite(path, _CHECKPOINT_SECONDS)) as connection:
        is_busy, _, _ = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    return not is_busy


def new_engine(url: URL, seconds: float | None) -> Engine:
    """An engine whose waits end after some seconds. It raises ImportError without psycopg."""
    options: dict[str, Any] = {"pool_size": _KEPT, "max_overflow": CONNECTIONS - _KEPT}
    # Errors go to the log, which must not hold the places of hidden sites.
    options["hide_parameters"] = True
    if url.drivername == "sqlite":
        path, wait = Path(str(url.database)), seconds or COMMAND_SECONDS
        return create_engine(url, creator=lambda: _open_sqlite(path, wait), **options)
    from mastersample_api.register.storage.postgres import TimedConnection

    connecting = _CONNECT_SECONDS if seconds is None else max(2, int(seconds / 2))
    defaults = {"connect_timeout": str(connecting), "client_encoding": "utf8"}
    engine = create_engine(url.set(query=defaults | dict(url.query)), pool_pre_ping=True, **options)
    if seconds is not None:

        @event.listens_for(engine, "do_connect")
        def connect(_: Any, record: Any, arguments: Any, keywords: Any) -> TimedConnection:
            return TimedConnection.opened(seconds, *arguments, **keywords)

    return engine
