"""Share long work among threads, or among the workers of any executor."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Generic, TypeVar
from uuid import uuid4

from mastersample.core.progress import report
from mastersample.errors import FrameError, MasterSampleError
from mastersample.kernels.compiling import thread_count

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass
class _Done(Generic[Result]):
    """Dask pickles this whole. Its own way of sending a masked array can fail, and never answer."""

    result: Result


def _do(work: Callable[[], Result], name: str) -> _Done[Result]:
    return _Done(work())


def _submitted(executor: Executor, work: Callable[[], Result]) -> Future[_Done[Result]]:
    """Dask looks into a task's arguments, and takes two that are alike for one. These never are."""
    return executor.submit(_do, work, uuid4().hex)


def _results(
    work: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor, ahead: int
) -> Iterator[Result]:
    left, running = iter(tasks), deque[Future[_Done[Result]]]()
    try:
        for _ in tasks:
            for task in islice(left, ahead - len(running)):
                running.append(_submitted(executor, partial(work, task)))
            yield running[0].result().result
            running.popleft()
    finally:
        for future in running:
            with suppress(Exception):
                future.cancel()


def _on_threads(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    if (threads := min(thread_count(), len(tasks))) < 2:
        yield from map(work, tasks)
        return
    # A pool lives for one call, so that a forked server worker inherits no dead threads.
    with ThreadPoolExecutor(threads) as pool:
        context = copy_context()
        yield from _results(lambda task: context.copy().run(work, task), tasks, pool, 3 * threads)


def _on_workers(
    work: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor
) -> Iterator[Result]:
    try:
        yield from _results(work, tasks, executor, len(tasks))
    except MasterSampleError:
        raise
    except Exception as error:
        raise FrameError(
            f"The workers could not read the raster ({type(error).__name__}: {error!s:.200}). "
            "Each needs this release of mastersample, with rasterio, and enough memory.",
            field="executor",
        ) from error


def still_open(executor: Executor | None) -> Executor | None:
    """An executor, unless it has been shut down since a frame was read with it."""
    with suppress(Exception):
        if executor is not None:
            _submitted(executor, int).result()
        return executor
    return None


def in_turn(
    stage: str,
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    executor: Executor | None = None,
) -> Generator[Result, None, None]:
    """The result of each task, in the tasks' order, so that none depends on who did the work.

    A task changes nothing, so one whose worker dies can be done again. For an ``executor``,
    ``work`` must pickle.
    """
    results = _on_threads(work, tasks) if executor is None else _on_workers(work, tasks, executor)
    report(stage, 0, len(tasks))
    for done, result in enumerate(results, 1):
        report(stage, done, len(tasks))
        yield result
