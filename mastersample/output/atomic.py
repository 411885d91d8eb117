"""Files are written whole or not at all, alone or together, and replaced only on request."""

import filecmp
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from mastersample.errors import OutputError
from mastersample.output.locks import locked, uninterrupted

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


class _Staged(NamedTuple):
    """A file that is written, and waits in a folder of its own beside its place."""

    scratch: Path
    target: Path
    #: The target, past any links.
    real: Path
    overwrite: bool
    #: Whether it is a copy of the target, which only has to be still there.
    is_copy: bool

    @property
    def old(self) -> Path:
        return self.scratch.with_name(f"old-{self.scratch.name}"[:100])

    def move(self) -> None:
        if not self.overwrite:
            # Unlike a rename, a link fails if the name has just been taken. Some disks have none.
            with suppress(OSError):
                os.link(self.scratch, self.real)
                return
            check_target(self.target, overwrite=False)
        with suppress(OSError):
            shutil.copymode(self.real, self.scratch)
        self.scratch.replace(self.real)

    def keep_old(self) -> None:
        if self.real.exists():
            try:
                os.link(self.real, self.old)
            except OSError:
                shutil.copy2(self.real, self.old)

    def undo(self) -> None:
        with suppress(OSError):
            self.old.replace(self.real) if self.old.exists() else self.real.unlink()


@contextmanager
def _blaming(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _unwritable(target, error) from None


class Batch:
    """Files that take their places together."""

    def __init__(self, folders: ExitStack) -> None:
        self._folders, self._staged = folders, list[_Staged]()

    @contextmanager
    def file(self, path: StrPath, *, overwrite: bool, is_copy: bool = False) -> Iterator[Path]:
        """Yield a scratch path with the target's name."""
        target = check_target(path, overwrite=overwrite or is_copy)
        try:
            real = Path(os.path.realpath(target))
        except ValueError as error:
            raise _unwritable(target, error) from None
        with _blaming(target):
            folder = real.parent / f".writing-{secrets.token_hex(6)}"
            self._folders.callback(shutil.rmtree, folder, ignore_errors=True)
            # On Windows, a file from a private folder stays private when it is moved.
            folder.mkdir(0o700 if os.name == "posix" else 0o777)
            yield (scratch := folder / target.name)
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
        self._staged.append(_Staged(scratch, target, real, overwrite, is_copy))

    def expect(self, path: StrPath, data: bytes, *, overwrite: bool) -> None:
        """Count on a file that has this data already. Another process may yet replace it."""
        with self.file(path, overwrite=overwrite, is_copy=True) as scratch:
            scratch.write_bytes(data)

    def commit(self) -> None:
        """Move every file into place or, if one cannot be, leave all as they were."""
        staged, self._staged, done = self._staged, [], list[_Staged]()
        with locked(each.real.parent for each in staged), uninterrupted():
            staged = [each for each in staged if not (each.is_copy and _is_in_place(each))]
            for each in staged:
                check_target(each.target, overwrite=each.overwrite)
            # Nothing can fail after the last, so it needs no way back.
            for each in staged[:-1]:
                with _blaming(each.target):
                    each.keep_old()
            try:
                for each in staged:
                    with _blaming(each.target):
                        each.move()
                    done.append(each)
            except BaseException:
                for each in done:
                    each.undo()
                raise


def _is_in_place(staged: _Staged) -> bool:
    return staged.real.is_file() and filecmp.cmp(staged.scratch, staged.real, shallow=False)


_batch: ContextVar[Batch | None] = ContextVar("batch", default=None)


@contextmanager
def _new_batch() -> Iterator[Batch]:
    folders = ExitStack()
    try:
        yield Batch(folders)
    finally:
        with uninterrupted():
            folders.close()


@contextmanager
def together() -> Iterator[Batch]:
    """Hold back each `whole_file` of a block until `Batch.commit`. Without that, none is kept."""
    with _new_batch() as batch:
        token = _batch.set(batch)
        try:
            yield batch
        finally:
            _batch.reset(token)


@contextmanager
def whole_file(path: StrPath, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path with the target's name, and move it into place once it is written."""
    with _new_batch() as own:
        with (_batch.get() or own).file(path, overwrite=overwrite) as scratch:
            yield scratch
        own.commit()
