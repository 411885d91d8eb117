"""A PostgreSQL server of a test's own, to pause and to crash. For Linux."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from servers import until

#: The folder of initdb and postgres.
PROGRAMS = os.environ.get("MASTERSAMPLE_TEST_POSTGRES_PROGRAMS")


def _status(process):
    """A process's state and its parent's id, or None once it has gone."""
    with suppress(OSError):
        state, parent = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[:2]
        return None if state == "Z" else (state, int(parent))
    return None


class Cluster:
    def __init__(self, folder, settings):
        self.folder, self.settings, password = folder, settings, secrets.token_hex()
        self.how = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        (folder / "password").write_text(password)
        # PostgreSQL will not run as root.
        if os.geteuid() == 0:
            shutil.chown(folder, "postgres")
            self.how |= {"user": "postgres", "group": "postgres", "extra_groups": []}
        options = "-D data -U register --pwfile password -A scram-sha-256 -E UTF8 --no-locale -N"
        subprocess.run([f"{PROGRAMS}/initdb", *options.split()], check=True, **self.how)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url = f"postgresql://register:{password}@127.0.0.1:{self.port}/postgres"

    def start(self):
        place = {"listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": ""}
        flags = [f"--{name}={value}" for name, value in (place | self.settings).items()]
        self.process = subprocess.Popen([f"{PROGRAMS}/postgres", "-D", "data", *flags], **self.how)
        ask = [f"{PROGRAMS}/pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port)]
        until(lambda: subprocess.run(ask).returncode == 0, 120)

    def _send(self, number):
        """Signal the server, and then its children, each of which has its own process group."""
        self.process.send_signal(number)
        everyone = (int(name) for name in os.listdir("/proc") if name.isdecimal())  # noqa: PTH208
        children = [each for each in everyone if self.process.pid in (_status(each) or ())]
        for child in children:
            with suppress(ProcessLookupError):
                os.kill(child, number)
        return children

    @contextmanager
    def paused(self):
        self._send(signal.SIGSTOP)
        try:
            yield
        finally:
            self._send(signal.SIGCONT)

    def crash(self):
        """Kill every process at once, so that none writes what it has in memory."""
        children = self._send(signal.SIGSTOP)
        for child in children:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        until(lambda: not any(map(_status, children)))


@contextmanager
def running_cluster(**settings):
    with tempfile.TemporaryDirectory() as folder:
        cluster = Cluster(Path(folder), settings)
        cluster.start()
        try:
            yield cluster
        finally:
            cluster.process.send_signal(signal.SIGQUIT)
            cluster.process.wait()
