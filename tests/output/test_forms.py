"""The XLSForm, and the GeoPackage's list of statuses. .ci/checks/forms.sh has the peers."""

import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import openpyxl
import pandas as pd
import pytest
from field_apps import APPS, PER_HECTARE

import mastersample as ms
from mastersample.output.instructions import FIELD_STATUSES

XLS2XFORM = os.environ.get("MASTERSAMPLE_TEST_XLS2XFORM")
LIMITS = ["estimate", "lower", "upper"]


def park(n=60, **options):
    return ms.draw(ms.examples.park(), "nz-south", n, **options)


def awkward():
    frame = ms.examples.park()
    frame["block"] = frame["block"].replace({"east": "=1+${year} <b>&", "west": "Tōtara"})
    legacy = ms.examples.plots()[:2].assign(site_id=["Old plot 1", "Kōwhai/2"])
    return ms.draw(frame, "nz-south", 12, stratum="block", allocation="equal", legacy=legacy)


DESIGNS = {
    "reserves": lambda: park(oversample=20),
    "awkward names": awkward,
    "near sites": lambda: ms.draw(ms.examples.lakes(), method="grts", seed=1, n=5, near=2),
    "two stages": lambda: ms.draw(
        ms.examples.park(), method="grts", seed=1, n=2, per_unit=2, oversample=2
    ),
}


def sites_in(form):
    choices = pd.read_excel(form, "choices")
    return choices[choices["list_name"] == "sites"]


def test_the_form_lists_an_occasion_s_sites_and_the_reserves_in_order(tmp_path):
    options = {"stratum": "block", "allocation": "equal", "revisit": "[(1-1)^2]", "prefix": "B"}
    sample = park(6, oversample=2, **options)
    sample.write(form := tmp_path / "form.xlsx", format="xlsform", occasion=2)
    sites, rows = sites_in(form), sample.table_for(2).rows
    assert sites["name"].tolist() == rows["site_id"].tolist()
    assert sites["label"].tolist()[:4] == [
        *("B-E2 (east)", "B-E3 (east, reserve 1)", "B-E4 (east, reserve 2)", "B-N2 (north)")
    ]
    assert sites["kind"].tolist() == ["due", "reserve", "reserve"] * 3
    places = sites["geometry"].str.split(expand=True).astype(float)[[0, 1]].to_numpy()
    assert places == pytest.approx(rows[["lat", "lon"]].to_numpy(), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("app", APPS)
def test_an_export_gives_the_estimates_of_the_site_table(tmp_path, app):
    sample = park(oversample=20)
    sample.write(form := tmp_path / "form.xlsx", format="xlsform")
    export, results = app(form, tmp_path), ms.examples.results()
    found, expected = ms.Survey(export, design=sample), ms.Survey(results)
    pd.testing.assert_frame_equal(found.mean("cover")[LIMITS], expected.mean("cover")[LIMITS])
    found = ms.Survey(export, design=sample, **PER_HECTARE).total("basal_area")
    expected = ms.Survey(results, records=ms.examples.trees(), **PER_HECTARE).total("basal_area")
    pd.testing.assert_frame_equal(found[LIMITS], expected[LIMITS])


@pytest.mark.skipif(not XLS2XFORM, reason="set MASTERSAMPLE_TEST_XLS2XFORM to pyxform's xls2xform")
@pytest.mark.filterwarnings("ignore::mastersample.errors.MasterSampleWarning")
@pytest.mark.parametrize("name", DESIGNS)
def test_pyxform_and_odk_validate_accept_the_form_with_an_agency_s_questions(tmp_path, name):
    (sample := DESIGNS[name]()).write(form := tmp_path / "Park bīrds.xlsx", format="xlsform")
    book = openpyxl.load_workbook(form)
    added = [
        ("decimal", "cover", "Cover"),
        ("begin repeat", "tree", "Trees"),
        ("text", "species", "Species"),
        ("end repeat",),
    ]
    empty = [row for row in book["survey"].iter_rows() if row[0].value is None]
    for row, values in zip(empty, added, strict=False):
        for cell, value in zip(row, values, strict=False):
            cell.value = value
    book.save(edited := tmp_path / "edited.xlsx")
    for path in (form, edited):
        command = [XLS2XFORM, "--json", "--odk_validate", path, xml := tmp_path / "form.xml"]
        said = json.loads(subprocess.run(command, capture_output=True, text=True).stderr)
        assert (said["code"], said["warnings"]) == (100, []), said
    text = xml.read_text(encoding="utf-8")
    assert text.count("<geometry>") == len(sample) and "/results/tree/species" in text


def test_the_geopackage_offers_the_statuses_and_those_that_it_has(tmp_path):
    sample = park(5)
    sample.sites.loc[0, "status"] = "Flooded"
    sample.write(path := tmp_path / "sites.gpkg")
    with closing(sqlite3.connect(path)) as database:
        offered = database.execute("SELECT value FROM gpkg_data_column_constraints").fetchall()
    assert {value for (value,) in offered} == {*FIELD_STATUSES, "Flooded"}
    assert ms.Frame.read(path).attributes["status"][0] == "Flooded"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="needs GDAL's ogrinfo")
def test_gdal_reads_the_statuses_as_a_coded_domain(tmp_path):
    park(5).write(path := tmp_path / "sites.gpkg")
    command = ["ogrinfo", "-so", path, "sites", "-fielddomain", "status"]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "domain name=status" in said.stdout and "Type: coded" in said.stdout
    assert all(status in said.stdout for status in FIELD_STATUSES) and not said.stderr
