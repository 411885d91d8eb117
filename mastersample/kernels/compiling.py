"""How every kernel is compiled and spread over threads."""

import contextlib
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from mastersample.core.progress import announce
from mastersample.kernels.cache import KernelCache
from mastersample.kernels.first_use import FirstUse
from mastersample.kernels.uncompiled import uncompiled

F = TypeVar("F", bound=Callable[..., Any])

THREADS_VARIABLE = "MASTERSAMPLE_THREADS"


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user of the pause that a kernel causes when it is not in the cache."""

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith("mastersample."):
            announce("Compiling for this machine, on first use only")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())

if hasattr(os, "register_at_fork"):
    # A fork while another thread compiles would leave the child waiting for it for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def kernel(function: F) -> F:
    """Compile a function with Numba. Until it is in the cache, small jobs run uncompiled.

    Never ``fastmath``: it would fuse and reorder arithmetic, and so move sites. Never
    ``parallel``: its default layers abort under a threaded server or a fork.
    """
    if numba.config.DISABLE_JIT:
        return cast("F", _never_compiled(function))
    # Unless they are stated, a kernel takes the last two from the first helper that calls it.
    options = {"nogil": True, "error_model": "numpy", "_nrt": True, "forceinline": False}
    compiled = numba.njit(**options)(function)
    # Both of these replace private parts of Numba. Without them a kernel is a plain njit function,
    # which each process compiles: as it also must where no folder for the cache is writable.
    with contextlib.suppress(Exception):
        compiled._cache = KernelCache(function)
    if FirstUse.fits(compiled):
        # Numba calls this only for types that it has no code for, so it costs a warm call nothing.
        compiled._compile_for_args = FirstUse(compiled)
    return cast("F", compiled)


def _never_compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        return uncompiled(function, itertools.count())(*arguments)

    run.py_func = function  # type: ignore[attr-defined]
    return run


def helper(function: F) -> F:
    """Compile a small function that only kernels call, and that allocates nothing.

    Without Numba's reference counting, passing it arrays in a hot loop costs nothing.
    """
    compiled = numba.njit(
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    return cast("F", compiled(function))


def thread_count() -> int:
    """``MASTERSAMPLE_THREADS`` if it is set, else the usable cores, up to eight."""
    setting = os.environ.get(THREADS_VARIABLE, "")
    if setting.isdecimal():
        return max(1, int(setting))
    return min(8, int(numba.config.NUMBA_DEFAULT_NUM_THREADS))


def in_chunks(work: Callable[[slice], object], size: int, smallest: int = 50_000) -> None:
    """Call ``work`` on slices that together make ``range(size)``, on threads if it is worth it."""
    chunks = min(thread_count(), size // smallest) if size >= 2 * smallest else 1
    if chunks == 1:
        work(slice(0, size))
        return
    slices = [slice(size * i // chunks, size * (i + 1) // chunks) for i in range(chunks)]
    # A pool lives for one call, so that a forked server worker inherits no dead threads.
    with ThreadPoolExecutor(chunks - 1) as pool:
        futures = [pool.submit(work, part) for part in slices[1:]]
        work(slices[0])
        for future in futures:
            future.result()
