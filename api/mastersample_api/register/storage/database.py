"""Connections and transactions, alike on SQLite and PostgreSQL."""

import logging
import math
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sqlalchemy import Connection, Engine, exc, inspect, text

from mastersample.errors import MasterSampleError
from mastersample_api.register.storage import engines, schema
from mastersample_api.register.storage.location import url_of
from mastersample_api.register.storage.versions import VERSION_TABLE, is_known, upgrade, version_of

# Any number will do, if every release takes the same.
_MIGRATION_LOCK = 0x6D73_7265
# A database that is up again takes less than this to connect to.
_TRIAL_SECONDS = 0.5
_STILL_DOWN = "it is still not answering"
# Whatever the server's setting is or becomes, a write that is acknowledged must outlive a crash.
# Every value but off waits for the disk, and some for replicas too.
_DURABLE = (
    "SELECT set_config('synchronous_commit', "
    "coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), true)"
)

_log = logging.getLogger(__name__)


class StorageError(MasterSampleError):
    """The database cannot be used. The message is for the administrator: it says where that is."""


class NoRegisterError(StorageError):
    """The database does not exist, or is empty."""


def _left(deadline: float) -> float:
    return max(0, deadline - time.monotonic())


class Database:
    """The register's database. Nothing is opened until it is used, so a server may fork this.

    Parameters
    ----------
    location : str
        A SQLite file's path, or a PostgreSQL URL. By default, a file in the user's data folder.
    seconds : float, optional
        For a server: the longest wait for a turn, a connection or a statement.
    """

    def __init__(self, location: str = "", seconds: float | None = None) -> None:
        self.url = url_of(location)
        self.path = Path(str(self.url.database)) if self.url.drivername == "sqlite" else None
        self._seconds, self._turn_seconds = seconds, seconds or engines.COMMAND_SECONDS
        self._engines: dict[int, Engine] = {}
        self._is_current = False
        self._lock = threading.Lock()
        self._places = threading.Semaphore(engines.CONNECTIONS)
        # SQLite has one writer, and its own wait is to sleep and try again. A queue is fairer.
        self._writer = threading.Semaphore()
        # When it last failed to answer, unless it has answered since.
        self._failed_at: float | None = None
        self._trial, self._trial_ends = threading.Lock(), 0.0

    def __str__(self) -> str:
        return str(self.path or self.url.set(drivername="postgresql", query={}))

    def close(self) -> None:
        """Close the idle connections."""
        if engine := self._engines.pop(os.getpid(), None):
            engine.dispose()

    def settle(self) -> None:
        """Close, and leave a SQLite register whole in its one file, whoever wrote to it."""
        self.close()
        if self.path is None or not os.path.exists(f"{self.path}-wal"):  # noqa: PTH110
            return
        try:
            cause = None if engines.checkpoint(self.path) else "another program is using it"
        except sqlite3.Error as error:
            cause = str(error)
        if cause:
            _log.warning("Keep %s with its -wal file, which holds changes: %s.", self, cause)

    def _unusable(self, cause: str) -> StorageError:
        return StorageError(
            f"The register at {self} cannot be used: {cause}. Check that the database is there, "
            "that nothing holds it locked, that it has room, and that this user may write to it."
        )

    def _engine(self) -> Engine:
        with self._lock:
            # Connections must not cross a fork.
            if (process := os.getpid()) not in self._engines:
                try:
                    self._engines[process] = engines.new_engine(self.url, self._seconds)
                except ImportError:
                    raise StorageError(
                        "PostgreSQL needs the psycopg package. Install mastersample with its "
                        '"postgres" extra.'
                    ) from None
            return self._engines[process]

    def check_since(self, moment: float) -> None:
        """Spare work that began at a `time.monotonic` from waiting again for a failure since."""
        if (self._failed_at or -math.inf) > moment:
            raise self._unusable(_STILL_DOWN)

    def _connect(self) -> Connection:
        """While the database is down, one thread tries it, and the rest are not kept waiting."""
        with ExitStack() as stack:
            if self._failed_at is not None:
                if not self._trial.acquire(timeout=_left(self._trial_ends)):
                    raise self._unusable(_STILL_DOWN)
                stack.callback(self._trial.release)
                self._trial_ends = time.monotonic() + _TRIAL_SECONDS
            try:
                connection = self._engine().connect()
            except exc.DBAPIError:
                self._failed_at = time.monotonic()
                raise
            self._failed_at = None
            return connection

    @contextmanager
    def _connected(self, *, to_write: bool = False) -> Iterator[Connection]:
        """A connection, with its transaction begun if it is to write."""
        deadline = (started := time.monotonic()) + self._turn_seconds
        try:
            with ExitStack() as stack:
                for turn in [self._writer] * bool(to_write and self.path) + [self._places]:
                    if not turn.acquire(timeout=_left(deadline)):
                        raise self._unusable(f"no turn came in {self._turn_seconds:g} seconds")
                    stack.callback(turn.release)
                self.check_since(started)
                connection = stack.enter_context(self._connect())
                if to_write:
                    self._begin_writing(connection, deadline)
                yield connection
        except (exc.IntegrityError, exc.DataError):
            raise  # These are faults of the code, not of the database.
        except exc.DBAPIError as error:
            self._is_current = False
            if error.connection_invalidated:
                self._failed_at = time.monotonic()
            cause = str(error.orig).strip().partition("\n")[0].rstrip(".")
            raise self._unusable(cause) from None

    def _begin_writing(self, connection: Connection, deadline: float) -> None:
        # To PostgreSQL, 0 is for ever.
        run, milliseconds = connection.exec_driver_sql, 1 + int(1000 * _left(deadline))
        if self.path is None:
            # A writer that has waited for a lock must see what was written meanwhile.
            run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            run(f"SET LOCAL lock_timeout = {milliseconds}")
            run(_DURABLE)
            return
        run(f"PRAGMA busy_timeout = {milliseconds}")
        try:
            run("BEGIN IMMEDIATE")
        finally:
            run(f"PRAGMA busy_timeout = {int(1000 * self._turn_seconds)}")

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
        with self._connected(to_write=True) as connection:
            # Every time, as a server of a later release may have migrated the tables.
            self._check_version(connection)
            yield connection
            connection.commit()

    @contextmanager
    def changing(self) -> Iterator[tuple[Connection, str | None]]:
        """A transaction in which to make or alter the tables, and their version if they exist."""
        if self.path is not None:
            self._make_file(self.path)
        with self._connected(to_write=True) as connection:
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
