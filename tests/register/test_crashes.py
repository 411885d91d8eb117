"""A real server, killed while it writes."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest
from mastersample_api.register import Register, RegisterError, transport
from servers import in_process, until

import mastersample as ms

pytestmark = pytest.mark.slow

# Its own process group, so that one signal takes the workers too. Compiling every kernel is slow.
PRELUDE = """
import os, mastersample_api.serving.warm_up
os.setsid()
mastersample_api.serving.warm_up.draw_each_kind = lambda: None
"""
BATCH = 20


@pytest.mark.skipif(sys.platform == "win32", reason="kills a process group")
def test_killing_the_server_loses_nothing_that_was_acknowledged(
    service, token, publish, trust, park, sample, details, tmp_path, monkeypatch
):
    monkeypatch.setattr(transport, "_PAUSES", ())
    large = ms.draw(park, region="nz-south", n=400, oversample=400)
    ids = large.table().rows["site_id"].tolist()
    programme = publish(large, years="1900-2299")
    given, uploaded, published, unanswered = {}, [], [], []

    def replace(register, number):
        given[ids[number]] = register.replace(programme, ids[number], "NT", year=2026)["site_id"]

    def upload(register, number):
        table = pd.DataFrame({"site_id": ids[400 - BATCH : 400], "status": "Sampled"})
        register.upload(programme, table, year=1900 + number)
        uploaded.append(1900 + number)

    def add(register, number):
        published.append(register.publish(sample, **details | {"name": f"P{number}"})["id"])

    def keep_on(write, register, numbers, killed):
        for number in numbers:
            try:
                write(register, number)
            except RegisterError as error:
                assert killed.is_set() and error.status is None, error
                unanswered.append(partial(write, number=number))
                return

    replaced = iter(range(400 - BATCH))
    writers = [
        (replace, replaced),
        (replace, replaced),
        (upload, iter(range(400))),
        (add, iter(range(999))),
    ]
    variables = {"MASTERSAMPLE_DATABASE": service.location, "TMPDIR": tmp_path}
    for _ in range(2):
        # With no other connection open, the next one has to recover the database.
        service.database.close()
        service.app.extensions["register"].close()
        with in_process(tmp_path, "--workers", "2", prelude=PRELUDE, **variables) as server:
            register, killed = Register(server.url, token), threading.Event()
            goals = [(done, len(done) + 4) for done in (given, uploaded, published)]
            with ThreadPoolExecutor(len(writers)) as pool:
                crews = [
                    pool.submit(keep_on, w, register, numbers, killed) for w, numbers in writers
                ]
                try:
                    until(lambda goals=goals: all(len(done) >= goal for done, goal in goals), 300)
                finally:
                    killed.set()
                    os.killpg(server.process.pid, signal.SIGKILL)
            for crew in crews:
                crew.result()

        stored = trust.replacements(programme).set_index("replaces")["site_id"].to_dict()
        assert given.items() <= stored.items()
        history = trust.history(programme)
        by_year = history[history["status"] == "surveyed"].groupby("year").size()
        assert set(uploaded) <= set(by_year.index)
        assert set(published) <= set(trust.search()["id"])
        # What was not acknowledged is whole, or absent.
        assert set(by_year) == {BATCH}
        assert set(history[history["status"] == "non-target"]["site_id"]) == set(stored)
        assert trust.search(park)["id"].tolist() == trust.search()["id"].tolist()

        assert unanswered
        while unanswered:
            unanswered.pop()(trust)
        assert trust.replacements(programme)["site_id"].tolist() == ids[400 : 400 + len(given)]
        assert len(trust.history(programme)) == len(given) + BATCH * len(uploaded)
        assert len(trust.search()) == 1 + len(published)
