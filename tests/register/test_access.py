"""Who may do what, and that a hidden programme cannot be told from none."""

import hashlib
import logging
from urllib.parse import urlencode

import pytest
from mastersample_api.register import RegisterError

import mastersample as ms
from mastersample.sampling.storage.design_file import to_document

ONE = "/v1/programmes/<programme>"
NO_SUCH_ID = "0123456789abcdef"


@pytest.fixture
def routes(sample, ids, park_json, details):
    """For each route: whom it is for, and a body that it takes."""
    design = {"design": to_document(sample.realised)}
    failure = {"status": "No access", "year": 2026}
    clashing = {"status": "Sampled", "year": 2026}
    draw = {"region": "nz-south", "frame": park_json, "n": 20}
    return {
        ("GET", "/v1/programme-regions"): ("anyone", None),
        ("GET", "/v1/register"): ("anyone", None),
        ("GET", "/v1/programmes"): ("anyone", None),
        ("GET", "/v1/programmes?bbox=172,-42,173,-41"): ("anyone", None),
        ("GET", "/v1/programmes?q=birds&year=2026&limit=1"): ("anyone", None),
        ("POST", "/v1/programme-search"): ("anyone", {"frame": park_json}),
        ("POST", "/v1/overlap"): ("anyone", design),
        ("POST", "/v1/samples?overlap=true"): ("anyone", draw),
        ("POST", "/v1/samples/replay?overlap=true&format=csv"): ("anyone", design),
        ("POST", "/v1/samples/extend?overlap=true"): ("anyone", design | {"n": 2}),
        ("GET", "/v1/programmes?mine=true"): ("agencies", None),
        ("POST", "/v1/programmes"): ("agencies", details | design | {"name": "Other"}),
        ("GET", ONE): ("viewers", None),
        ("GET", f"{ONE}/revisions"): ("viewers", None),
        ("GET", f"{ONE}/design"): ("viewers", None),
        ("GET", f"{ONE}/design?revision=1"): ("viewers", None),
        ("GET", f"{ONE}/sites"): ("viewers", None),
        ("POST", f"{ONE}/revisions"): ("owner", {"contact": "new@example.org"}),
        ("POST", f"{ONE}/status"): ("owner", failure | {"site_id": ids[0]}),
        ("GET", f"{ONE}/status"): ("owner", None),
        ("GET", f"{ONE}/progress"): ("owner", None),
        ("GET", f"{ONE}/history"): ("owner", None),
        ("POST", f"{ONE}/replacements"): ("owner", failure | {"site_id": ids[1]}),
        ("GET", f"{ONE}/replacements"): ("owner", None),
        ("GET", f"{ONE}/clashes"): ("owner", None),
        ("POST", f"{ONE}/status?"): ("owner", clashing | {"site_id": ids[0], "seen": 0}),
        ("POST", f"{ONE}/clashes"): ("owner", {"kind": "status", "number": 3, "accept": True}),
        ("POST", f"{ONE}/results"): ("owner", {"results": [{"site_id": ids[0], "year": 2026}]}),
    }


@pytest.fixture
def callers(service, token):
    revoked = service.token("Park Trust")
    service.revoke(revoked)
    tokens = {
        "anonymous": None,
        "revoked": revoked,
        "mistyped": token[:-1],
        "other": service.token("Regional Council"),
        "owner": token,
    }
    return {name: service.http(each) for name, each in tokens.items()}


def send(http, route, body, programme):
    return http.open(route[1].replace("<programme>", programme), method=route[0], json=body)


def seen(answer):
    return answer.status_code, answer.data, sorted(h for h in answer.headers if h[0] != "Date")


def test_the_table_has_every_route(service, routes):
    served = {
        (method, rule.rule)
        for rule in service.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.endpoint.startswith("register.") and rule.endpoint != "register.static"
    }
    assert served == {(m, p.partition("?")[0]) for m, p in routes if "/samples" not in p}


@pytest.mark.parametrize(
    ("visibility", "viewers"),
    [
        ("public", {"owner", "other", "anonymous"}),
        ("agencies", {"owner", "other"}),
        ("private", {"owner"}),
    ],
)
@pytest.mark.slow
def test_every_route_as_every_caller(
    service, routes, callers, publish, sample, visibility, viewers
):
    def refusal(name, meant_for):
        if name in ("revoked", "mistyped"):
            return 401
        if name == "anonymous" and meant_for in ("agencies", "owner"):
            return 401
        if meant_for in ("viewers", "owner") and name not in viewers:
            return 404
        return 403 if meant_for == "owner" and name != "owner" else None

    programme = publish(sample, visibility=visibility)
    for route, (meant_for, body) in routes.items():
        for name, http in callers.items():
            expected = refusal(name, meant_for)
            before = expected and route[0] == "POST" and service.contents()
            answer, case = send(http, route, body, programme), (name, route)
            assert answer.status_code in ((expected,) if expected else (200, 201)), case
            assert "no-store" in answer.headers["Cache-Control"], case
            assert not before or service.contents() == before, case
            if meant_for == "anyone" and not expected and route[1] != "/v1/register":
                assert (programme in answer.text) == (name in viewers), case


