"""Connections to PostgreSQL that give up on a server that has gone silent.

A paused or cut-off server enforces none of its own timeouts, and its sockets stay open.
"""

from collections.abc import Generator
from typing import Any, Self

import psycopg

_POLL_SECONDS = 0.1
# The share of a wait that a ping gets. If it fails, connecting again takes up to another half.
_PING_SHARE = 0.3

_Steps = Generator[Any, Any, Any]


class _SilenceError(psycopg.OperationalError):
    pass


def _until_silent(steps: _Steps, seconds: float) -> _Steps:
    """The steps of an exchange. Polls are counted, as a clock would blame a busy interpreter."""
    polls = 0
    try:
        wanted = next(steps)
        while polls * _POLL_SECONDS < seconds:
            ready = yield wanted
            polls = 0 if ready else polls + 1
            wanted = steps.send(ready)
    except StopIteration as done:
        return done.value
    steps.close()
    raise _SilenceError(f"it has sent nothing for {seconds:g} seconds")


class TimedConnection(psycopg.Connection[Any]):
    """A connection on which no statement takes over some seconds."""

    seconds: float

    @classmethod
    def opened(cls, seconds: float, *arguments: Any, **options: Any) -> Self:
        """Connect, with what `psycopg.connect` takes."""
        connection = cls.connect(*arguments, **options)
        connection.seconds = seconds
        # Otherwise the server would go on with, or wait to start, what has been given up.
        connection.execute(f"SET statement_timeout = {1 + int(1000 * seconds)}")
        connection.commit()
        return connection

    def wait(self, gen: Any, interval: float | None = None, *rest: Any, **options: Any) -> Any:
        """Psycopg calls this for each exchange. Only the pool's ping is outside a transaction."""
        # The extra second lets a server that is running report its own timeout.
        seconds = _PING_SHARE * self.seconds if self.autocommit else self.seconds + 1
        try:
            return super().wait(_until_silent(gen, seconds), _POLL_SECONDS, *rest, **options)
        except _SilenceError:
            self.pgconn.finish()
            raise
