"""Gunicorn's threaded worker, made to share connections out."""

import ctypes
import mmap
import time
from collections.abc import Iterable
from typing import Any, ClassVar

from gunicorn.workers.gthread import ThreadWorker

_PLACES = 256
_GIVE_WAY_SECONDS = 0.002


class FairWorker(ThreadWorker):  # type: ignore[misc]
    """Gives a worker with fewer connections the first chance at a new one.

    Otherwise whichever wakes first takes a whole burst of them. They are kept alive, as a proxy's
    are, so one core then does all the work.
    """

    # In memory that forks share: one more than each worker's connections, or 0 for no worker.
    _loads: ClassVar[Any] = (ctypes.c_int * _PLACES).from_buffer(mmap.mmap(-1, 4 * _PLACES))
    place = 0

    def take_place(self, others: Iterable["FairWorker"]) -> None:
        """Choose where this worker states its load. Call it before the fork."""
        self.place = min(set(range(_PLACES)) - {other.place for other in others}, default=0)

    def leave_place(self) -> None:
        """Stop others from giving way to this worker."""
        self._loads[self.place] = 0

    def notify(self) -> None:
        """Gunicorn calls this at each turn of the worker's loop."""
        self._loads[self.place] = self.nr_conns + 1 if self.alive else 0
        super().notify()

    def accept(self, *arguments: Any) -> None:
        """Take a connection, if no worker with at least two fewer does so first."""
        if any(0 < load < self.nr_conns for load in self._loads[: self.cfg.workers]):
            time.sleep(_GIVE_WAY_SECONDS)
        super().accept(*arguments)
