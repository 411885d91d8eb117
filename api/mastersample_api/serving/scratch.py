"""A request's temporary folder. It is made on first use, and goes when the request ends."""

import os
import shutil
import tempfile
import threading
from pathlib import Path

from flask import g


class Scratch:
    """The folder, and the names by which the client knows the files in it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._folder: Path | None = None
        self._closed = False
        self.names: dict[str, str] = {}

    def new_folder(self) -> Path:
        """An empty folder within the request's own."""
        with self._lock:
            if self._closed:
                raise TimeoutError("The request has been answered.")
            self._folder = self._folder or Path(tempfile.mkdtemp(prefix="mastersample-"))
            return Path(tempfile.mkdtemp(dir=self._folder))

    def close(self) -> None:
        """Remove the folder. Work that has overrun its time calls this again when it ends."""
        with self._lock:
            self._closed = True
            if self._folder is not None:
                shutil.rmtree(self._folder, ignore_errors=True)


def current_scratch() -> Scratch:
    """The scratch space of the request that is being answered."""
    if "scratch" not in g:
        g.scratch = Scratch()
    scratch: Scratch = g.scratch
    return scratch


def close_scratch(error: BaseException | None = None) -> None:
    """Remove the request's files."""
    if "scratch" in g:
        g.scratch.close()


def without_paths(message: str) -> str:
    """A message that names an upload as the client did, and no folder of the server."""
    for path, name in list(g.scratch.names.items()) if "scratch" in g else ():
        folder, _, own = path.rpartition(os.sep)
        message = message.replace(folder + os.sep, "").replace(folder, "").replace(own, name)
    return message
