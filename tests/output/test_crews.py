"""What a crew takes to the field: labels, the workbook and an occasion's table."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from mastersample_api import Settings, create_app

import mastersample as ms
from mastersample.errors import collected_warnings
from mastersample.output.writers import FORMATS
from mastersample.readers.tables import read_table

pytestmark = pytest.mark.slow

PARK, LAKES, STREAMS = ms.examples.park(), ms.examples.lakes(), ms.examples.streams()
PLOTS = ms.examples.plots()
ROTATING = {"revisit": "[1-0, (1-1)^2]", "oversample": 6}
GRTS = {"method": "grts", "seed": 1}
BLOCKS = {"stratum": "block", "allocation": "equal"}
SOUTH = {"frame": PARK, "region": "nz-south"}
DESIGNS = {
    "plain": {**SOUTH, "n": 30},
    "strata and legacy": {"frame": PARK, "n": 54, "legacy": PLOTS, **BLOCKS, **GRTS},
    "near": {**SOUTH, "n": 36, "near": 1, **BLOCKS},
    "two stages": {"frame": PARK, "n": 6, "per_unit": 3, "oversample": 3, **GRTS},
    "prefix": {**SOUTH, "n": 54, "legacy": PLOTS, "prefix": "BIRDS", **BLOCKS},
    "lakes": {"frame": LAKES, "region": "world", "n": 30},
    "streams": {"frame": STREAMS, "region": "world", "n": 30, "extent_unit": "km"},
}
every_design = pytest.mark.parametrize("design", DESIGNS)


def drawn(design):
    return ms.draw(**ROTATING | DESIGNS[design])


def names_in(path, tag):
    elements = ElementTree.parse(path).iterfind(f".//{{*}}{tag}")
    return [e.find("{*}name").text for e in elements if e.find("{*}MultiGeometry") is None]


@every_design
def test_a_site_has_one_label_in_every_file_and_on_every_occasion(design, tmp_path):
    sample = drawn(design)
    labels = sample.table().rows.set_index("site_id")["label"]
    assert labels.is_unique and labels.str.len().max() <= 10
    for occasion in (None, 2):
        for suffix, tag in ((".gpx", "wpt"), (".kml", "Placemark")):
            sample.write(path := tmp_path / f"{occasion}{suffix}", occasion=occasion)
            back = read_table(path)
            assert names_in(path, tag) == back["label"].tolist() == labels[back["site_id"]].tolist()


@pytest.mark.parametrize(
    ("design", "rows", "released"),
    [
        ("plain", [0, 1], ["NS-1448", "NS-4040"]),
        ("strata and legacy", [17, 41, 71], ["GE-17", "GN-17", "GW-20"]),
        ("near", [18, 19, 20, 42], ["NSN-1", "NSNE-1", "NS2-1", "NS-59336"]),
        ("two stages", [0, 4, 26], ["G1-1", "G2-2", "G9-3"]),
    ],
)
def test_labels_are_the_waypoint_names_that_crews_have(design, rows, released):
    assert drawn(design).sites["label"][rows].tolist() == released


def test_a_prefix_gives_the_labels():
    sites = ms.draw(PARK, n=3, prefix="LAKES26", **BLOCKS, **GRTS).sites
    assert sites["label"].tolist() == ["LAKES26-E1", "LAKES26-N1", "LAKES26-W1"]


def test_a_prefix_too_long_for_a_gps_is_warned_of(tmp_path):
    with pytest.warns(ms.MasterSampleWarning, match="confuse WETLANDS-1, WETLANDS-10"):
        ms.draw(**SOUTH, n=10, prefix="WETLANDS").write(tmp_path / "a.gpx")


@pytest.mark.parametrize("name", ["label", "LABEL"])
def test_a_frame_keeps_its_own_label(name, tmp_path):
    sample = ms.draw(PARK.assign(**{name: "own"}), "nz-south", 2)
    assert sample.sites[name].tolist() == ["own", "own"]
    assert sample.sites["site_label"].tolist() == ["NS-1448", "NS-4040"]
    del sample.sites["site_label"]
    sample.write(tmp_path / "a.gpx")
    assert names_in(tmp_path / "a.gpx", "wpt") == ["NS-1448", "NS-4040"]


def test_an_exclusion_leaves_the_other_labels_as_they_were():
    sample = ms.draw(**SOUTH, n=10, prefix="B")
    assert (
        sample.extend(5, exclude=[1448])
        .sites["label"][:9]
        .equals(sample.sites["label"][1:].reset_index(drop=True))
    )


def test_the_workbook_offers_statuses_that_a_survey_reads(tmp_path):
    drawn("plain").write(path := tmp_path / "crew.xlsx")
    book = openpyxl.load_workbook(path)
    sheet, notes = book.worksheets
    (choices,) = sheet.data_validations.dataValidation
    assert (choices.type, choices.showErrorMessage, choices.showDropDown) == ("list", False, False)
    assert str(choices.sqref) == "I2:I37" and sheet["I1"].value == "status"
    text = " ".join(filter(None, (cell.value for cell in notes["A"])))
    assert re.search("Visit in order.*Keep every row.*Use reserves", text)
    statuses = [*choices.formula1.strip('"').split(","), "Flooded"] + ["Sampled"] * 23
    for row, status in enumerate(statuses, 2):
        sheet.cell(row, 9, status)
    book.save(path)
    survey = ms.Survey(path, statuses={"Flooded": "not surveyed"})
    counts = survey.summary()[["evaluated", "target", "surveyed"]]
    assert counts.to_numpy().tolist() == [[29, 28, 24]]


def test_the_workbook_is_a_frame_and_legacy_sites(tmp_path):
    (sample := ms.draw(**SOUTH, n=5)).write(path := tmp_path / "crew.xlsx")
    again = ms.draw(**SOUTH, n=8, legacy=path).sites
    assert again["label"][:5].tolist() == sample.sites["label"].tolist()
    some = ms.draw(path, n=5, **GRTS).sites
    assert sorted(some["label"]) == [f"GRTS-{k}" for k in range(1, 6)]
    assert sorted(some["label_1"]) == sorted(sample.sites["label"])


def filled(table, stratum_failures=2):
    """In each stratum the first base sites are refused, and as many reserves are used."""
    use, unit = table["site_use"], table.get("unit_id", table["site_id"])
    keys = [table["stratum"].astype("str").fillna(""), use]
    turn = unit.groupby(keys).transform(lambda ids: pd.factorize(ids)[0])
    first = turn < stratum_failures
    status = np.select(
        [(use == "base") & first, use.isin(["base", "legacy"]), (use == "over") & first],
        ["Access denied", "Sampled", "Sampled"],
        "",
    )
    return table.assign(status=status, kind="any")


def extent_of(design):
    if design == "lakes":
        return len(LAKES)
    return STREAMS.length.sum() / 1000 if design == "streams" else PARK.area.sum()


@pytest.mark.parametrize("design", sorted(set(DESIGNS) - {"two stages"}))
@pytest.mark.parametrize("occasion", [1, 2])
def test_an_occasions_table_alone_gives_the_whole_extent(design, occasion, tmp_path):
    (sample := drawn(design)).write(path := tmp_path / "a.csv", occasion=occasion)
    table, sites = pd.read_csv(path), sample.sites
    wanted = sites["panel"].isin([1, 1 + occasion]) | (sites["site_use"] == "over")
    assert table["site_id"].tolist() == sites["site_id"][wanted].tolist()
    assert set(table["occasion"]) == {occasion}
    found = ms.Survey(filled(table)).extent("kind")["estimate"].iloc[0]
    assert found == pytest.approx(extent_of(design), rel=2e-3)


@pytest.mark.parametrize(
    "options",
    [
        DESIGNS["two stages"],
        {**SOUTH, "category": "habitat", "expected": {"forest": 20, "scrub": 20, "wetland": 20}},
        {**SOUTH, "n": 45, "proportional_to": "priority", "legacy": PLOTS},
        {"frame": LAKES, "n": 30, "proportional_to": "area_ha", **GRTS},
        {**SOUTH, "n": 30, "exclude": [1448, 4040]},
    ],
)
def test_an_occasions_table_gives_what_the_design_does(options):
    sample = ms.draw(**ROTATING | options)
    own = filled(sample.table_for(2).rows, 1)
    whole = sample.table().rows.merge(own[["site_id", "status"]], "left", "site_id")
    with collected_warnings() as messages:
        alone = ms.Survey(own).extent("kind")
    with collected_warnings() as expected:
        full = ms.Survey(whole.assign(kind="any"), status="status_y", design=sample).extent("kind")
    assert messages == expected
    figures = ["estimate", "std_error"]
    np.testing.assert_allclose(alone[figures], full[figures], rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_has_the_occasion(name, tmp_path):
    sample = ms.draw(PARK.assign(occasion="own"), "nz-south", 9, **ROTATING)
    sample.write(path := tmp_path / f"a{FORMATS[name].suffix}", occasion=3)
    back = read_table(path)
    assert back[["occasion", "occasion_1"]].to_numpy().tolist() == [[3, "own"]] * 12


def test_an_occasion_by_command_and_by_http(run, example_files):
    drawn("strata and legacy").save(design := example_files / "a.design.json")
    run("replay", "a.design.json", "--occasion", "2", "-o", "a.xlsx")
    filled(pd.read_excel("a.xlsx")).to_csv("a.csv", index=False)
    run("estimate", "a.csv", "kind", "-s", "extent", "-o", "extent.csv")
    assert pd.read_csv("extent.csv")["estimate"][0] == pytest.approx(PARK.area.sum())

    client = create_app(Settings(log_requests=False)).test_client()
    answer = client.post(
        "/v1/samples/replay?format=csv&occasion=2",
        data=design.read_bytes(),
        content_type="application/json",
    )
    assert 'filename="grts-sites-occasion-2.csv"' in answer.headers["Content-Disposition"]
    table = filled(pd.read_csv(io.BytesIO(answer.data))).to_csv(index=False).encode()
    form = {"results": (io.BytesIO(table), "a.csv"), "variables": "kind", "statistics": "extent"}
    found = client.post("/v1/estimates", data=form).json
    assert found["warnings"] == []
    assert found["estimates"][0]["estimate"] == pytest.approx(PARK.area.sum())
