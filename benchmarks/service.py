"""The service under load, on loopback. The clients run on the same cores as the server."""

import asyncio
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import msgspec
import pandas as pd

from benchmarks.bas import spbal
from benchmarks.harness import Missing, Row, reference, shown, times

#: The long run's length. Shorten it for a quick look.
SOAK_SECONDS = float(os.environ.get("MASTERSAMPLE_SOAK_SECONDS", 60))
SECONDS = 4

#: Gives the next request, and the site numbers that its answer must have.
Case = Callable[[], tuple[bytes, list[int] | None]]


class Server(NamedTuple):
    port: int
    pid: int

    def workers(self) -> list[int]:
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text()
        return [int(pid) for pid in children.split()]

    def megabytes(self) -> float:
        """Its processes' memory, with shared pages counted once and libraries left out."""
        texts = (
            Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in [self.pid, *self.workers()]
        )
        return sum(int(re.search(r"Pss_Anon:\s+(\d+)", text)[1]) for text in texts) / 1000


class Load(NamedTuple):
    rate: float
    latencies: list[float]
    errors: int
    wrong: int

    def __str__(self) -> str:
        cuts = statistics.quantiles(self.latencies, n=100)
        return f"{self.rate:,.0f}/s, p50 {shown(cuts[49])}, p99 {shown(cuts[98])}"

    @property
    def right(self) -> bool:
        return not self.errors and not self.wrong


@contextmanager
def serving(*flags: str) -> Iterator[Server]:
    """`mastersample serve` with its default settings, its request log included."""
    if not Path("/proc/self/smaps_rollup").exists():
        raise Missing("the server's memory is read from Linux's /proc.")
    with tempfile.NamedTemporaryFile("w") as log:
        command = [sys.executable, "-m", "mastersample", "serve", "--port", "0", *flags]
        with subprocess.Popen(command, stderr=log) as process:
            try:
                while not (found := re.search(r"Serving on \S+:(\d+)", Path(log.name).read_text())):
                    if process.poll() is not None:
                        raise RuntimeError(Path(log.name).read_text())
                    time.sleep(0.2)
                yield Server(int(found[1]), process.pid)
            finally:
                process.terminate()


def get(path: str) -> bytes:
    return f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode()


def post(body: bytes, media_type: str = "application/json") -> bytes:
    head = f"POST /v1/samples HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: {media_type}\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def form(path: Path, **fields: object) -> bytes:
    start = "--boundary-of-the-benchmark\r\nContent-Disposition: form-data; name="
    head = "".join(f'{start}"{name}"\r\n\r\n{value}\r\n' for name, value in fields.items())
    head += f'{start}"frame"; filename="{path.name}"\r\n\r\n'
    body = head.encode() + path.read_bytes() + b"\r\n--boundary-of-the-benchmark--\r\n"
    return post(body, "multipart/form-data; boundary=boundary-of-the-benchmark")


class _Numbered(msgspec.Struct, gc=False):
    master_seq: int


class _Feature(msgspec.Struct, gc=False):
    properties: _Numbered


class _Sites(msgspec.Struct):
    features: list[_Feature]


async def _client(port: int, case: Case, end: float) -> Load:
    latencies, errors, wrong = [], 0, 0
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    while not latencies or time.perf_counter() < end:
        request, expected = case()
        start = time.perf_counter()
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
        latencies.append(time.perf_counter() - start)
        if not head.startswith(b"HTTP/1.1 200"):
            errors += 1
        elif expected is not None:
            sites = msgspec.json.decode(body, type=_Sites).features
            wrong += [site.properties.master_seq for site in sites] != expected
    writer.close()
    return Load(0, latencies, errors, wrong)


def joined(loads: Sequence[Load], rate: Callable[[Sequence[float]], float]) -> Load:
    rates, latencies, errors, wrong = zip(*loads, strict=True)
    return Load(rate(rates), [*chain(*latencies)], sum(errors), sum(wrong))


def load(server: Server, case: Case, clients: int, seconds: float) -> Load:
    """Keep-alive clients that each send a request as soon as they have checked the last answer."""

    async def together() -> list[Load]:
        return await asyncio.gather(*(_client(server.port, case, end) for _ in range(clients)))

    start = time.perf_counter()
    end = start + seconds
    loads = asyncio.run(together())
    found = joined(loads, sum)
    return found._replace(rate=len(found.latencies) / (time.perf_counter() - start))


def steady(server: Server, case: Case) -> Load:
    load(server, case, 8, 1)
    return load(server, case, 8, SECONDS)


