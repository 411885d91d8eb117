"""The names that a server answers to."""

import pytest
from mastersample_api import Settings

import mastersample as ms

URL = "/v1/regions?limit=1"
OWN = ["localhost", "LOCALHOST.:8000", "maps.localhost", "127.0.0.1:80", "127.8.9.1", "[::1]:8000"]
OTHER = ["example.org", "localhost.example.org", "127.0.0.1.example.org", "notlocalhost", "0.0.0.0"]
MALFORMED = ["localhost@example.org", "localhost:80@example.org", "example.org/.localhost", ""]


def answered(client, hosts, url=URL, **how):
    def status(host):
        return client.get(url, environ_overrides={"HTTP_HOST": host}, **how).status_code

    return [host for host in hosts if status(host) != 400]


@pytest.mark.parametrize("address", ["127.0.0.1", "localhost", "::1"])
@pytest.mark.parametrize("url", [URL, "/", "/healthz", "/v1/programmes", "/nowhere"])
def test_on_loopback_only_loopback_names_are_answered(make_client, address, url):
    assert answered(make_client(host=address), OWN + OTHER + MALFORMED, url) == OWN


def test_the_refusal_names_the_setting_and_not_the_host(client, refused):
    response = client.post("/v1/samples", headers={"Host": "example.org"})
    assert "MASTERSAMPLE_ALLOWED_HOSTS" in refused(response, 400)
    assert "example.org" not in response.text


def test_a_server_for_others_answers_to_any_name(client, make_client):
    for settings in ({"host": "0.0.0.0"}, {"proxies": 1}, {"allowed_hosts": "*"}):
        assert answered(make_client(**settings), OTHER) == OTHER
    # Under another WSGI server, `host` is not where it listens.
    assert answered(client, OTHER, environ_base={"REMOTE_ADDR": "192.0.2.1"}) == OTHER


@pytest.mark.parametrize("address", ["127.0.0.1", "0.0.0.0"])
def test_other_names_can_be_listed(make_client, monkeypatch, address):
    monkeypatch.setenv("MASTERSAMPLE_ALLOWED_HOSTS", "Sites.example.org:8000, .example.net")
    listed = [*OWN, "sites.example.org:81", "example.net", "a.b.example.net"]
    rest = [*OTHER, "a.sites.example.org", "anexample.net"]
    assert answered(make_client(host=address), listed + rest) == listed


def test_behind_a_proxy_the_forwarded_name_must_be_listed(make_client):
    client = make_client(proxies=1, allowed_hosts="sites.example.org")

    def get(url, host):
        return client.get(url, headers={"X-Forwarded-Host": host})

    assert "//sites.example.org/" in get(URL, "sites.example.org").json["links"][0]["href"]
    assert get(URL, "example.org").status_code == 400
    assert get("/healthz", "192.0.2.7").status_code == 200


def test_a_url_is_not_a_name():
    with pytest.raises(ms.MasterSampleError, match=r"MASTERSAMPLE_ALLOWED_HOSTS.*names such as"):
        Settings.from_environment({"MASTERSAMPLE_ALLOWED_HOSTS": "https://sites.example.org"})
