"""The shared register, holding 1,000 programmes and a million sites.

It is on SQLite or, with MASTERSAMPLE_TEST_POSTGRES, in a new database on that server.
"""

import json
import os
import secrets
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from mastersample_api import Settings, create_app
from mastersample_api.register import access, publishing
from mastersample_api.register.designs import prepare
from mastersample_api.register.storage.database import Database
from mastersample_api.register.storage.location import url_of
from sqlalchemy import create_engine

import mastersample as ms
from benchmarks.harness import Row, costs, seconds, shown
from mastersample.sampling.storage.design_file import to_document

PROGRAMMES, SITES, AGENCIES = 1000, 1000, 50
DETAILS = {"contact": "team@example.org", "measures": "birds, vegetation", "years": "2026-2045"}


@contextmanager
def new_location() -> Iterator[str]:
    if not (server := os.environ.get("MASTERSAMPLE_TEST_POSTGRES")):
        with tempfile.TemporaryDirectory() as folder:
            yield str(Path(folder, "register.sqlite"))
        return
    engine = create_engine(url_of(server), isolation_level="AUTOCOMMIT")
    name = f"register_{secrets.token_hex(6)}"
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield engine.url.set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


def fill(database: Database, island: Any) -> str:
    """Publish real samples, and return a token.

    One in fifty is of the whole island, and the rest are of districts from 10 to 100 km across.
    All are from one master sample, so a site is often in dozens of them.
    """
    random = np.random.default_rng(1)
    database.migrate()
    with database.writing() as connection:
        holders = [access.NewToken(agency=f"Agency {number}") for number in range(AGENCIES)]
        tokens = [access.issue(connection, holder) for holder in holders]
    centres = ms.draw(island, method="srs", seed=1, n=PROGRAMMES).sites.to_crs(2193).geometry
    for number, centre in enumerate(centres):
        frame = centre.buffer(random.uniform(5000, 50_000)) if number % 50 else island
        sample = ms.draw(frame, "nz-south", n=SITES, panels=5, revisit="[(1-4)^5]", clip=True)
        visibility = random.choice(["public", "agencies", "private"], p=[0.7, 0.2, 0.1])
        details = publishing.Details(name=f"Survey {number}", visibility=str(visibility), **DETAILS)
        with database.writing() as connection:
            caller = access.signed_in(connection, tokens[number % AGENCIES])
            publishing.publish(connection, caller, details, prepare(sample))
    if database.path is None:
        # As autovacuum would, within a minute.
        engine = create_engine(database.url, isolation_level="AUTOCOMMIT")
        with engine.connect() as connection:
            connection.exec_driver_sql("VACUUM ANALYZE")
        engine.dispose()
    return tokens[0]


def in_turn(*works: Callable[[], object], rounds: int = 200) -> list[float]:
    """The median time of each call. They take turns, so that a busy moment slows all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def measure(client: Any, island: Any, kind: str) -> Iterator[Row]:
    def call(path: str, body: str | None = None) -> Any:
        answer = client.open(path, method="POST" if body else "GET", data=body)
        assert answer.status_code < 300, answer.text
        return answer

    for name, frame in ("a park", ms.examples.park()), ("the South Island", island):
        shapes = json.loads(frame.to_json(to_wgs84=True))
        body = json.dumps({"region": "nz-south", "frame": shapes, "n": 100})
        sites = call("/v1/samples?overlap=true", body).json["features"]
        matches = sum(site["properties"]["shared"] for site in sites)
        plain, shared = in_turn(
            lambda body=body: call("/v1/samples", body),
            lambda body=body: call("/v1/samples?overlap=true", body),
        )
        case = f"{kind}: 100 sites of {name} with overlap ({matches:,} matches)"
        yield costs(case, shared, "without", plain, 2)

    for name, box in ("a park", "172.5,-41.3,172.8,-41.1"), ("the island", "166,-47,175,-40"):
        path = f"/v1/programmes?bbox={box}&limit=1000"
        case = f"{kind}: search {name}'s box ({len(call(path).json['programmes'])} programmes)"
        yield Row(case, shown(seconds(lambda path=path: call(path))))

    sample = ms.draw(ms.examples.park(), region="nz-south", n=SITES, oversample=SITES)
    fields = DETAILS | {"design": to_document(sample.realised), "visibility": "public"}

    def publish() -> Any:
        return call("/v1/programmes", json.dumps(fields | {"name": secrets.token_hex()}))

    yield Row(f"{kind}: replay and publish {len(sample):,} sites", shown(seconds(publish)))
    path, failed = f"/v1/programmes/{publish().json['id']}", iter(sample.sites["site_id"])

    # A revision means that the list of programmes is read again.
    revised, first = in_turn(
        lambda: call(f"{path}/revisions", json.dumps({"contact": secrets.token_hex()})),
        lambda: call("/v1/samples?overlap=true", body),
        rounds=20,
    )
    yield Row(f"{kind}: revise a programme's details", shown(revised))
    yield costs(f"{kind}: the island's first overlap after that", first, "without", plain, None)

    def replace() -> None:
        body = {"site_id": next(failed), "status": "Non-target", "year": 2026}
        call(f"{path}/replacements", json.dumps(body))

    yield Row(f"{kind}: hand out a replacement", shown(in_turn(replace, rounds=50)[0]))


def run() -> Iterator[Row]:
    islands = ms.examples.islands()
    island = islands[islands["island"] == "South"]
    with new_location() as location, closing(Database(location)) as database:
        token = fill(database, ms.Frame.read(island))
        app = create_app(Settings(database=location, log_requests=False))
        client = app.test_client()
        client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {token}"
        with closing(app.extensions["register"]):
            yield from measure(client, island, "SQLite" if database.path else "PostgreSQL")
