"""No input gives a 500. MASTERSAMPLE_FUZZ_EXAMPLES and MASTERSAMPLE_FUZZ_SEED make a longer run."""

import json
import os
import random
import traceback

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from mastersample_api import Settings, create_app
from mastersample_api.web.inputs import EXAMPLE_FRAME
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

import mastersample as ms

# As on a real server, NumPy's warnings about absurd numbers are not errors.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("default::RuntimeWarning")]

EXAMPLES = int(os.environ.get("MASTERSAMPLE_FUZZ_EXAMPLES", 10))
SEED = int(os.environ.get("MASTERSAMPLE_FUZZ_SEED", 1))
CHECKS = [not_a_server_error, checks.status_code_conformance, checks.content_type_conformance]
CHECKS.append(checks.response_schema_conformance)
ODD_VALUES = [
    *(None, True, False, 0, 1, 2, 7, -1, 0.5, 1e-300, 1e300, 2**63, 10**30, [], {}, [[]], [None]),
    *("", " ", "\0", "nan", "ū", "block", "priority", "cover", "x", "geometry", "4326", "grts"),
    *([1, 2], ["block", "block"], {"east": 1}, {"east": {"forest": 1}}, {"": 0}, [{"x": 1}]),
]


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    database = str(tmp_path_factory.mktemp("register") / "register.sqlite")
    limits = {"max_sites": 500, "max_vertices": 100_000, "max_seconds": 600}
    app = create_app(Settings(**limits, database=database, log_requests=False))
    app.config["PROPAGATE_EXCEPTIONS"] = True
    return app


def test_schemathesis(app):
    schema = schemathesis.openapi.from_wsgi("/openapi.json", app)
    for result in schema.get_all_operations():
        modes = [result.ok().as_strategy(generation_mode=mode) for mode in GenerationMode]

        @seed(SEED)
        @settings(
            max_examples=EXAMPLES,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(st.one_of(modes))
        def run(case):
            case.call_and_validate(checks=CHECKS)

        run()


def mutated(value, choose):
    """A copy of some JSON with one value, at any depth, replaced or removed."""
    if not isinstance(value, dict | list) or not value or choose.random() < 0.15:
        return choose.choice(ODD_VALUES)
    copy = value.copy()
    key = choose.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
    if choose.random() < 0.1:
        del copy[key]
    else:
        copy[key] = mutated(copy[key], choose)
    return copy


def good_requests(client, park):
    draw = {"region": "nz-south", "frame": park, "n": 24, "stratum": "block", "allocation": "equal"}
    plots = ms.examples.plots().to_dict("records")
    lakes = json.loads(ms.examples.lakes().head(20).to_json(to_wgs84=True))
    design = client.post("/v1/samples?format=design", json=draw | {"legacy": plots}).json
    results = json.loads(ms.examples.results().head(25).to_json(orient="records"))
    unyeared = [row | {"year": None} for row in results]
    yearly = json.loads(ms.examples.yearly().query("draw_order < 9").to_json(orient="records"))
    features = client.post("/v1/samples/replay", json=design).json["features"]
    sites = [feature["properties"] for feature in features]
    other = client.post("/v1/samples?format=design", json=draw | {"n": 30}).json
    more = [f["properties"] for f in client.post("/v1/samples/replay", json=other).json["features"]]
    programmes = {"results": [sites, more], "design": [design, other]}
    levels = {"response_levels": "poor", "stressor_levels": "heavy"}
    variances = {"site_var": 9, "year_var": 1, "residual_var": 4, "years": 6}
    return [
        ("/v1/samples", draw | {"panels": 2, "legacy": plots}),
        ("/v1/samples", {"region": ms.region("nz-south").definition(), "frame": park, "n": 3}),
        ("/v1/samples", {"frame": lakes, "method": "grts", "seed": 1, "n": 5}),
        ("/v1/samples/extend", {"design": design, "n": 1}),
        ("/v1/inspect?outline=true", {"frame": lakes}),
        ("/v1/regions", {"name": "mine", "frame": EXAMPLE_FRAME}),
        ("/v1/regions", {"name": "mine", "crs": 5070, "bbox": [0, 0, 9, 7], "seed": [7, 11]}),
        ("/v1/balance", {"frame": park, "sites": plots, "sites_crs": 2193}),
        ("/v1/estimates", {"results": results, "variables": ["cover", "condition"], "by": "block"}),
        ("/v1/inspect/results", {"results": results}),
        ("/v1/change", {"first": results, "second": results, "variables": ["cover"]}),
        ("/v1/trend", {"results": yearly, "variable": "cover", "method": "mixed"}),
        ("/v1/trend", {"results": [unyeared] * 3, "years": [1, 2, 4], "variable": "condition"}),
        ("/v1/risk", {"results": results, "response": "condition", "stressors": "browse"} | levels),
        ("/v1/combine", programmes | {"variables": "priority"}),
        ("/v1/plan/size", {"margin": 2, "sd": 10}),
        ("/v1/plan/power", {"plans": {"a": ["[1-0, (1-1)^2]", [4, 2, 2]]}, "trend": 1} | variances),
        ("/v1/samples/reframe", {"design": design, "frame": park, "keep": "sites"}),
    ]


def test_good_requests_with_one_odd_value(app, park):
    """Generated bodies seldom hold a usable frame, so they seldom get as far as the library."""
    client, choose = app.test_client(), random.Random(SEED)
    document, faults = client.get("/openapi.json").json, []
    for url, body in good_requests(client, park):
        assert client.post(url, json=body).status_code == 200
        operation = document["paths"][url.partition("?")[0]]["post"]
        model = operation["requestBody"]["content"]["application/json"]["schema"]["$ref"]
        names = list(document["components"]["schemas"][model.rpartition("/")[2]]["properties"])
        formats = [
            name
            for parameter in operation["parameters"]
            for name in parameter["schema"].get("enum", ())
        ]
        for _ in range(2 * EXAMPLES):
            query = f"?format={choose.choice(formats)}" if formats and choose.random() < 0.3 else ""
            name = choose.choice(choose.choice([names, list(body)]))
            value = mutated(body.get(name), choose)
            try:
                assert client.post(url + query, json=body | {name: value}).status_code < 500
            except Exception as error:
                places = traceback.format_tb(error.__traceback__)
                place = [text for text in places if "site-packages" not in text][-1]
                faults.append(f"{url}{query} {name}={value!r:.80}: {error!r:.200}\n{place}")
    assert not faults, "\n".join(faults)
