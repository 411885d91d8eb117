"""Files are written whole or not at all, and replaced only on request."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mastersample.errors import OutputError

StrPath = str | os.PathLike[str]


def check_target(path: StrPath, *, overwrite: bool) -> Path:
    """Refuse a path that cannot or may not be written, before any work is done."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise OutputError(f"{target} is a folder. Give a file's name.")
    if target.exists() and not overwrite:
        raise OutputError(
            f"{target} exists, and may hold field notes. "
            "Choose another name, or replace it with overwrite=True (--overwrite)."
        )
    if not target.parent.is_dir():
        raise OutputError(f"The folder {target.parent} does not exist. Create it first.")
    return target


@contextmanager
def whole_file(path: StrPath, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path with the target's name, and move it into place once it is written."""
    target = check_target(path, overwrite=overwrite)
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".writing-") as folder:
            scratch = Path(folder, target.name)
            yield scratch
            scratch.replace(check_target(target, overwrite=overwrite))
    except OSError as error:
        raise OutputError(
            f"{target} cannot be written: {error.strerror or error}. "
            "Close any program that has it open, and check the folder's permissions and free space."
        ) from None
