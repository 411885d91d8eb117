"""Connections and transactions, alike on SQLite and PostgreSQL."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, exc, inspect, text

from mastersample.errors import MasterSampleError
from mastersample_api.register.storage import schema
from mastersample_api.register.storage.location import url_of
from mastersample_api.register.storage.versions import VERSION_TABLE, is_known, upgrade, version_of

_WAIT_SECONDS = 30
_CONNECT_SECONDS = 5
# Any number will do, if every release takes the same.
_MIGRATION_LOCK = 0x6D73_7265


class StorageError(MasterSampleError):
    """The database cannot be used. The message is for the administrator: it says where that is."""


class NoRegisterError(StorageError):
    """The database does not exist, or is empty."""


def _open_sqlite(path: Path) -> sqlite3.Connection:
    # Only `Database.changing` makes the file. Transactions are begun by hand.
    connection = sqlite3.connect(
        f"{path.as_uri()}?mode=rw",
        uri=True,
        timeout=_WAIT_SECONDS,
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


def _new_engine(url: URL) -> Engine:
    # Errors go to the log, which must not hold the places of hidden sites.
    options: dict[str, Any] = {"hide_parameters": True, "pool_timeout": _WAIT_SECONDS}
    if url.drivername == "sqlite":
        return create_engine(url, creator=lambda: _open_sqlite(Path(str(url.database))), **options)
    defaults = {"connect_timeout": str(_CONNECT_SECONDS), "client_encoding": "utf8"}
    try:
        return create_engine(
            url.set(query=defaults | dict(url.query)), pool_pre_ping=True, **options
        )
    except ImportError:
        raise StorageError(
            'PostgreSQL needs the psycopg package. Install mastersample with its "postgres" extra.'
        ) from None


class Database:
    """The register's database. Nothing is opened until it is used, so a server may fork this.

    Parameters
    ----------
    location : str
        A SQLite file's path, or a PostgreSQL URL. By default, a file in the user's data folder.
    """

    def __init__(self, location: str = "") -> None:
        self.url = url_of(location)
        self.path = Path(str(self.url.database)) if self.url.drivername == "sqlite" else None
        self._engines: dict[int, Engine] = {}
        self._is_current = False
        self._lock = threading.Lock()
        # SQLite has one writer, and its own wait is to sleep and try again. A queue is fairer.
        self._writer = threading.Lock() if self.path else nullcontext()

    def __str__(self) -> str:
        return str(self.path or self.url.set(drivername="postgresql", query={}))

    def close(self) -> None:
        """Close the idle connections."""
        if engine := self._engines.pop(os.getpid(), None):
            engine.dispose()

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        with self._lock:
            # Connections must not cross a fork.
            if (process := os.getpid()) not in self._engines:
                self._engines[process] = _new_engine(self.url)
            engine = self._engines[process]
        try:
            with engine.connect() as connection:
                yield connection
        except (exc.IntegrityError, exc.DataError):
            raise  # These are faults of the code, not of the database.
        except (exc.DBAPIError, exc.TimeoutError) as error:
            self._is_current = False
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0].rstrip(".")
            raise StorageError(
                f"The register at {self} cannot be used: {cause}. Check that the database is "
                "there, that it has room, and that this user may write to it."
            ) from None

    def _check_file(self) -> None:
        # Path.exists raises an error where the folder may not be read.
        if self.path is not None and not os.path.exists(self.path):  # noqa: PTH110
            raise self._absent()

    def _absent(self) -> NoRegisterError:
        return NoRegisterError(
            f"There is no register at {self}. Check `database`, or start one with: "
            "mastersample register token issue AGENCY"
        )

    def known_version(self, connection: Connection) -> str:
        """The version of the tables, which must be of this release or an earlier one."""
        if (version := version_of(connection)) is None:
            raise self._absent()
        if not is_known(version):
            raise StorageError(
                f"The database at {self} has version {version:.40}, and this release reads up to "
                f"{schema.VERSION}. Upgrade mastersample, or check that this is the register."
            )
        return version

    def _check_version(self, connection: Connection) -> None:
        self._is_current = self.known_version(connection) == schema.VERSION
        if not self._is_current:
            raise StorageError(
                f"The register at {self} is from an earlier release. Back it up, and then run: "
                "mastersample register migrate"
            )

    @contextmanager
    def reading(self, *, any_version: bool = False) -> Iterator[Connection]:
        """A transaction that sees the register as it was at one moment."""
        self._check_file()
        with self._connected() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(
                    isolation_level="REPEATABLE READ", postgresql_readonly=True
                )
            if not (self._is_current or any_version):
                self._check_version(connection)
            yield connection
            # After a rollback, psycopg would have to prepare its statements again.
            connection.commit()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is committed whole, or not at all."""
        self._check_file()
        with self._writer, self._connected() as connection:
            self._begin_writing(connection)
            # Every time, as a server of a later release may have migrated the tables.
            self._check_version(connection)
            yield connection
            connection.commit()

    def _begin_writing(self, connection: Connection) -> None:
        if self.path is not None:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            # A writer that has waited for a lock must see what was written meanwhile.
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_WAIT_SECONDS}s'")
            # Whatever the server's own setting, a write that is acknowledged must outlive a crash.
            connection.exec_driver_sql(
                "SELECT set_config('synchronous_commit', 'on', true) "
                "WHERE current_setting('synchronous_commit') = 'off'"
            )

    @contextmanager
    def changing(self) -> Iterator[tuple[Connection, str | None]]:
        """A transaction in which to make or alter the tables, and their version if they exist."""
        if self.path is not None:
            self._make_file(self.path)
        with self._writer, self._connected() as connection:
            self._begin_writing(connection)
            if self.path is None:
                connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
            tables = set(inspect(connection).get_table_names())
            if tables and VERSION_TABLE not in tables:
                raise StorageError(
                    f"The database at {self} holds other data. Give the register one of its own."
                )
            yield connection, self.known_version(connection) if tables else None
            connection.commit()
            if self.path is not None:
                # Readers then never wait for the writer. The file keeps this setting.
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")

    def _make_file(self, path: Path) -> None:
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
        except OSError as error:
            raise StorageError(
                f"The register cannot be made at {self}: {error.strerror}. "
                "Choose another place with `database`."
            ) from None

    def migrate(self) -> str | None:
        """Make the tables, or bring them up to date. Returns the version that they had."""
        with self.changing() as (connection, version):
            upgrade(connection)
        return version

    def exists(self) -> bool:
        """Whether there is a register here, of any version."""
        try:
            with self.reading(any_version=True) as connection:
                return version_of(connection) is not None
        except NoRegisterError:
            return False
