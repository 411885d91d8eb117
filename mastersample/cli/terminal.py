"""What a person at a terminal sees: progress, notes and tables."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import click

from mastersample.core.progress import listener

_QUIET_SECONDS = 1.0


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


def say(text: str | bytes, *, note: bool = False, nl: bool = True) -> None:
    """Print a result or, as a ``note``, a remark that stays out of a pipe."""
    if (bar := _bar.get()) is not None:
        bar.hide()
    click.echo(text, err=note, nl=nl)


def say_table(table: Any) -> None:
    """Print a DataFrame: in columns for a person, and as CSV for a pipe."""
    if sys.stdout.isatty() and len(table):
        say(table.to_string(index=False, na_rep=""))
    else:
        say(table.to_csv(index=False, lineterminator="\n").encode(), nl=False)
