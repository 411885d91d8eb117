"""A database that is locked, silent or crashed, and a server that is stopped."""

import shutil
import signal
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from clusters import PROGRAMS, running_cluster
from mastersample_api.register import Register, access, overlap
from mastersample_api.register.storage.database import StorageError
from servers import in_process, until

pytestmark = pytest.mark.slow

UNAVAILABLE = "The register cannot be used just now"
DRAW, OVERLAP = "/v1/samples", "/v1/samples?overlap=true"


@pytest.fixture
def body(park_json):
    return {"region": "nz-south", "frame": park_json, "n": 3}


@pytest.fixture(scope="module")
def cluster():
    if not PROGRAMS:
        pytest.skip("it needs a PostgreSQL of its own, as in .ci/checks/postgres.sh")
    # So a commit that does not wait for the disk stays in memory for long.
    with running_cluster(synchronous_commit="off", wal_writer_delay="10s") as cluster:
        yield cluster


@pytest.fixture
def own(cluster, serve):
    (service := serve(cluster.url, database_seconds=1)).database.migrate()
    return service


def is_unavailable(response):
    assert response.headers["Retry-After"] == "5"
    return response.status_code == 503 and UNAVAILABLE in response.json["detail"]


def test_writes_give_up_waiting_for_their_turn(service, serve, token, publish, sample, ids):
    url, hasty = f"/v1/programmes/{publish(sample)}", serve(service.location, database_seconds=1)

    def record(site_id):
        status = {"site_id": site_id, "status": "Sampled", "year": 2026}
        return hasty.http(token).post(f"{url}/status", json=status)

    before = service.contents()
    # More of them than there are connections. One after another, they would take 20 seconds.
    with ThreadPoolExecutor(20) as pool, service.database.writing() as connection:
        access.take_turn(connection, access.signed_in(connection, token))
        assert all(map(is_unavailable, pool.map(record, [ids[0]] * 20, timeout=15)))
        assert hasty.http().get(url).status_code == 200
    assert service.contents() == before
    assert record(ids[0]).json["recorded"] == 1


def test_a_write_gives_up_behind_one_of_its_own_process(serve, new_sqlite):
    database = serve(new_sqlite(), database_seconds=1).app.extensions["register"]
    database.migrate()
    refused = pytest.raises(StorageError, match="no turn came in 1 seconds")
    with database.writing(), refused, database.writing():
        pass


def test_jobs_that_wait_for_the_database_leave_room_for_draws(
    service, serve, publish, sample, body, monkeypatch
):
    app, held, release = serve(service.location, jobs=2).app, [], threading.Event()
    shared_sites = overlap.shared_sites

    def slow(*arguments):
        held.append(arguments)
        release.wait(120)
        return shared_sites(*arguments)

    monkeypatch.setattr(overlap, "shared_sites", slow)
    with ThreadPoolExecutor(4) as pool:
        try:
            waiting = [pool.submit(app.test_client().post, OVERLAP, json=body) for _ in range(4)]
            until(lambda: held)
            assert app.test_client().post(DRAW, json=body).status_code == 200
            assert len(held) == 1
        finally:
            release.set()
    assert [each.result().status_code for each in waiting] == [200] * 4


def test_a_job_whose_time_the_database_takes_is_not_blamed(serve):
    pytest.importorskip("psycopg")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        location = f"postgresql://ann@127.0.0.1:{silent.getsockname()[1]}/sites"
        http = serve(location, max_seconds=1, database_seconds=4).http()
        assert is_unavailable(
            http.post("/v1/overlap", json={"region": "nz-south", "master_seq": [1]})
        )


def test_a_frame_is_inspected_with_a_warning_while_the_database_is_down(serve, tmp_path, park_json):
    (path := tmp_path / "damaged.sqlite").write_text("Field notes\n" * 100)
    found = serve(str(path)).http().post("/v1/inspect", json={"frame": park_json}).json
    assert "nz-south" in [offer["name"] for offer in found["offers"]]
    assert "The register is not answering" in found["layers"][0]["warnings"][-1]


