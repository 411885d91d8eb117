"""A new register for each test: on SQLite, or on the server in MASTERSAMPLE_TEST_POSTGRES."""

import json
import os
import secrets
from contextlib import ExitStack, closing
from functools import cached_property

import pytest
from mastersample_api import Settings, create_app
from mastersample_api.register import Register, access
from mastersample_api.register.storage.database import Database
from mastersample_api.register.storage.location import url_of
from mastersample_api.register.storage.schema import metadata
from servers import in_thread
from sqlalchemy import create_engine

import mastersample as ms

POSTGRES = os.environ.get("MASTERSAMPLE_TEST_POSTGRES")
DETAILS = {
    "name": "Park birds",
    "contact": "birds@example.org",
    "measures": "birds",
    "years": "2026-2035",
    "visibility": "public",
}


@pytest.fixture(autouse=True)
def _no_real_register(monkeypatch, tmp_path):
    for name in (*Settings.model_fields, "server", "token"):
        monkeypatch.delenv(f"MASTERSAMPLE_{name.upper()}", raising=False)
    monkeypatch.setenv("MASTERSAMPLE_DATABASE", str(tmp_path / "unused.sqlite"))


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def new_sqlite(tmp_path):
    return lambda: str(tmp_path / f"{secrets.token_hex(4)}.sqlite")


@pytest.fixture(params=["postgresql" if POSTGRES else "sqlite"])
def new_location(request, new_sqlite, stack):
    """Makes the location of another database with nothing in it."""
    if request.param == "sqlite":
        return new_sqlite
    engine = create_engine(url_of(POSTGRES), isolation_level="AUTOCOMMIT")
    stack.callback(engine.dispose)
    execute = stack.enter_context(engine.connect()).exec_driver_sql

    def new_location():
        name = f"register_{secrets.token_hex(6)}"
        execute(f"CREATE DATABASE {name}")
        stack.callback(execute, f"DROP DATABASE {name} WITH (FORCE)")
        return engine.url.set(database=name).render_as_string(hide_password=False)

    return new_location


class Service:
    """A database, and an app that serves it."""

    def __init__(self, location, stack, **settings):
        self.location, self.stack = location, stack
        self.database = stack.enter_context(closing(Database(location)))
        self.app = create_app(Settings(database=location, log_requests=False, **settings))
        stack.callback(self.app.extensions["register"].close)

    @cached_property
    def url(self):
        return self.stack.enter_context(in_thread(self.app))

    def token(self, agency, label=""):
        with self.database.writing() as connection:
            return access.issue(connection, access.NewToken(agency=agency, label=label))

    def revoke(self, token):
        with self.database.writing() as connection:
            access.revoke(connection, token)

    def register(self, token=""):
        """The Python client, over a socket."""
        return Register(self.url, token)

    def http(self, token=None):
        """Flask's test client."""
        client = self.app.test_client()
        if token is not None:
            client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {token}"
        return client

    def contents(self):
        """Every row of every table."""
        with self.database.reading() as connection:
            return {
                table.name: sorted(map(tuple, connection.execute(table.select())), key=repr)
                for table in metadata.sorted_tables
            }


@pytest.fixture
def serve(stack):
    return lambda location, **settings: Service(location, stack, **settings)


@pytest.fixture
def service(serve, new_location):
    service = serve(new_location())
    service.database.migrate()
    return service


@pytest.fixture
def token(service):
    return service.token("Park Trust")


@pytest.fixture
def trust(service, token):
    return service.register(token)


@pytest.fixture
def council(service):
    return service.register(service.token("Regional Council"))


@pytest.fixture
def details():
    return dict(DETAILS)


@pytest.fixture
def publish(trust):
    """Publishes a sample, by default as the trust, and returns the programme's id."""
    return lambda sample, by=trust, **changes: by.publish(sample, **DETAILS | changes)["id"]


@pytest.fixture(scope="session")
def park():
    return ms.Frame.read(ms.examples.park())


@pytest.fixture(scope="session")
def park_json():
    return json.loads(ms.examples.park().to_json(to_wgs84=True))


@pytest.fixture(scope="session")
def sample(park):
    return ms.draw(park, region="nz-south", n=12, oversample=6)


@pytest.fixture(scope="session")
def ids(sample):
    return sample.table().rows["site_id"].tolist()
