"""What happens when a kernel is called before this process has its compiled code.

If the code is in the cache, it is loaded. If not, the kernel runs uncompiled while another process
compiles it. A job that proves long, or one of many, is undone and waits for the compiler instead.
"""

import contextlib
import importlib
import itertools
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from operator import length_hint
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mastersample.kernels import background
from mastersample.kernels.cache import KernelCache, digest, intact, sources_are_unchanged
from mastersample.kernels.uncompiled import uncompiled

COMPILE_VARIABLE = "MASTERSAMPLE_COMPILE"
#: A kernel's allowance in one process, of calls and turns of loops: a second or two of Python.
STEPS = 2_000_000
# Looking in the cache takes as long as this many.
_STEPS_A_CALL = 500

Plan = Literal["later", "now", "refuse"]
_plan: ContextVar[Plan | None] = ContextVar("plan", default=None)
# Set once a background process has died, as it does where a command's processes all end with it.
_alone = False


class NotCached(Exception):
    """A kernel is not in the cache, which is in ``folder``."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.folder = folder


@contextlib.contextmanager
def compiling(plan: Plan) -> Iterator[None]:
    """Choose when to compile a kernel that is not cached. ``refuse`` raises `NotCached`.

    Where there can be no cache, or the user has asked for ``now``, ``refuse`` compiles too.
    """
    token = _plan.set(plan)
    try:
        yield
    finally:
        _plan.reset(token)


def leave_for_later(folder: Path, name: str, task: Callable[[], object]) -> bool:
    """Have a task done in the background, or return False if that does not work here."""
    global _alone
    _alone = _alone or not background.request(folder, name, task)
    return not _alone


def _compile(module: str, name: str, signature: Any) -> None:
    getattr(importlib.import_module(module), name).compile(signature)


def _writable(value: Any) -> list[Any]:
    if isinstance(value, tuple):
        return [array for part in value for array in _writable(part)]
    return [value] if isinstance(value, np.ndarray) and value.flags.writeable else []


class FirstUse:
    """Given a call's arguments, returns the function to call with them."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher, self.compiled = dispatcher, dispatcher._compile_for_args
        self.steps = itertools.repeat(None, STEPS)
        self.in_python: Callable[..., Any] | None = None

    @staticmethod
    def fits(dispatcher: Any) -> bool:
        """Whether Numba still has the private method that this replaces, in the form it knows."""
        code = getattr(getattr(dispatcher, "_compile_for_args", None), "__code__", None)
        return code is not None and code.co_varnames[:3] == ("self", "args", "kws")

    def __call__(self, *arguments: Any) -> Any:
        now = os.environ.get(COMPILE_VARIABLE) == "now"
        plan = "now" if now else _plan.get() or "later"
        # These errors would show that other private parts of Numba have changed.
        with contextlib.suppress(AttributeError, TypeError):
            if plan != "now" and self._can_wait(arguments, plan):
                return self._attempt
        return self.compiled(*arguments)

    def _can_wait(self, arguments: tuple[Any, ...], plan: Plan) -> bool:
        dispatcher, cache = self.dispatcher, self.dispatcher._cache
        size = sum(array.size for array in _writable(arguments))
        is_small = length_hint(self.steps) > size
        if not isinstance(cache, KernelCache):
            return is_small and plan == "later"
        signature = tuple(map(dispatcher.typeof_pyval, arguments))
        path = cache.path(signature, dispatcher.targetctx.codegen())
        if intact(path):
            return False
        if plan == "refuse":
            raise NotCached(path.parent)
        task = partial(_compile, dispatcher.py_func.__module__, dispatcher.__name__, signature)
        return is_small and leave_for_later(path.parent, digest(path.name.encode()), task)

    def _attempt(self, *arguments: Any) -> Any:
        before = [(array, array.copy()) for array in _writable(arguments)]
        # Out of steps, unsure, or at something that only compiled code allows, such as x / 0.
        with contextlib.suppress(Exception):
            list(itertools.islice(self.steps, _STEPS_A_CALL))
            if self.in_python is None and sources_are_unchanged():
                self.in_python = uncompiled(self.dispatcher, self.steps)
            if self.in_python is not None:
                return self.in_python(*arguments)
        for array, copy in before:
            # Other threads may be reading those that are only inputs.
            if array.tobytes() != copy.tobytes():
                array[...] = copy
        return self.compiled(*arguments)(*arguments)
