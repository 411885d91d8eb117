"""Timing, here and in R, and the rows of the report."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
#: Ten times a job may cost this many times as much, to allow for sorting and caches.
LINEAR = 15
_R_SECONDS = 400


class Missing(Exception):
    """Something that a benchmark needs is not on this machine."""


class Row(NamedTuple):
    """One measurement. ``met`` is None where there is no target, or no peer to compare with."""

    case: str
    ours: str
    beside: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None


def reference(name: str) -> Path:
    """A file of the reference data."""
    folder = Path(os.environ.get("MASTERSAMPLE_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not (folder / name).exists():
        raise Missing(f"no {name}. Set MASTERSAMPLE_REFERENCE to the reference data's folder.")
    return (folder / name).resolve()


def seconds(work: Callable[[], object], budget: float = 1.0) -> float:
    """The median time of a call, after one to warm up: at least three, or a budget's worth."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def r_seconds(package: str, setup: str, call: str, repeats: int = 5) -> float | None:
    """The median time of an R call on data in memory, or None if R lacks the package."""
    if shutil.which("Rscript") is None:
        return None
    script = f"""
        if (!requireNamespace("{package}", quietly = TRUE)) quit(status = 3)
        suppressMessages(library({package}))
        {setup}
        work <- function() suppressWarnings(suppressMessages({call}))
        if ({repeats} > 1) invisible(work())
        cat("\\n", median(replicate({repeats}, system.time(work())[["elapsed"]])))
    """
    try:
        done = subprocess.run(
            ["Rscript", "-"], input=script, capture_output=True, text=True, timeout=_R_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise Missing(f"{package} gave no answer to {call} in {_R_SECONDS} s.") from None
    if done.returncode == 3:
        return None
    if done.returncode:
        raise RuntimeError(f"{package} failed: {done.stderr[-2000:]}")
    return float(done.stdout.split()[-1])


def extra_memory(setup: str, work: str, *, whole: bool = False) -> tuple[float, float]:
    """The seconds that some code takes in a new process, and the bytes it adds to the peak.

    With ``whole``, they are all the bytes of that peak.
    """
    if not Path("/proc/self/clear_refs").exists():
        raise Missing("peak memory is read from Linux's /proc.")
    script = f"""
import re, time
def kilobytes(name):
    return int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
{setup}
with open("/proc/self/clear_refs", "w") as file: file.write("5")
before, start = kilobytes("VmRSS") * {not whole}, time.perf_counter()
{work}
print(time.perf_counter() - start, 1024 * (kilobytes("VmHWM") - before))
"""
    output = subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], cwd=ROOT)
    elapsed, extra = map(float, output.split()[-2:])
    return elapsed, extra


def shown(duration: float) -> str:
    """A duration to three figures."""
    scale, unit = (1e3, "ms") if duration < 1 else (1, "s")
    return f"{float(f'{duration * scale:.3g}'):g} {unit}"


def times(ratio: float) -> str:
    """A ratio to three figures."""
    return f"{float(f'{ratio:.3g}'):,g}x"


def faster(case: str, ours: float, peer: str, theirs: float | None, target: float) -> Row:
    """A row that should be ``target`` times faster than a peer."""
    wanted = f"{times(target)} faster"
    if theirs is None:
        return Row(case, shown(ours), f"{peer} is not installed", "", wanted)
    beside = f"{peer} {shown(theirs)}"
    return Row(case, shown(ours), beside, times(theirs / ours), wanted, theirs / ours >= target)


def costs(case: str, ours: float, base: str, theirs: float, most: float | None) -> Row:
    """A row that should cost at most ``most`` times another case."""
    row = Row(case, shown(ours), f"{base} {shown(theirs)}", f"{times(ours / theirs)} the time")
    if most is None:
        return row
    return row._replace(target=f"at most {times(most)}", met=ours / theirs <= most)
