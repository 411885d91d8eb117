"""The service's description, its settings, and what every response gets."""

import html
import json
import re
import shlex

import pytest
import schemathesis
from mastersample_api import Settings

import mastersample as ms


def test_health(client):
    assert client.get("/healthz").json == {"status": "ok"}


@pytest.mark.slow
def test_openapi_is_valid_and_has_every_route_and_option(client):
    document = client.get("/openapi.json").json
    schemathesis.openapi.from_dict(document).validate()
    rules = {re.sub(r"<.*?>", "*", rule.rule) for rule in client.application.url_map.iter_rules()}
    paths = {re.sub(r"{.*?}", "*", path) for path in document["paths"]}
    assert paths == {rule for rule in rules if rule.startswith(("/v1", "/healthz"))}
    options = document["components"]["schemas"]["SampleRequest"]["properties"]
    for name, field in ms.Design.model_fields.items():
        assert options[name]["description"] == field.description


def test_the_examples_in_the_browsable_docs_work(client):
    # The register's routes need its database and a token.
    page = re.sub("(?s)<h2>Register.*", "", client.get("/docs").text)
    commands = [shlex.split(html.unescape(text)) for text in re.findall(">(curl .*?)</pre>", page)]
    statuses = [client.post(words[1], json=json.loads(words[-1])).status_code for words in commands]
    assert len(statuses) >= 7 and set(statuses) == {200}
    links = re.findall('Try it: <a href="(.*?)"', page)
    assert len(links) >= 6 and {client.get(link).status_code for link in links} == {200}


@pytest.mark.parametrize("url", ["/", "/docs"])
def test_pages_load_only_the_servers_own_files(client, url):
    links = re.findall(r'(?:src|<link [^>]*href)="([^"]+)', client.get(url).text)
    assert len(links) >= 3
    for link in links:
        with client.get(link) as response:
            assert link.startswith("/") and response.status_code == 200, link


def test_cors_is_off_until_origins_are_named(client, make_client):
    def preflight(client, origin):
        asked = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return client.options("/v1/samples", headers=asked).headers

    allow, ours = "Access-Control-Allow-Origin", "https://maps.example.org"
    assert allow not in preflight(client, ours)
    named = make_client(cors=f"{ours}/, https://b.example.org")
    assert preflight(named, ours)[allow] == ours
    assert "POST" in preflight(named, ours)["Access-Control-Allow-Methods"]
    assert allow not in preflight(named, "https://example.org")
    refusal = make_client(cors="*").get("/v2", headers={"Origin": ours})
    assert refusal.headers[allow] == "*" and "Origin" in refusal.headers["Vary"]


def test_links_follow_a_proxy_only_if_one_is_declared(client, make_client):
    sent = {"Proto": "https", "Host": "example.org", "Prefix": "/sites"}
    headers = {f"X-Forwarded-{name}": value for name, value in sent.items()}

    def link(client):
        return client.get("/v1/regions?limit=1", headers=headers).json["links"][0]["href"]

    assert link(client).startswith("http://localhost/v1/regions?")
    behind = make_client(proxies=1)
    assert link(behind).startswith("https://example.org/sites/v1/regions?")
    assert 'src="/sites/static/page.js"' in behind.get("/", headers=headers).text


def test_settings_come_from_the_environment_unless_given():
    environment = {"MASTERSAMPLE_PORT": "81", "MASTERSAMPLE_WORKERS": "3", "MASTERSAMPLE_TILES": ""}
    settings = Settings.from_environment(environment, port=82)
    assert (settings.host, settings.port, settings.workers) == ("127.0.0.1", 82, 3)
    assert settings.tiles == ""
