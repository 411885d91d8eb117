"""Files are written whole or not at all, and replaced only on request."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mastersample.errors import OutputError

StrPath = str | os.PathLike[str]


def _unwritable(path: StrPath, error: Exception) -> OutputError:
    return OutputError(
        f"{path} cannot be written: {getattr(error, 'strerror', None) or error}. "
        "Close any program that has it open, and check the folder's permissions and free space."
    )


def _exists(target: Path) -> OutputError:
    return OutputError(
        f"{target} exists, and may hold field notes. "
        "Choose another name, or replace it with overwrite=True (--overwrite)."
    )


def _fault(target: Path, *, overwrite: bool) -> OutputError | None:
    if target.is_dir():
        return OutputError(f"{target} is a folder. Give a file's name.")
    if target.exists() and not target.is_file():
        return OutputError(f"{target} is a device or a pipe. Give a file's name.")
    if target.exists() and not overwrite:
        return _exists(target)
    if not target.parent.is_dir():
        return OutputError(f"The folder {target.parent} does not exist. Create it first.")
    # SQLite would apply the old file's log to the new one.
    if target.suffix.lower() == ".gpkg" and Path(f"{target}-wal").exists():
        return OutputError(
            f"{target} is open in another program, which keeps edits in {target.name}-wal. "
            "Close it there, or choose another name."
        )
    return None


def check_target(path: StrPath, *, overwrite: bool) -> Path:
    """Refuse a path that cannot or may not be written, before any work is done."""
    try:
        target = Path(path).expanduser()
        fault = _fault(target, overwrite=overwrite)
    except (OSError, RuntimeError, TypeError) as error:
        raise _unwritable(path, error) from None
    if fault is not None:
        raise fault
    return target


def _move(scratch: Path, target: Path, *, overwrite: bool) -> None:
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    if overwrite:
        with suppress(OSError):
            shutil.copymode(target, scratch)
    else:
        # Unlike a rename, a link fails if the name has just been taken. Not every disk has links.
        with suppress(OSError):
            os.link(scratch, target)
            return
    check_target(target, overwrite=overwrite)
    scratch.replace(target)


@contextmanager
def whole_file(path: StrPath, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path with the target's name, and move it into place once it is written."""
    target = check_target(path, overwrite=overwrite)
    try:
        real = Path(os.path.realpath(target))
        private = tempfile.TemporaryDirectory(dir=real.parent, prefix=".writing-")
    except (OSError, ValueError) as error:
        raise _unwritable(target, error) from None
    try:
        with private as folder:
            yield Path(folder, target.name)
            _move(Path(folder, target.name), real, overwrite=overwrite)
    except OSError as error:
        raise _unwritable(target, error) from None
