"""What a person at a terminal sees: progress, notes and tables."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import click

from mastersample.core.progress import listener
from mastersample.errors import OutputError
from mastersample.output.atomic import Batch

_QUIET_SECONDS = 1.0
# A terminal would obey these.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class _Bar:
    """A line of progress that appears once the work has lasted a moment."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.state: dict[str, Any] = {}
        self.timer: threading.Timer | None = None
        self.display: Any = None

    def update(self, stage: str, done: int, total: int | None) -> None:
        with self.lock:
            self.state = {"description": stage, "completed": done, "total": total}
            if self.display is not None:
                self.display.tasks[0].total = total
                self.display.update(self.display.task_ids[0], **self.state)
            elif self.timer is None:
                self.timer = threading.Timer(_QUIET_SECONDS, self._show)
                self.timer.daemon = True
                self.timer.start()

    def _show(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        with self.lock:
            if self.timer is threading.current_thread():
                columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
                self.display = Progress(
                    *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
                )
                self.display.add_task(**self.state)
                self.display.start()

    def hide(self) -> None:
        with self.lock:
            if self.display is not None:
                self.display.stop()
            self.timer = self.display = None


_bar: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the library's progress reports, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    bar = _Bar()
    own, listening = _bar.set(bar), listener.set(bar.update)
    try:
        yield
    finally:
        bar.hide()
        listener.reset(listening)
        _bar.reset(own)


def _write_out(data: bytes) -> None:
    """All of some bytes, to a file or a pipe. An unbuffered stream may take only a part at once."""
    stream, left = sys.stdout.buffer, memoryview(data)
    try:
        sys.stdout.flush()
        while left:
            left = left[stream.write(left) or 0 :]
        stream.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # Python would try what is in the buffer again as it exits.
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise OutputError(
            f"The output is cut short, so do not use it: {error.strerror or error}. Check the free "
            "space, and run the command again."
        ) from None


def say(text: str | bytes, *, note: bool = False, nl: bool = True) -> None:
    """Print a result or, as a ``note``, a remark that stays out of a pipe. A pipe gets UTF-8."""
    if (bar := _bar.get()) is not None:
        bar.hide()
    if note or not hasattr(sys.stdout, "buffer") or sys.stdout.isatty():
        click.echo(text, err=note, nl=nl)
    else:
        _write_out(
            (text if isinstance(text, bytes) else text.encode(errors="replace")) + b"\n" * nl
        )


def say_csv(table: Any) -> None:
    """Print a DataFrame as CSV that a spreadsheet opens safely."""
    from mastersample.output.formats.delimited import csv_text

    say(csv_text(table), nl=False)


def say_table(table: Any) -> None:
    """Print a DataFrame: in columns for a person, and as CSV for a pipe."""
    if sys.stdout.isatty() and len(table):
        say(_CONTROLS.sub("\ufffd", table.to_string(index=False, na_rep="")))
    else:
        say_csv(table)


@contextmanager
def committing(batch: Batch) -> Iterator[None]:
    """Put some files in place once a block has printed all, or all that its reader wanted."""
    try:
        yield
    except BrokenPipeError:
        batch.commit()
        raise
    batch.commit()
