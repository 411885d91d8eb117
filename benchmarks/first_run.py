"""A new machine: each case starts with an empty kernel cache, beside a warm `mastersample draw`."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import urllib3

from benchmarks.harness import Row, costs, reference, seconds, shown

PROGRAM = Path(sys.executable).with_name("mastersample")
REPEATS = 3


def _wait_for_the_background(folder: str) -> None:
    while any(Path(folder).glob("*/*.nbrun")):
        time.sleep(0.05)


@contextmanager
def _empty_cache() -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder}
        env.pop("MASTERSAMPLE_COMPILE", None)
        yield env
        _wait_for_the_background(folder)
        time.sleep(1)  # A process that has been told to stop takes a moment.


def _draw(arguments: list[object], env: dict[str, str] | None = None) -> bytes:
    command = [PROGRAM, "draw", *map(str, arguments), "-n", "50"]
    return subprocess.run(command, env=env, check=True, capture_output=True).stdout


def _cold_draws(case: str, arguments: list[object], warm: float) -> Iterator[Row]:
    done, cached, expected = [], [], _draw(arguments)
    for _ in range(REPEATS):
        with _empty_cache() as env:
            start = time.perf_counter()
            sites = _draw(arguments, env)
            done.append(time.perf_counter() - start)
            _wait_for_the_background(env["NUMBA_CACHE_DIR"])
            cached.append(time.perf_counter() - start)
        if sites != expected:
            raise RuntimeError(f"{case}: the first draw differs from a warm one.")
    yield costs(case, statistics.median(done), "warm", warm, 3)
    yield Row("and the cache is warm after", shown(statistics.median(cached)))


def _cold_server(frame: Path) -> tuple[float, float]:
    """The seconds from the start until it answers, and until its first draw is back."""
    outline = gpd.read_file(frame).to_crs(4326).geometry.to_json()
    body = f'{{"region": "nz-north", "n": 50, "frame": {outline}}}'
    with _empty_cache() as env:
        start = time.perf_counter()
        command = [PROGRAM, "serve", "--port", "0"]
        with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as server:
            try:
                url = next(found for line in server.stderr if (found := _url(line)))
                health = urllib3.request("GET", f"{url}/healthz")
                answers = time.perf_counter() - start
                headers = {"Content-Type": "application/json"}
                sites = urllib3.request(
                    "POST", f"{url}/v1/samples", body=body, headers=headers, timeout=120
                )
                drawn = time.perf_counter() - start
            finally:
                server.terminate()
    if health.status != 200 or len(sites.json().get("features", ())) != 50:
        raise RuntimeError(f"The server answered {health.status}, then {sites.data[:500]!r}.")
    return answers, drawn


def _url(line: str) -> str | None:
    return found[1] if (found := re.search(r"Serving on (\S+)", line)) else None


def run() -> Iterator[Row]:
    ruahine, river = (reference(f"frames/{name}.gpkg") for name in ("ruahine", "illinois_river"))
    bas, grts = [ruahine, "--region", "nz-north"], [river, "--method", "grts", "--seed", 1]
    yield from _cold_draws("Illinois River, 50 by GRTS", grts, seconds(lambda: _draw(grts), 5))
    warm = seconds(lambda: _draw(bas), 5)
    yield from _cold_draws("Ruahine, 50 by BAS", bas, warm)
    runs = [_cold_server(ruahine) for _ in range(REPEATS)]
    answers, drawn = map(statistics.median, zip(*runs, strict=True))
    yield costs("`serve` answers", answers, "a warm draw", warm, 3)
    yield costs("its first draw is back, from the start", drawn, "a warm draw", warm, 6)