def test_a_paused_database(cluster, own, body):
    token = own.token("Paused")
    asks = [
        lambda: own.http().get("/v1/programmes"),
        lambda: own.http(token).post("/v1/programmes", json={}),
        lambda: own.http().post(OVERLAP, json=body),
    ]
    # These leave a connection in the pool, and the rest must make new ones.
    assert [ask().status_code for ask in asks] == [200, 422, 200]
    with ThreadPoolExecutor(30) as pool, cluster.paused():
        answers = pool.map(lambda ask: ask(), asks * 10, timeout=20)
        assert own.http().post(DRAW, json=body).status_code == 200
        assert all(map(is_unavailable, answers))
    assert [ask().status_code for ask in asks] == [200, 422, 200]


@pytest.mark.parametrize("step", ["statement", "batch", "commit"])
def test_a_database_that_pauses_within_a_transaction(cluster, own, stack, step):
    database = own.app.extensions["register"]
    with pytest.raises(StorageError, match="sent nothing"), database.writing() as connection:
        stack.enter_context(cluster.paused())
        if step != "commit":
            connection.exec_driver_sql("SELECT %s", [(1,)] * (1 if step == "statement" else 3))


def test_a_locked_table_keeps_no_reader_waiting(own):
    with own.database.writing() as connection:
        connection.exec_driver_sql("LOCK TABLE programmes")
        assert is_unavailable(own.http().get("/v1/programmes"))
        waiting = connection.exec_driver_sql("SELECT count(*) FROM pg_locks WHERE NOT granted")
        assert waiting.scalar() == 0


def test_a_crash_loses_nothing_that_was_acknowledged(cluster, own, details, sample, ids):
    trust = own.register(own.token("Crashed"))
    programme = trust.publish(sample, **details)["id"]
    for site_id in ids[:10]:
        trust.record(programme, site_id, "Sampled", year=2026)
    trust.replace(programme, ids[10], "NT", year=2026)
    acknowledged = own.contents()
    # The control: a write under the server's own setting is lost.
    with own.database.writing() as connection:
        connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
        access.issue(connection, access.NewToken(agency="Careless"))
    assert own.contents() != acknowledged
    cluster.crash()
    cluster.start()
    assert own.contents() == acknowledged
    assert len(trust.history(programme)) == 11


@pytest.mark.parametrize(("default", "used"), [("off", "on"), ("remote_apply", "remote_apply")])
def test_every_write_waits_for_the_disk(cluster, serve, default, used):
    database = serve(f"{cluster.url}?options=-csynchronous_commit%3D{default}").database
    with database.changing() as (connection, _):
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == used
    database.migrate()
    for _ in range(2):
        with database.writing() as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == used


GUNICORN = """
import sys, mastersample_api
sys.modules["mastersample_api.serving.warm_up"].draw_each_kind = lambda: None
"""
WAITRESS = f"""{GUNICORN}
import signal
from mastersample_api.serving import server
server.run_gunicorn = server.run_waitress
signal.signal(signal.SIGINT, signal.default_int_handler)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize(
    ("prelude", "stop"),
    [(GUNICORN, signal.SIGTERM), (WAITRESS, signal.SIGINT), (WAITRESS, signal.SIGTERM)],
    ids=["gunicorn", "waitress-interrupted", "waitress-terminated"],
)
def test_a_clean_stop_leaves_sqlite_in_one_file(
    serve, new_sqlite, tmp_path, details, sample, prelude, stop
):
    (service := serve(new_sqlite())).database.migrate()
    token = service.token("Park Trust")
    service.database.close()
    with in_process(tmp_path, prelude=prelude, MASTERSAMPLE_DATABASE=service.location) as server:
        programme = Register(server.url, token).publish(sample, **details)["id"]
        assert Path(f"{service.location}-wal").stat().st_size
        server.process.send_signal(stop)
        assert server.process.wait(60) == 0
    assert not Path(f"{service.location}-wal").exists()
    copy = serve(shutil.copy(service.location, new_sqlite()))
    assert copy.http().get(f"/v1/programmes/{programme}").status_code == 200
