"""Programmes as OGC API - Features."""

import io
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
import shapely
from owslib.ogcapi.features import Features

import mastersample as ms

ALL = "/ogc/collections"
NO_SUCH_ID = "0123456789abcdef"


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def site_ids(http, programme, query=""):
    page = http.get(f"{ALL}/{programme}/items?{query}").json
    assert page["numberMatched"] == len(page["features"])
    return [each["id"] for each in page["features"]]


@pytest.mark.parametrize(
    ("visibility", "viewers"),
    [("public", "owner other anonymous"), ("agencies", "owner other"), ("private", "owner")],
)
def test_a_programme_and_its_master_sample_are_seen_only_by_those_who_may(
    service, token, publish, park, visibility, viewers
):
    secret = ms.MasterSample.create(park, "secret", seed=(7, 11))
    sample = ms.draw(park, secret, 5)
    site = sample.sites["site_id"][0]
    tokens = {"anonymous": None, "other": service.token("Regional Council"), "owner": token}

    def answers(token, programme):
        paths = [ALL, *(f"{ALL}/{programme}{rest}" for rest in ("", "/items", f"/items/{site}"))]
        found = [service.http(token).get(path) for path in paths]
        assert all("no-store" in each.headers["Cache-Control"] for each in found)
        return [(each.status_code, each.text, each.headers.get("ETag")) for each in found]

    before = {name: answers(each, NO_SUCH_ID) for name, each in tokens.items()}
    programme = publish(sample, visibility=visibility)
    for name, each in tokens.items():
        after = answers(each, programme)
        if name in viewers:
            assert [status for status, _, _ in after] == [200] * 4
            assert programme in after[0][1] and secret.code in after[0][1]
        else:
            assert after == before[name]
    service.revoke(token)
    assert [status for status, _, _ in answers(token, programme)] == [401] * 4


def test_a_token_may_be_a_password_and_any_other_password_is_a_proxy_s(
    service, token, publish, sample
):
    url = f"{ALL}/{publish(sample, visibility='private')}"
    answers = [service.http().get(url, auth=("me", each)) for each in (token, token[:-1], "other")]
    assert [each.status_code for each in answers] == [200, 401, 404]


def test_a_site_shows_what_v1_shows_and_no_field_record(
    service, token, publish, trust, sample, ids
):
    programme = publish(sample)
    trust.replace(programme, ids[0], "Landowner denied", year=2027, note="Angry dog")
    for http in (service.http(), service.http(token)):
        shown = http.get(f"{ALL}/{programme}/items").json["features"]
        known = http.get(f"/v1/programmes/{programme}/sites").json["features"]
        assert [each["properties"] for each in shown] == [each["properties"] for each in known]


def test_a_time_selects_the_sites_of_its_years_and_those_that_have_none(service, publish, park):
    sample = ms.draw(park, "nz-south", 9, panels=3, revisit="[(1-2)^3]", oversample=2)
    programme, http, sites = publish(sample), service.http(), sample.sites
    for time, panels in [
        ("2027-06-01T00:00:00Z", [2]),
        ("2028-01-01T00:00:00%2B13:00", [3]),
        ("../2027-01-01T00:00:00Z", [1, 2]),
        ("2034-12-01T00:00:00Z/..", [1, 3]),
        ("2040-01-01", []),
    ]:
        wanted = sites["panel"].isin(panels) | (sites["site_use"] == "over")
        assert site_ids(http, programme, f"datetime={time}") == sites["site_id"][wanted].tolist()


def test_a_programme_across_the_antimeridian(service, publish):
    halves = shapely.box(179, -17, 180, -16) | shapely.box(-180, -17, -179, -16)
    sample = ms.draw(halves, "world", 30, crs=4326)
    programme, http, sites = publish(sample), service.http(), sample.sites
    near = sites["site_id"][sites["lon"].abs() >= 179.5].tolist()
    assert site_ids(http, programme, "bbox=179.5,-90,-179.5,90") == near
    assert len(site_ids(http, programme, "bbox=-179.5,-90,179.5,90")) == 30 - len(near) > 0
    _, west, east = http.get(f"{ALL}/{programme}").json["extent"]["spatial"]["bbox"]
    assert 179 < west[0] < west[2] == 180 and -180 == east[0] < east[2] < -179


def test_any_id_leads_to_its_site(service, publish, park):
    plots = ms.examples.plots().head(3)
    names = ["Tōtara 12", "a/b?c#d", "7"]
    legacy = pd.DataFrame({"site_id": names, "x": plots["x"], "y": plots["y"]})
    programme, http = publish(ms.draw(park, "nz-south", 6, legacy=legacy)), service.http()
    for name, escaped in zip(names, ["T%C5%8Dtara%2012", "a%2Fb%3Fc%23d", "7"], strict=True):
        site = http.get(f"{ALL}/{programme}/items/{escaped}").json
        assert site["id"] == name and http.get(site["links"][0]["href"]).json == site
    assert http.get(f"{ALL}/{programme}/items/%00").status_code == 404


@pytest.mark.slow
def test_clients_read_every_site_of_a_private_programme_with_the_gpx_s_names(
    serve, service, token, publish, park, tmp_path
):
    design = {"stratum": "block", "allocation": "equal", "legacy": ms.examples.plots()}
    sample = ms.draw(park, method="grts", seed=1, n=60, oversample=2, **design)
    programme = publish(sample, visibility="private")
    sample.write(tmp_path / "sites.gpx")
    names = re.findall("<wpt.*?<name>(.*?)</name>", (tmp_path / "sites.gpx").read_text(), re.S)
    url = serve(service.location, max_sites=25).url + "/ogc"
    # In this process, pyogrio would hold the GIL that the server needs.
    script = f"import pyogrio; print(pyogrio.read_dataframe('OAPIF:{url}', '{programme}').to_csv())"
    password = {"GDAL_HTTP_USERPWD": f"me:{token}"}
    table = subprocess.check_output([sys.executable, "-c", script], env=os.environ | password)
    found = pd.read_csv(io.BytesIO(table))
    assert found["label"].tolist() == names and len(names) == 66
    for name in ("site_id", "stratum", "site_use", "x", "y"):
        assert found[name].tolist() == pytest.approx(sample.sites[name].tolist(), abs=1e-6)
    owslib = Features(url, headers={"Authorization": f"Bearer {token}"})
    assert owslib.collection(programme)["title"] == "Park birds (Park Trust)"
    assert owslib.collection_items(programme)["numberMatched"] == 66


def test_master_samples_outlast_a_broken_register(serve, tmp_path):
    (broken := tmp_path / "broken.sqlite").write_text("This is not a database." * 100)
    http = serve(str(broken)).http()
    assert http.get(f"{ALL}/world/items").json["numberReturned"] == 100
    assert [http.get(path).status_code for path in (ALL, f"{ALL}/{NO_SUCH_ID}")] == [503, 503]
