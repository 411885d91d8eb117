"""Keep other processes and signals out of the moment in which files change places."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

#: The signals that ask a process to end.
ENDINGS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
# A lock is held for a few renames. One that outlasts this is a dead process's, or not ours.
_PATIENCE_SECONDS, _PAUSE_SECONDS = 20, 0.02


def _try_lock(folder: Path, held: ExitStack) -> None:
    """Raises BlockingIOError or FileExistsError if another process has the lock."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                raise
        else:
            held.callback(os.close, descriptor)
            return
    # Windows and some network disks cannot lock a folder.
    marker = folder / ".writing-lock"
    with suppress(OSError):
        if abs(time.time() - marker.stat().st_mtime) > _PATIENCE_SECONDS:
            marker.rmdir()
    marker.mkdir()
    held.callback(_remove, marker)


def _remove(marker: Path) -> None:
    with suppress(OSError):
        marker.rmdir()


@contextmanager
def locked(folders: Iterable[Path]) -> Iterator[None]:
    """Take turns with other processes in some folders, as far as their disks allow."""
    with ExitStack() as held:
        for folder in sorted(set(folders)):
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while time.monotonic() < deadline:
                try:
                    _try_lock(folder, held)
                except (BlockingIOError, FileExistsError):
                    time.sleep(_PAUSE_SECONDS)
                    continue
                except OSError:
                    pass
                break
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and the like until a short block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    # A handler that was not set from Python could not be put back.
    before = {each: old for each in ENDINGS if (old := signal.getsignal(each)) is not None}
    for each in before:
        signal.signal(each, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for each, old in before.items():
            signal.signal(each, old)
        for number in caught[:1]:
            signal.raise_signal(number)
