"""The Dask cluster that ``--dask`` asks for."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory

import click

from mastersample.errors import DesignError

_MOST_WORKERS, _CONNECT_SECONDS = 256, 10

dask_option = click.option(
    "--dask",
    metavar="WORKERS|ADDRESS",
    help="Read a raster frame with Dask: on so many local workers, or at a scheduler's address.",
)


@contextmanager
def executor_of(dask: str | None) -> Iterator[Executor | None]:
    """The executor of a new local cluster, or of a scheduler that is running."""
    if dask is None:
        yield None
        return
    if not (0 < int(dask) <= _MOST_WORKERS if dask.isdecimal() else ":" in dask):
        raise DesignError(
            f"`dask` takes a number of workers, up to {_MOST_WORKERS}, or a scheduler's address, "
            "such as tcp://host:8786."
        )
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise DesignError('`dask` needs Dask. Install it with: pip install ".[dask]"') from None
    with ExitStack() as stack:
        address = dask
        if dask.isdecimal():
            cluster = LocalCluster(
                n_workers=int(dask),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
                local_directory=stack.enter_context(TemporaryDirectory()),
            )
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError):
            raise DesignError(
                f"No Dask scheduler answers at {dask[:200]}. Check the address, and that it runs."
            ) from None
        yield client.get_executor()