@pytest.mark.parametrize(
    ("visibility", "outsiders"), [("private", ["other", "anonymous"]), ("agencies", ["anonymous"])]
)
def test_a_hidden_programme_changes_no_answer(
    routes, callers, publish, trust, sample, ids, visibility, outsiders
):
    del routes["POST", "/v1/programmes"]
    publish(sample, name="Common birds")

    def answers(programme):
        return {
            (name, route, bad): seen(send(callers[name], route, bad or body, programme))
            for route, (_, body) in routes.items()
            for name in outsiders
            for bad in ([None, "not an object"] if body else [None])
        }

    before = answers(NO_SUCH_ID)
    hidden = publish(sample.extend(4), name="Rare birds")
    trust.replace(hidden, ids[0], "NT", year=2026)
    trust.revise(hidden, visibility=visibility)
    assert answers(hidden) == before


def test_a_hidden_programme_s_name_and_design_are_free_to_others(publish, council, sample):
    hidden = publish(sample, visibility="private")
    own = council.programme(publish(sample, by=council))
    assert (own["revision"], own["agency"]) == (1, "Regional Council")
    assert council.overlap(sample, ignore=hidden).equals(council.overlap(sample))


def test_opening_a_programme_keeps_its_private_revisions_hidden(publish, trust, council, sample):
    programme = publish(sample.extend(10), visibility="private", note="With the nests")
    trust.revise(programme, sample, visibility="public")
    assert council.revisions(programme)["revision"].tolist() == [2]
    with pytest.raises(RegisterError, match="no such `revision`"):
        council.sample(programme, 1)
    assert len(council.overlap(sample.extend(10))) == 12
    assert len(trust.sample(programme, 1)) == 28


def test_field_notes_reach_no_other_agency(routes, callers, publish, trust, sample, ids):
    programme = publish(sample)
    trust.replace(programme, ids[5], "Landowner denial", year=2026, note="Dogs", crew="Dogs")
    for route, (_, body) in routes.items():
        text = send(callers["other"], route, body, programme).text
        assert "Dogs" not in text and "denial" not in text, route


def test_only_a_token_s_hash_is_stored_or_logged(service, token, publish, sample, caplog):
    secret = token.rpartition("_")[2]
    with caplog.at_level(logging.DEBUG):
        publish(sample)
    stored = repr(service.contents())
    assert hashlib.sha256(token.encode()).hexdigest() in stored
    assert secret not in stored + caplog.text
    if path := service.database.path:
        assert path.stat().st_mode & 0o077 == 0
        assert not any(secret.encode() in each.read_bytes() for each in path.parent.glob("*"))


def test_a_revoked_token_stops_at_once_and_a_new_one_carries_on(
    service, token, trust, publish, sample
):
    programme = publish(sample, visibility="private")
    service.revoke(token)
    with pytest.raises(ms.MasterSampleError, match="has been revoked"):
        trust.overlap(sample)
    successor = service.register(service.token("park  TRUST"))
    assert successor.revise(programme, years=2030)["agency"] == "Park Trust"


ODD = [
    None,
    True,
    -1,
    2**70,
    1e308,
    "",
    "\0",
    "é" * 3000,
    [],
    [[]],
    [{}],
    [{"status": 1}],
    {"": ""},
]


@pytest.mark.slow
def test_odd_values_from_the_owner_are_refused_or_taken(service, token, routes, publish, sample):
    """Requests with no token are refused before their fields are read."""
    programme, http = publish(sample), service.http(token)
    operations = {(o.method, o.rule): o for o in service.app.blueprints["register"].operations}
    for route, operation in operations.items():
        body = routes[route][1]
        for value in ODD:
            for name in operation.body.model_fields if operation.body else ():
                answer = send(http, route, body | {name: value}, programme)
                assert answer.status_code < 500, (route, name, value)
            for name in operation.query.model_fields if operation.query else ():
                asked = route[0], f"{route[1]}?{urlencode({name: value})}"
                assert send(http, asked, body, programme).status_code < 500, asked
