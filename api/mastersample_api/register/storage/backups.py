"""Backups, in one format for both databases. docs/register-admin.md describes it."""

import gzip
import hashlib
import json
import os
import zlib
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, MetaData, Table, exc, select

from mastersample.output.atomic import StrPath, whole_file
from mastersample.version import __version__
from mastersample_api.register.storage import schema
from mastersample_api.register.storage.database import Database, StorageError
from mastersample_api.register.storage.versions import VERSION_TABLE, is_known, upgrade

FORMAT, VERSION = "mastersample-register", 1
_BATCH_ROWS, _BATCH_BYTES = 5000, 5_000_000
_DAMAGE = (EOFError, LookupError, RecursionError, TypeError, ValueError, zlib.error)


def _tables(connection: Connection) -> list[Table]:
    """The tables as they are, of whatever version, each after those that it refers to."""
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != VERSION_TABLE]


def _values(connection: Connection, version: str, counts: dict[str, int]) -> Iterator[Any]:
    yield {
        "format": FORMAT,
        "version": VERSION,
        "schema": version,
        "written_by": f"mastersample {__version__}",
        "written_at": schema.now(),
    }
    for table in _tables(connection):
        yield {"table": table.name, "columns": table.columns.keys()}
        counts[table.name] = 0
        # A design file can be tens of megabytes.
        batch = 1 if table.name == "designs" else _BATCH_ROWS
        query = select(table).order_by(*table.primary_key).execution_options(yield_per=batch)
        for row in connection.execute(query):
            counts[table.name] += 1
            yield list(row)


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"


def back_up(database: Database, path: StrPath, *, overwrite: bool = False) -> dict[str, int]:
    """Write the register as it is at one moment, while servers run. Returns each table's rows."""
    counts: dict[str, int] = {}
    digest = hashlib.sha256()
    if database.path is not None and database.path.resolve() == Path(path).expanduser().resolve():
        raise StorageError("That is the register itself. Give the backup another name.")
    with (
        database.reading(any_version=True) as connection,
        whole_file(path, overwrite=overwrite) as scratch,
    ):
        scratch.touch(mode=0o600)
        with gzip.open(scratch, "wb", 6) if scratch.suffix == ".gz" else scratch.open("wb") as file:
            for value in _values(connection, database.known_version(connection), counts):
                digest.update(line := _line(value))
                file.write(line)
            file.write(_line({"sha256": digest.hexdigest()}))
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
    return counts


@contextmanager
def _opened(path: Path) -> Iterator[Iterator[bytes]]:
    """A backup's lines as they were written, even if an editor has saved them since."""
    try:
        with path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            lines = gzip.GzipFile(fileobj=file) if zipped else file
            yield (line.removeprefix(BOM_UTF8).rstrip() + b"\n" for line in lines if line.strip())
    except StorageError:
        raise
    except (*_DAMAGE, gzip.BadGzipFile, exc.IntegrityError, exc.DataError):
        raise _damaged(path) from None
    except OSError as error:
        raise StorageError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _damaged(path: Path) -> StorageError:
    return StorageError(
        f"{path} is damaged or cut short, or is not a backup of a register. Nothing was restored. "
        "Give a file that this wrote: mastersample register backup"
    )


def _checked_version(path: Path) -> str:
    """The version of the tables in a backup that is whole."""
    digest = hashlib.sha256()
    with _opened(path) as lines:
        last = next(lines, b"")
        head = json.loads(last)
        if head["format"] != FORMAT:
            raise _damaged(path)
        if head["version"] != VERSION or not is_known(head["schema"]):
            raise StorageError(f"{path} is from a later release. Upgrade mastersample.")
        for line in lines:
            digest.update(last)
            last = line
        if json.loads(last)["sha256"] != digest.hexdigest():
            raise _damaged(path)
    return str(head["schema"])


def _batches(lines: Iterator[bytes]) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    head: dict[str, Any] = {}
    rows: list[dict[str, Any]] = []
    size = 0
    for line in lines:
        value = json.loads(line)
        if rows and (isinstance(value, dict) or len(rows) >= _BATCH_ROWS or size > _BATCH_BYTES):
            yield head["table"], rows
            rows, size = [], 0
        if isinstance(value, dict):
            head = value
        else:
            rows.append(dict(zip(head["columns"], value, strict=True)))
            size += len(line)


def restore(database: Database, path: StrPath) -> dict[str, int]:
    """Load a backup into an empty database, whole or not at all, and bring it up to date."""
    source = Path(path).expanduser()
    version = _checked_version(source)
    with database.changing() as (connection, present):
        if present is not None:
            _drop_if_empty(connection, database)
        upgrade(connection, version)
        tables = {table.name: table for table in _tables(connection)}
        counts = dict.fromkeys(tables, 0)
        with _opened(source) as lines:
            for name, rows in _batches(lines):
                connection.execute(tables[name].insert(), rows)
                counts[name] += len(rows)
        upgrade(connection)
    return counts


def _drop_if_empty(connection: Connection, database: Database) -> None:
    tables = _tables(connection)
    if any(connection.execute(select(table).limit(1)).first() for table in tables):
        raise StorageError(
            f"There is already a register at {database}, and a restore never replaces one. "
            "Restore to a new file or an empty database, with `database`."
        )
    tables[0].metadata.drop_all(connection)
