import io
import json

import pytest
from mastersample_api import Settings, create_app

import mastersample as ms


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch, tmp_path):
    for name in Settings.model_fields:
        monkeypatch.delenv(f"MASTERSAMPLE_{name.upper()}", raising=False)
    monkeypatch.setenv("MASTERSAMPLE_DATABASE", str(tmp_path / "register.sqlite"))


@pytest.fixture
def make_client():
    # The first test to use a kernel may have to compile it.
    def make_client(max_seconds=600, **given):
        return create_app(Settings.from_environment(max_seconds=max_seconds, **given)).test_client()

    return make_client


@pytest.fixture
def client(make_client):
    return make_client()


@pytest.fixture(scope="session")
def park():
    """The example park as GeoJSON."""
    return json.loads(ms.examples.park().to_json(to_wgs84=True))


@pytest.fixture
def upload():
    """A file of a form, from a path or from a name and its contents."""

    def upload(name, data=None):
        if data is None:
            return io.BytesIO(name.read_bytes()), name.name
        return io.BytesIO(data if isinstance(data, bytes) else data.encode()), name

    return upload


@pytest.fixture
def refused():
    """Check that a response is a problem, and return its detail."""

    def refused(response, status=422, field=...):
        assert response.status_code == status, response.text[:500]
        assert response.mimetype == "application/problem+json"
        assert response.json["status"] == status
        assert field is ... or response.json.get("field") == field, response.json
        return response.json["detail"]

    return refused
