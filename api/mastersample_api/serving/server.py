"""Run the app for production: under gunicorn, or under waitress on Windows."""

import ctypes
import gc
import logging
import os
import platform
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flask import Flask

from mastersample.errors import MasterSampleError
from mastersample_api.serving.jobs import GRACE, Jobs
from mastersample_api.serving.warm_up import warming_up
from mastersample_api.settings import MEGABYTE, Settings

# Beyond the threads that wait for jobs, so that cheap requests are answered whatever the load.
_SPARE_THREADS = 16
_M_ARENA_MAX = -8


def serve(app: Flask, announce: Callable[[str], None] = print) -> None:
    """Serve until told to stop. ``announce`` gets the URL once requests can be sent."""
    settings: Settings = app.extensions["settings"]
    _tune_memory()
    with _listen(settings.host, settings.port) as listener, warming_up(settings.max_seconds):
        _log_to_stderr()
        host, port = listener.getsockname()[:2]
        announce(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
        run = run_waitress if sys.platform == "win32" else run_gunicorn
        run(app, settings, listener)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise MasterSampleError(
            f"The server cannot listen on {host}, port {port}: {cause}. "
            "Choose another `port` or `host`.",
            field="port",
        ) from None


def _tune_memory() -> None:
    # Parsing GeoJSON makes a list for each vertex, and every few hundred would start a pass.
    gc.set_threshold(10_000)
    # glibc gives threads heaps of their own, each of which grows to hold the largest requests.
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    layout = "[%(asctime)s] [%(process)d] [%(levelname)s] %(message)s"
    handler.setFormatter(logging.Formatter(layout, "%Y-%m-%d %H:%M:%S %z"))
    logger = logging.getLogger("mastersample_api")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)


def _threads(settings: Settings) -> int:
    return settings.jobs + settings.queue + _SPARE_THREADS


def run_waitress(app: Flask, settings: Settings, listener: socket.socket) -> None:
    """Serve from this one process, until Ctrl-C or SIGTERM."""
    import waitress

    # These would end the process outright, and the register must be closed at exit.
    if threading.current_thread() is threading.main_thread():
        for name in {"SIGTERM", "SIGBREAK"} & set(dir(signal)):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    waitress.serve(
        app,
        sockets=[listener],
        threads=_threads(settings),
        connection_limit=500,
        # Waitress receives a whole body before the app can refuse it with a problem.
        max_request_body_size=int(2 * settings.max_body_mb * MEGABYTE),
        clear_untrusted_proxy_headers=not settings.proxies,
    )


class _Workers:
    """Gunicorn's hooks. Each worker has a temporary folder, which goes even if it is killed."""

    def __init__(self, jobs: Jobs) -> None:
        self.jobs = jobs
        self.root = Path(tempfile.mkdtemp(prefix="mastersample-"))

    def pre_fork(self, arbiter: Any, worker: Any) -> None:
        worker.take_place(arbiter.WORKERS.values())

    def post_fork(self, arbiter: Any, worker: Any) -> None:
        folder = self.root / str(os.getpid())
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.tempdir = str(folder)
        self.jobs.retire = self._retire

    def _retire(self) -> None:
        """Finish the requests in hand and exit. Gunicorn then starts another worker."""
        os.kill(os.getpid(), signal.SIGTERM)

    def worker_exit(self, arbiter: Any, worker: Any) -> None:
        # An ordinary exit would wait for a job that cannot be interrupted.
        if os.getpid() == worker.pid and worker.booted:
            logging.shutdown()
            os._exit(0)

    def child_exit(self, arbiter: Any, worker: Any) -> None:
        worker.leave_place()
        shutil.rmtree(self.root / str(worker.pid), ignore_errors=True)

    def on_exit(self, arbiter: Any) -> None:
        shutil.rmtree(self.root, ignore_errors=True)


def run_gunicorn(app: Flask, settings: Settings, listener: socket.socket) -> None:
    """Serve from forked workers, which share the compiled kernels, until SIGTERM or Ctrl-C."""
    from gunicorn.app.base import BaseApplication

    from mastersample_api.serving.gunicorn_worker import FairWorker

    workers, patience = _Workers(app.extensions["jobs"]), int(settings.max_seconds + GRACE) + 1
    options = {
        "bind": f"fd://{listener.detach()}",
        "workers": settings.workers,
        "worker_class": FairWorker,
        "threads": _threads(settings),
        "timeout": max(patience, 30),
        "graceful_timeout": 2 * patience,
        "keepalive": 5,
        "limit_request_line": 8190,  # A share code can carry a CRS as WKT.
        "control_socket_disable": True,
        "pre_fork": workers.pre_fork,
        "post_fork": workers.post_fork,
        "worker_exit": workers.worker_exit,
        "child_exit": workers.child_exit,
        "on_exit": workers.on_exit,
    }

    class Application(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name, value in options.items():
                if name in self.cfg.settings:
                    self.cfg.set(name, value)

        def load(self) -> Flask:
            return app

    # The collector would write to every object, and so copy the pages that workers share.
    gc.collect()
    gc.freeze()
    Application().run()
