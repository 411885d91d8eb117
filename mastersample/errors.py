"""The errors and the warning that the library raises. Each names a cause and a remedy."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class MasterSampleError(ValueError):
    """Base of every refusal. ``field`` names the option at fault, where there is one."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class RegionError(MasterSampleError):
    """A master sample's definition, share code or region file is unusable."""


class UnknownRegionError(RegionError):
    """No master sample has that name."""


class FrameError(MasterSampleError):
    """A frame cannot be read, or cannot be sampled as asked."""


class TableError(MasterSampleError):
    """A table cannot be read, or lacks a column or a value."""


class DesignError(MasterSampleError):
    """The options of a draw are incomplete, contradict each other or do not fit the frame."""


class ReplayError(MasterSampleError):
    """A design file is unusable, or does not give the sites that it was saved with."""


class OutputError(MasterSampleError):
    """A file cannot be written."""


class EstimateError(MasterSampleError):
    """Field results do not support the estimate that was asked for."""


class LimitError(MasterSampleError):
    """The input or the work asked for is past a stated limit."""


class MasterSampleWarning(UserWarning):
    """The work was done, with a repair or a fallback that the user should know of."""


_INSIDE = ("mastersample.", "contextlib")
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Issue a `MasterSampleWarning`, or add it to the list of `collected_warnings`."""
    if (messages := _collected.get()) is None:
        # The warning points at the first caller outside the library.
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith(_INSIDE):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, MasterSampleWarning, stacklevel=level)
    elif message not in messages:
        messages.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, which `warnings.catch_warnings` cannot do safely.

    >>> with collected_warnings() as messages:
    ...     warn("Repaired.")
    >>> messages
    ['Repaired.']
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Start each refusal and warning with the table or occasion that it is about."""
    try:
        with collected_warnings() as messages:
            yield
    except MasterSampleError as error:
        raise type(error)(f"{prefix}{error}", field=error.field) from None
    for message in messages:
        warn(prefix + message)


@contextmanager
def noted(notes: list[str]) -> Iterator[None]:
    """Let the warnings of a block through, and add each new one to a list."""
    try:
        with collected_warnings() as messages:
            yield
    finally:
        notes += [message for message in messages if message not in notes]
        for message in messages:
            warn(message)


def listing(values: Iterable[object], most: int = 12) -> str:
    """Join values for a message, cut short where there are many.

    >>> listing("abcd", most=2)
    'a, b and 2 more'
    """
    texts = [str(value) for value in values]
    shown = ", ".join(texts[:most]) or "none"
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"