def _draws(server: Server, cases: dict[str, Case], peer: float | None) -> Iterator[Row]:
    for name, case in cases.items():
        # spbal is timed on a frame that it has already read, so a new one has no target.
        found, targeted = steady(server, case), "new" not in name
        row = Row(f"POST Ruahine, n = 65, {name}", str(found), "spbal is not installed")
        if peer is not None:
            row = row._replace(beside=f"spbal {1 / peer:.1f}/s", result=times(found.rate * peer))
            met = found.right and found.rate * peer >= 20
            row = row._replace(target="20x", met=met) if targeted else row
        yield row if found.right else row._replace(result="errors or wrong sites", met=False)


def _pages(server: Server) -> Iterator[Row]:
    sites = "/v1/regions/nz-north/sites?limit=100"
    requests = [
        (get("/healthz"), None),
        (get(sites), [*range(1, 101)]),
        (get(f"{sites}&bbox=175.9,-40.2,176.4,-39.5"), None),
    ]
    # They take turns, so that a change in the machine's speed falls on all alike.
    _, *rounds = (
        [load(server, lambda each=each: each, 8, SECONDS / 10) for each in requests]
        for _ in range(11)
    )
    health, page, boxed = (joined(loads, statistics.fmean) for loads in zip(*rounds, strict=True))
    share, beside = page.rate / health.rate, f"/healthz {health}"
    met = page.right and share >= 1 / 3
    yield Row("GET 100 sites", str(page), beside, times(share), "at least 1/3", met)
    yield Row("GET 100 sites in a box", str(boxed), beside, times(boxed.rate / health.rate))


def _soak(server: Server, case: Case) -> Iterator[Row]:
    # Both readings are taken under load, as requests in hand take memory too.
    sizes: list[float] = []
    for share in (0.25, 0.99):
        threading.Timer(share * SOAK_SECONDS, lambda: sizes.append(server.megabytes())).start()
    found = load(server, case, 64, SOAK_SECONDS)
    before, after = sizes
    name = f"64 clients for {SOAK_SECONDS:g} s, draws of 1 to 200 sites and pages"
    outcome = f"{found.errors} errors, {found.wrong} wrong in {len(found.latencies):,}"
    yield Row(name, str(found), "", outcome, "none", found.right)
    growth = f"{after / before - 1:+.1%}"
    met = after < 1.05 * before
    beside = f"{before:.0f} MB a quarter of the way in"
    yield Row("memory at its end", f"{after:.0f} MB", beside, growth, "under 5%", met)


def _killed(server: Server, case: Case) -> Row:
    victim, *others = server.workers()
    start = time.perf_counter()
    os.kill(victim, signal.SIGKILL)
    while len(set(server.workers()) - {victim}) <= len(others) and time.perf_counter() < start + 30:
        time.sleep(0.005)
    elapsed = time.perf_counter() - start
    met = elapsed < 30 and load(server, case, 16, 1).right
    return Row("a killed worker is replaced", shown(elapsed), "", "", "yes", met)


def run() -> Iterator[Row]:
    path = reference("frames/ruahine.gpkg")
    numbers = pd.read_csv(reference("answers/bas_ruahine.csv"))["master_seq"].tolist()
    frame = gpd.read_file(path).to_json(to_wgs84=True, separators=(",", ":")).encode()
    serial, peer = count(), spbal(path, "nz-north", 65)

    def geojson(n: int, name: int = 0) -> tuple[bytes, list[int]]:
        start = json.dumps({"region": "nz-north", "n": n})[:-1] + f',"frame":{{"name":"{name}",'
        return post(start.encode() + frame[1:] + b"}"), numbers[:n]

    def mixed() -> tuple[bytes, list[int]]:
        if (turn := next(serial)) % 3:
            return geojson(turn % 200 + 1)
        return get(f"/v1/regions/nz-north/sites?after={turn}"), [*range(turn + 1, turn + 101)]

    repeated, uploaded = geojson(65), (form(path, region="nz-north", n=65), numbers[:65])
    with serving() as server:
        cases = {"as GeoJSON": lambda: repeated, "as a GeoPackage": lambda: uploaded}
        yield from _draws(server, cases, peer)
        yield from _pages(server)
        yield from _soak(server, mixed)
        yield from _draws(server, {"new to the server": lambda: geojson(65, next(serial))}, peer)
        yield _killed(server, mixed)
    with serving("--workers", "1") as server:
        yield from _draws(server, {"as GeoJSON, to one worker": lambda: repeated}, peer)
