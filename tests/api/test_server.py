"""The real command, under gunicorn and waitress."""

import os
import re
import signal
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import requests
from mastersample_api import Settings
from servers import in_process, until

import mastersample as ms

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="it needs gunicorn"),
]

# A draw of 13 sites stands for compiled code that never returns, and one of 14 for a slow draw.
PRELUDE = """
import os, pathlib, time
from mastersample_api.web import inputs
from mastersample_api.serving import jobs as work
draw, work.GRACE = inputs.draw, 0.1
def slow_draw(*arguments, design, **options):
    if design.n in (13, 14):
        pathlib.Path(f"drawing-{os.getpid()}").touch()
        time.sleep(3600 if design.n == 13 else 0.3)
    return draw(*arguments, design=design, **options)
inputs.draw = slow_draw
"""


def draw(server, n):
    with (server.log.parent / "park.gpkg").open("rb") as frame:
        form = {"region": "nz-south", "n": n, "where": f"priority < {100 + n}"}
        return requests.post(f"{server.url}/v1/samples", form, files={"frame": frame}, timeout=60)


def drawing_worker(folder):
    (mark,) = until(lambda: list(folder.glob("drawing-*")))
    mark.unlink()
    return int(mark.name.partition("-")[2])


def booted(server):
    return len(re.findall("Booting worker", server.log.read_text()))


def test_a_server_from_start_to_stop(example_files):
    scratch = example_files / "tmp"
    scratch.mkdir()
    variables = {"TMPDIR": scratch, "MASTERSAMPLE_MAX_SECONDS": 3}
    expected = ms.draw(example_files / "park.gpkg", "nz-south", 14).master_seq.tolist()

    def numbers(response):
        return [site["properties"]["master_seq"] for site in response.json()["features"]]

    with (
        in_process(example_files, "--workers", "1", prelude=PRELUDE, **variables) as server,
        ThreadPoolExecutor() as pool,
    ):
        assert server.url.startswith("http://127.0.0.1:")

        # A job that never ends holds up no other, is refused on time, and its worker is replaced.
        stuck = pool.submit(draw, server, 13)
        drawing_worker(example_files)
        assert numbers(draw(server, 5)) == expected[:5]
        assert not stuck.done()
        assert stuck.result().status_code == 422
        assert "over 3 seconds" in stuck.result().json()["detail"]
        until(lambda: booted(server) == 2)

        # So is a worker that is killed, and the files of its request go.
        killed = pool.submit(draw, server, 13)
        worker = drawing_worker(example_files)
        assert list(scratch.rglob("*.gpkg"))
        os.kill(worker, signal.SIGKILL)
        assert isinstance(killed.exception(), requests.ConnectionError)
        assert numbers(draw(server, 6)) == expected[:6]
        assert booted(server) == 3 and not list(scratch.rglob("*.gpkg"))

        # A request in hand is finished before the server stops.
        last = pool.submit(draw, server, 14)
        drawing_worker(example_files)
        server.process.terminate()
        assert numbers(last.result()) == expected
        assert server.process.wait(60) == 0
    log = server.log.read_text()
    assert re.search(r"127.0.0.1 POST /v1/samples 200 \d+B [\d.]+ms", log)
    assert "Traceback" not in log
    assert list(scratch.iterdir()) == []


def test_waitress_serves_the_app(client, monkeypatch):
    waitress = pytest.importorskip("waitress")
    from mastersample_api.serving.server import run_waitress

    servers = []
    monkeypatch.setattr(
        waitress, "serve", lambda *a, **k: servers.append(waitress.create_server(*a, **k))
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        run_waitress(client.application, Settings(queue=0), listener)
        (server,) = servers
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/v1/regions/nz-south/sites/1"
        assert requests.get(url, timeout=30).json() == client.get(url).json
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(server.close)
        thread.join(30)


def test_a_port_in_use_is_a_plain_refusal(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("serve", "--port", taken.getsockname()[1], status=2)
    assert "Choose another --port" in result.output


def test_a_bad_setting_names_its_variable(run, monkeypatch):
    monkeypatch.setenv("MASTERSAMPLE_MAX_SITES", "lots")
    assert "MASTERSAMPLE_MAX_SITES cannot be 'lots'" in run("serve", status=2).output


@pytest.mark.parametrize(("own", "waits"), [(3, False), (4, False), (5, True)])
def test_a_worker_gives_way_to_one_with_fewer_connections(monkeypatch, own, waits):
    from gunicorn.config import Config
    from mastersample_api.serving import gunicorn_worker as worker

    config, pauses, workers = Config(), [], []
    config.set("workers", 2)
    monkeypatch.setattr(worker, "time", SimpleNamespace(sleep=pauses.append))
    monkeypatch.setattr(worker.ThreadWorker, "accept", lambda *_: None)
    for connections in (3, own):
        new = worker.FairWorker(1, os.getpid(), [], None, 30, config, None)
        new.take_place(workers)
        new.nr_conns = connections
        new.notify()
        new.tmp.close()
        workers.append(new)
    for each in workers:
        each.accept(None)
    assert len(pauses) == waits
    workers[0].leave_place()
    workers[1].accept(None)
    workers[1].leave_place()
    assert len(pauses) == waits
