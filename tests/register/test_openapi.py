"""The OpenAPI document is valid, and declares what the routes answer."""

import json

import pytest
from mastersample_api import Settings, create_app
from openapi_schema_validator import OAS31Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from mastersample.sampling.storage.design_file import to_text


@pytest.fixture(scope="module")
def document():
    return create_app(Settings()).test_client().get("/openapi.json").json


@pytest.mark.slow
def test_the_document_is_valid(document):
    assert [str(error) for error in OpenAPIV31SpecValidator(document).iter_errors()] == []


def check(document, rule, response):
    """Check a response against what its status declares, and return that status."""
    declared = document["paths"][rule][response.request.method.lower()]["responses"]
    status = str(response.status_code)
    if content := (declared.get(status) or declared[f"{status[0]}XX"]).get("content"):
        schema = content[response.mimetype]["schema"] | {"components": document["components"]}
        OAS31Validator(schema).validate(response.json)
    return response.status_code


def test_a_repeated_post_is_declared(document, service, token, details, sample, ids):
    http, first = service.http(token), details | {"design": json.loads(to_text(sample.realised))}
    answers = [http.post("/v1/programmes", json=first) for _ in range(2)]
    assert [check(document, "/v1/programmes", each) for each in answers] == [201, 200]
    for part, body in {
        "revisions": {"contact": "another@example.org"},
        "replacements": {"site_id": ids[0], "status": "NT", "year": 2026},
    }.items():
        url, rule = f"{answers[0].location}/{part}", f"/v1/programmes/{{programme}}/{part}"
        assert [check(document, rule, http.post(url, json=body)) for _ in range(2)] == [201, 200]


def test_parts_caches_refusals_and_faults_are_declared(document, service, monkeypatch):
    def status(rule, **headers):
        return check(document, rule, service.http().get(rule, headers=headers))

    tag = service.http().get("/v1/regions").headers["ETag"]
    assert status("/v1/regions", Range="bytes=0-9") == 206
    assert status("/v1/regions", Range="bytes=99999999-") == 416
    assert status("/v1/regions", **{"If-None-Match": tag}) == 304
    assert status("/v1/programmes", Authorization="Bearer wrong") == 401
    monkeypatch.setattr("mastersample_api.register.search.find", None)
    assert status("/v1/programmes") == 500
