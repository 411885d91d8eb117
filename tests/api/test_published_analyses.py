"""Accuracy, classes, windows and reports: the command and HTTP give what the library gives."""

import io

import pandas as pd
import pytest

import mastersample as ms

pytestmark = pytest.mark.slow

CLASSES = {"breaks": [40, 60], "labels": ["Poor", "Fair", "Good"]}
BOTH = ["cover", "condition"]
INDICATORS = "variable,name,breaks,labels\ncover,Canopy cover,40; 60,Poor; Fair; Good\n"


def park(**options):
    return ms.Survey("results.csv", **options)


CASES = {
    "accuracy": (
        "accuracy labelled.csv stratum reference",
        ("accuracy", {"results": "labelled.csv", "mapped": "stratum", "reference": "reference"}),
        lambda: ms.Survey("labelled.csv").accuracy("stratum", "reference"),
    ),
    "classes": (
        "estimate results.csv cover --breaks 40,60 --labels Poor,Fair,Good",
        ("estimates", {"results": "results.csv", "variables": ["cover"], **CLASSES}),
        lambda: park().estimates("cover", **CLASSES),
    ),
    "indicators": (
        "estimate results.csv --indicators indicators.csv",
        ("estimates", {"results": "results.csv", "indicators": "indicators.csv"}),
        lambda: park(indicators="indicators.csv").estimates("cover"),
    ),
    "side by side": (
        "estimate results.csv cover -s sd --by block --by habitat --side-by-side",
        (
            "estimates",
            {"results": "results.csv", "variables": ["cover"], "statistics": ["sd"]}
            | {"by": ["block", "habitat"], "side_by_side": "true"},
        ),
        lambda: park().estimates("cover", [["block"], ["habitat"]], statistics="sd"),
    ),
    "change in classes": (
        "change results.csv results-2031.csv cover --breaks 40,60 --labels Poor,Fair,Good",
        (
            "change",
            {"first": "results.csv", "second": "results-2031.csv", "variables": ["cover"]}
            | CLASSES,
        ),
        lambda: ms.change("results.csv", "results-2031.csv", "cover", **CLASSES),
    ),
    "trends": (
        "trend yearly.csv cover condition",
        ("trend", {"results": "yearly.csv", "variable": BOTH}),
        lambda: ms.trend("yearly.csv", BOTH).table,
    ),
    "windows": (
        "moving yearly.csv cover condition --window 4",
        ("moving", {"results": "yearly.csv", "variable": BOTH, "window": 4}),
        lambda: ms.moving("yearly.csv", BOTH, window=4),
    ),
}


@pytest.fixture
def send(client, upload, example_files, monkeypatch):
    monkeypatch.chdir(example_files)
    (example_files / "indicators.csv").write_text(INDICATORS)

    def send(route, fields):
        files = {k: upload(example_files / v) for k, v in fields.items() if ".csv" in str(v)}
        response = client.post(f"/v1/{route}", data=fields | files)
        assert response.status_code == 200, response.text[:500]
        return response

    return send


@pytest.mark.parametrize("case", CASES)
def test_every_door_gives_the_same_table(case, run, send):
    command, (route, fields), of_library = CASES[case]
    expected = of_library()
    printed = pd.read_csv(io.StringIO(run(*command.split()).stdout))
    for found in (printed, pd.DataFrame(send(route, fields).json[route])):
        for name in ("estimate", "lower", "upper"):
            assert list(found[name]) == pytest.approx(list(expected[name]))
        assert list(found["group"]) == list(expected["group"])


def test_the_error_matrix_of_counts(run, send):
    counts = pd.crosstab(*(ms.examples.labelled()[name] for name in ("stratum", "reference")))
    result = run("accuracy", "labelled.csv", "stratum", "reference", "--matrix", "--values=count")
    assert (pd.read_csv(io.StringIO(result.stdout), index_col=0) == counts).all(axis=None)
    found = send("accuracy", CASES["accuracy"][1][1] | {"values": "count"}).json["matrix"]
    assert (pd.DataFrame(found).set_index("mapped") == counts).all(axis=None)


def test_a_report_s_workbook_has_the_change_since_the_last_cycle(run, send):
    run("estimate", "results-2031.csv", "cover", "--previous", "results.csv", "--report", "r.xlsx")
    fields = {"results": "results-2031.csv", "previous": "results.csv", "variables": ["cover"]}
    sent = io.BytesIO(send("estimates?format=xlsx&as_report=true", fields).data)
    expected = ms.change("results.csv", "results-2031.csv", "cover")["estimate"].item()
    for workbook in ("r.xlsx", sent):
        assert pd.read_excel(workbook, "change")["estimate"].item() == pytest.approx(expected)
    refusal = run("estimate", "results.csv", "cover", "--report", "r.docx", status=2).stderr
    assert ".html" in refusal and ".xlsx" in refusal


def test_windows_are_plotted(run, send, example_files):
    run("moving", "yearly.csv", "cover", "--plot", "windows.png")
    sent = send("moving?format=png", {"results": "yearly.csv", "variable": "cover"}).data
    assert (example_files / "windows.png").read_bytes()[1:4] == sent[1:4] == b"PNG"
