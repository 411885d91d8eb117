"""Long work says how far it is. The library only reports; a door decides whether to show it."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

#: Called with the stage, the steps done, and the steps in all where they are known.
listener: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar(
    "listener", default=None
)
_announced: set[str] = set()


def report(stage: str, done: int = 0, total: int | None = None) -> None:
    """Tell the listener, if there is one."""
    if (listen := listener.get()) is not None:
        listen(stage, done, total)


@contextmanager
def unreported() -> Iterator[None]:
    """Keep the steps of a block from the listener, when it is itself one step of many."""
    token = listener.set(None)
    try:
        yield
    finally:
        listener.reset(token)


def announce(stage: str) -> None:
    """Report a long pause. With no listener, tell a person at a terminal or a notebook, once."""
    if listener.get() is not None:
        report(stage)
    elif stage not in _announced and sys.stderr is not None:
        _announced.add(stage)
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            print(f"mastersample: {stage}.", file=sys.stderr)


def tracked(stage: str, items: Sequence[T]) -> Iterator[T]:
    """Yield the items, reporting each as a step."""
    for done, item in enumerate(items):
        report(stage, done, len(items))
        yield item
