"""Fill the cache from another process, which may outlast a short command.

Tasks wait as files in the cache's folder. One process at a time does them, at low priority, and
shows that it is alive by touching a marker. It holds no terminal, pipe or folder of its starter's,
and it ends when the tasks are done or the marker is removed.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from mastersample.kernels.cache import SOURCES, intact, write

_PULSE_SECONDS, _DEAD_SECONDS = 0.2, 20

# The launcher ends at once, so its starter has no child to wait for or to be surprised by.
_LAUNCHER = """import os, subprocess, sys
if hasattr(os, "nice"): os.nice(10)
subprocess.Popen(sys.argv[1:])"""
# It begins with a pause, in which a short command has the machine to itself.
_WORKER = """import os, sys, time
for _ in range(15):
    time.sleep(0.2)
    os.utime(sys.argv[1])
sys.path[:] = sys.argv[2:]
from mastersample.kernels.background import work
work(sys.argv[1])"""


def _marker(folder: Path) -> Path:
    return folder / f"compiling.{SOURCES}.nbrun"


def _tasks(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*.{SOURCES}.*.nbtask"))


def request(folder: Path, name: str, task: Callable[[], object]) -> bool:
    """Ask for a task to be done, once for each name.

    Returns False if the last process died or never started, so that the caller must do it.
    """
    with contextlib.suppress(OSError):
        path = folder / f"task.{SOURCES}.{name}.nbtask"
        if not intact(path):
            write(path, task)
        if _claim(folder):
            _start(folder)
        elif abs(time.time() - _marker(folder).stat().st_mtime) > _DEAD_SECONDS:
            stop(folder)
            return False
    return True


def stop(folder: Path) -> None:
    """End the process, if there is one. The next request starts another."""
    with contextlib.suppress(OSError):
        _marker(folder).unlink()


def _claim(folder: Path) -> bool:
    try:
        _marker(folder).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _start(folder: Path) -> None:
    # Within QGIS or uWSGI, the executable is that program.
    program = Path(sys.executable or "").name.lower()
    if getattr(sys, "frozen", False) or not program.startswith("python"):
        return
    paths = [str(path) for path in sys.path if Path(path).is_absolute()]
    if (own := str(Path(__file__).parents[2])) not in paths:
        paths.insert(0, own)
    chosen = numba.config.CACHE_DIR and str(Path(numba.config.CACHE_DIR).absolute())
    worker = [sys.executable, "-c", _WORKER, str(_marker(folder.absolute())), *paths]
    apart: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.IDLE_PRIORITY_CLASS}
    subprocess.run(
        [sys.executable, "-I", "-S", "-c", _LAUNCHER, *worker],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=Path(sys.executable).anchor,
        env=os.environ | {"NUMBA_CACHE_DIR": chosen, "MASTERSAMPLE_COMPILE": "now"},
        **apart,
    )


def _pulse(marker: Path, ending: threading.Lock) -> None:
    while True:
        with ending:
            try:
                os.utime(marker)
            except OSError:
                os._exit(0)
        time.sleep(_PULSE_SECONDS)


def work(marker: str) -> None:
    """Do the tasks that wait beside a marker, which has been made for this process."""
    folder, ending = Path(marker).parent, threading.Lock()
    threading.Thread(target=_pulse, args=(Path(marker), ending), daemon=True).start()
    while True:
        for path in _tasks(folder):
            with contextlib.suppress(Exception):
                pickle.loads(intact(path))()
            path.unlink(missing_ok=True)
        with ending:
            stop(folder)
            # A task that came while the marker was there started no process of its own.
            if not (_tasks(folder) and _claim(folder)):
                os._exit(0)
