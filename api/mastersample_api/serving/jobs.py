"""Costly work: a few jobs at a time, each under the limits, so that none starves the rest."""

import contextvars
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from flask import current_app, g

from mastersample.core.progress import listener
from mastersample.errors import LimitError, collected_warnings
from mastersample.limits import limited
from mastersample_api.errors import Problem
from mastersample_api.serving.scratch import current_scratch, without_paths
from mastersample_api.settings import Settings

T = TypeVar("T")

#: A job that is past its time has this many seconds to notice, before its process is replaced.
GRACE = 2.0

_in_job = contextvars.ContextVar("in_job", default=False)
_log = logging.getLogger(__name__)


class Jobs:
    """The threads of one process that do costly work.

    A request waits for its job rather than running it, so it is answered on time even when the
    job is in compiled code, which nothing can interrupt. Only the end of the process stops such
    a job: a server that can replace its processes sets ``retire``.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.retire: Callable[[], None] | None = None
        self._lock = threading.Lock()
        self._places = threading.Semaphore(settings.jobs + settings.queue)
        # One thread is left for drawing, however long the database keeps the others waiting.
        self._database_turns = threading.Semaphore(max(1, settings.jobs - 1))
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def _pool(self) -> ThreadPoolExecutor:
        with self._lock:
            # Threads do not survive a fork.
            if (process := os.getpid()) not in self._pools:
                self._pools[process] = ThreadPoolExecutor(self.settings.jobs, "job")
            return self._pools[process]

    def run(self, work: Callable[[], T]) -> T:
        """Wait for a turn, and then for the result. Each wait is at most ``max_seconds``."""
        seconds, scratch = self.settings.max_seconds, current_scratch()
        turn_ends, held = time.monotonic() + seconds, ExitStack()
        if not self._places.acquire(blocking=False):
            raise _busy()
        held.callback(self._places.release)
        if g.get("expects_database"):
            if not self._database_turns.acquire(timeout=seconds):
                held.close()
                raise _busy()
            held.callback(self._database_turns.release)
        deadline: list[float] = []

        def job() -> T:
            deadline.append(time.monotonic() + seconds)
            with held:
                return self._limited(work, deadline[0])

        future = self._pool().submit(contextvars.copy_context().run, job)
        if wait([future], turn_ends - time.monotonic()).done:
            return future.result()
        if future.cancel():
            held.close()
            raise _busy()
        if wait([future], deadline[0] - time.monotonic() if deadline else seconds).done:
            return future.result()
        future.add_done_callback(lambda _: scratch.close())
        grace, refusal = GRACE, g.get("database_refusal")
        if refusal is not None:
            _log.error("The database kept a job past its %g seconds.", seconds)
            # Its waits, for a turn and then for a statement, end by themselves.
            grace += 2 * self.settings.database_seconds
        timer = threading.Timer(grace, self._check_stopped, [future])
        timer.daemon = True
        timer.start()
        raise refusal or self._too_long()

    def _limited(self, work: Callable[[], T], deadline: float) -> T:
        def check_time(*_: object) -> None:
            if time.monotonic() > deadline:
                raise self._too_long()

        _in_job.set(True)
        listener.set(check_time)
        with limited(self.settings.for_library()), collected_warnings() as found:
            g.setdefault("warnings", []).append(found)
            return work()

    def _check_stopped(self, future: Future[Any]) -> None:
        if not future.done():
            _log.warning("A job is past its time, and cannot be interrupted.")
            if self.retire is not None:
                self.retire()

    def _too_long(self) -> LimitError:
        return LimitError(
            f"The request needs over {self.settings.max_seconds:g} seconds, which is this server's "
            "limit. Ask for less (a simpler frame, or fewer sites, groups or years), or use the "
            "command line."
        )


def _busy() -> Problem:
    return Problem(503, "The server is busy. Try again shortly.", headers={"Retry-After": "5"})


def bounded(work: Callable[[], T]) -> T:
    """Call ``work`` as a job, with the request in reach. Within a job, just call it."""
    jobs: Jobs = current_app.extensions["jobs"]
    return work() if _in_job.get() else jobs.run(work)


def expect_database() -> None:
    """Say that this request's jobs may use the database, before they take their turns."""
    g.expects_database = True


@contextmanager
def using_database(refusal: Problem) -> Iterator[None]:
    """If a job's time runs out within this block, the request is not at fault: give ``refusal``."""
    g.database_refusal = refusal
    try:
        yield
    finally:
        g.database_refusal = None


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Add what is warned of within this block, outside any job, to `current_warnings`."""
    with collected_warnings() as found:
        yield
    g.setdefault("warnings", []).append(found)


def current_warnings() -> list[str]:
    """What the library has warned of in this request's jobs, each once."""
    found = (str(message) for job in g.get("warnings", ()) for message in job)
    return list(dict.fromkeys(map(without_paths, found)))
