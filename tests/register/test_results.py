"""From a form or a file of results, through the register, to an estimate."""

import io
import json

import pandas as pd
import pytest
from field_apps import APPS, PER_HECTARE

import mastersample as ms

pytestmark = pytest.mark.slow

LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture
def programme(publish, park):
    return publish(ms.draw(park, region="nz-south", n=60, oversample=20))


@pytest.fixture
def join(service, token, programme, tmp_path):
    """Returns the path of the joined file, and the warnings; or else the refusal."""

    def join(source, **fields):
        is_table = isinstance(source, pd.DataFrame)
        data = source.to_csv(index=False).encode() if is_table else source.read_bytes()
        upload = (io.BytesIO(data), "results.csv" if is_table else source.name)
        answer = service.http(token).post(
            f"/v1/programmes/{programme}/results", data={"results": upload, **fields}
        )
        if answer.status_code != 200:
            return answer.json["detail"]
        path = tmp_path / ("joined.csv" if answer.mimetype == "text/csv" else "joined.zip")
        path.write_bytes(answer.data)
        return path, " ".join(json.loads(answer.headers.get("Mastersample-Warnings", "[]")))

    return join


def same(found, expected):
    pd.testing.assert_frame_equal(found[LIMITS], expected[LIMITS], rtol=1e-6)


@pytest.mark.parametrize("app", APPS)
def test_an_export_of_the_register_s_form_goes_in_unchanged(trust, programme, join, tmp_path, app):
    trust.export(programme, form := tmp_path / "form.xlsx", 2026, format="xlsform")
    export, results = app(form, tmp_path), ms.examples.results()
    assert trust.upload(programme, export)["recorded"] == results["status"].count()
    same(ms.Survey(trust.status(programme)).mean("x"), ms.Survey(results).mean("x"))
    path, _ = join(export)
    same(ms.Survey(path).mean("cover"), ms.Survey(results).mean("cover"))
    expected = ms.Survey(results, records=ms.examples.trees(), **PER_HECTARE).total("basal_area")
    same(ms.Survey(path, **PER_HECTARE).total("basal_area"), expected)


def test_the_form_has_the_sites_that_are_due_and_the_unused_reserves(
    trust, publish, sample, ids, tmp_path
):
    programme = publish(sample, name="Small")
    trust.replace(programme, ids[0], "NT", year=2026)
    trust.export(programme, form := tmp_path / "form.xlsx", 2027, format="xlsform")
    kinds = pd.read_excel(form, "choices").dropna(subset="kind").set_index("name")["kind"]
    assert kinds.to_dict() == dict.fromkeys(ids[1:13], "due") | dict.fromkeys(ids[13:], "reserve")
    assert pd.read_excel(form, "survey")["default"][0] == "2027"


def test_labels_and_measurements_are_enough(trust, programme, join):
    years = [ms.examples.results(year) for year in (2026, 2031)]
    for table in years:
        trust.upload(programme, table)
    own = pd.concat(years)[["label", "year", "cover"]].dropna().sample(frac=1, random_state=1)
    path, warnings = join(own.assign(label=own["label"].str.lower(), weight=3.5), year=2026)
    same(ms.Survey(path).total("cover"), ms.Survey(years[0]).total("cover"))
    assert not warnings
    both = pd.read_csv(join(own)[0])
    same(ms.Survey(both[both["year"] == 2031]).mean("cover"), ms.Survey(years[1]).mean("cover"))


def test_slips_in_the_results_are_told(trust, programme, join):
    results = ms.examples.results()
    measured = results.dropna(subset="cover")[["label", "cover"]]
    trust.upload(programme, results.drop(index=measured.index[0]))
    path, warnings = join(measured, year=2026)
    assert f"no status in 2026 for {measured['label'].iloc[0]}" in warnings
    same(ms.Survey(path).mean("cover"), ms.Survey(results).mean("cover"))
    assert "The register's are used" in join(measured.assign(status="NT"), year=2026)[1]
    assert "have no year" in join(measured)
    assert "of 2026, and not of 2027" in join(measured.assign(year=2026), year=2027)
    typo = measured.replace(measured["label"].iloc[2], "NS-1")
    assert "no site 'NS-1'" in join(typo, year=2026)
