"""The Python client, on a poor line and against the wrong server."""

import socket

import pytest
from mastersample_api.register import Register, RegisterError, transport
from servers import in_thread
from werkzeug import Request, Response

import mastersample as ms


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(transport, "_PAUSES", (0, 0))


def test_a_lost_answer_is_asked_for_again(service, token, publish, trust, sample, ids):
    programme, calls = publish(sample), []

    def proxy(environ, start):
        calls.append(answer := Response.from_app(service.app, environ, buffered=True))
        return (Response(status=504) if len(calls) == 1 else answer)(environ, start)

    with in_thread(proxy) as url:
        answer = Register(url, token).replace(programme, ids[0], "NT", year=2026)
    assert [call.status_code for call in calls] == [201, 200]
    assert answer["site_id"] == ids[12]
    assert len(trust.replacements(programme)) == 1


def test_a_server_that_is_down_is_named():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(RegisterError, match=f"{url} did not answer"):
            Register(url).search()


@pytest.mark.parametrize(
    "answer",
    [
        Response("<html>Sign in</html>"),
        Response('{"hello": 1}'),
        Response("Not found", 404),
        Response(status=302, headers={"Location": "/elsewhere"}),
    ],
)
def test_another_kind_of_server_is_said_to_be_so(answer):
    paths = []

    def app(environ, start):
        paths.append(environ["PATH_INFO"])
        return answer(environ, start)

    with in_thread(app) as url, pytest.raises(RegisterError, match="is the register's address"):
        Register(url, "mst_1_2").search()
    assert paths == ["/v1/programmes"]


@pytest.mark.parametrize("server", [None, "register.example.org", "ftp://example.org", "http://"])
def test_an_address_is_needed(server):
    with pytest.raises(RegisterError, match="Give the register's address"):
        Register(server)


def test_a_token_over_plain_http_is_warned_of():
    with pytest.warns(ms.MasterSampleWarning, match="Use https"):
        assert "mst" not in repr(Register("http://register.example.org", "mst_1_2"))


def test_measurements_and_frames_stay_at_home(service, token, publish, sample):
    programme, bodies = publish(sample), []

    @Request.application
    def spy(request):
        bodies.append(request.get_data())
        return service.http(token).post(request.path, json=request.json)

    with in_thread(spy) as url:
        table = sample.table().rows.assign(status="Sampled", nests=3)
        Register(url, token).upload(programme, table, year=2026)
        Register(url, token).overlap(sample)
    assert b"Sampled" in bodies[0] and b"nests" not in bodies[0]
    assert b"master_seq" in bodies[1] and b"frame" not in bodies[1]


def test_an_address_with_no_scheme_is_told_so():
    with pytest.raises(RegisterError, match="must start with https://"):
        Register("127.0.0.1:8000")
