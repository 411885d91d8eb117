"""Loopback servers for the service's tests."""

import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

from werkzeug.serving import make_server


@contextmanager
def in_thread(app):
    """Serve a WSGI app from this process, and yield its URL."""
    server = make_server("127.0.0.1", 0, app, threaded=True)
    thread = threading.Thread(target=server.serve_forever, args=[0.02])
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()
        thread.join()
        server.server_close()


def until(condition, seconds=30):
    """Wait for a function to return something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return result


@contextmanager
def in_process(folder, *flags, prelude="", **variables):
    """Run `mastersample serve` after some Python, and yield its `url`, `process` and `log` file."""
    log, script = folder / "server.log", f"{prelude}\nfrom mastersample.cli import main\nmain()"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-c", script, "serve", "--port", "0", *flags],
            env=os.environ | {name: str(value) for name, value in variables.items()},
            cwd=folder,
            stdout=output,
            stderr=output,
        )

    def started():
        assert process.poll() is None, log.read_text()
        return re.search(r"Serving on (\S+)", log.read_text())

    try:
        yield SimpleNamespace(url=until(started, 600)[1], process=process, log=log)
    finally:
        process.terminate()
        try:
            process.wait(90)
        except subprocess.TimeoutExpired:
            process.kill()
            raise
