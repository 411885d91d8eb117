"""Inspecting frames, defining master samples, balance and estimates."""

import io
import json

import pandas as pd
import pytest
import shapely

import mastersample as ms


def answer(response):
    assert response.status_code == 200, response.text
    return response.json


def test_inspect_gives_columns_regions_and_an_outline(client, upload, example_files):
    form = {"frame": upload(example_files / "park.gpkg")}
    whole, park = answer(client.post("/v1/inspect?outline=true", data=form)), ms.examples.park()
    (found,) = whole["layers"]
    assert (found["kind"], found["features"], found["crs"]) == ("polygon", 12, "EPSG:2193")
    assert found["bounds"] == park.total_bounds.tolist()
    assert found["regions"] == ["nz-north", "nz-south", "world"]
    assert [column["name"] for column in found["columns"]] == ["block", "habitat", "priority"]
    outline = shapely.from_geojson(json.dumps(whole["outline"]))
    assert outline.bounds == pytest.approx(park.to_crs(4326).total_bounds, abs=1e-3)


def test_inspect_describes_what_cannot_yet_be_a_frame(client, upload, example_files):
    ms.examples.lakes().to_file(example_files / "park.gpkg", layer="lakes")
    form = {"frame": upload(example_files / "park.gpkg")}
    found = answer(client.post("/v1/inspect?outline=true", data=form))
    assert {layer["kind"] for layer in found["layers"]} == {"polygon", "point"}
    assert found["outline"] is None
    form = {"frame": upload(example_files / "plots.csv")}
    (table,) = answer(client.post("/v1/inspect?outline=true", data=form))["layers"]
    assert (table["name"], table["features"]) == (None, 6) and "`crs`" in table["problem"]


def test_a_new_master_sample_works_on_a_server_that_never_saw_it(client, make_client, park):
    body = {"name": "my-county", "frame": park, "margin": 500, "seed": [3, 5]}
    found = answer(client.post("/v1/regions", json=body))
    expected = ms.MasterSample.create(park, "my-county", margin=500, seed=(3, 5))
    assert found["code"] == expected.code
    site = answer(make_client().get(found["links"][0]["href"]))["features"][0]["properties"]
    assert (site["x"], site["y"]) == expected.site(1)
    assert client.get("/v1/regions/my-county").status_code == 404


def test_a_master_sample_over_a_box_or_as_a_grid(client, upload, example_files):
    box = {"name": "demo", "crs": "EPSG:5070", "bbox": [0, 0, 9e4, 7e4], "seed": [7, 11]}
    assert answer(client.post("/v1/regions", json=box))["code"] == ms.MasterSample(**box).code
    grid = {"name": "grid", "cell_size": 250, "seed": 4}
    form = grid | {"frame": upload(example_files / "park.gpkg")}
    expected = ms.GridMasterSample.create(example_files / "park.gpkg", **grid)
    assert answer(client.post("/v1/regions", data=form))["code"] == expected.code


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"name": "nz-south"}, "name"),
        ({"name": "a/b"}, "name"),
        ({"to_crs": 3857}, "to_crs"),
        ({"to_crs": "EPSG:4326"}, "to_crs"),
        ({"seed": 3}, "seed"),
        ({"frame": None}, "frame"),
        ({"bbox": [0, 0, 1, 1]}, "bbox"),
    ],
)
def test_master_samples_that_are_refused(client, refused, park, change, field):
    refused(client.post("/v1/regions", json={"name": "mine", "frame": park} | change), field=field)


def test_balance_of_a_design_or_of_any_sites(client, upload, refused, example_files):
    frame = example_files / "park.gpkg"
    sample = ms.draw(frame, "nz-south", 30, stratum="block", allocation="equal")
    sample.save(design := example_files / "park.design.json")
    sample.write(sites := example_files / "sites.csv")
    expected = ms.balance(sample)["pielou"].tolist()
    found = answer(client.post("/v1/balance", data=design.read_bytes()))["balance"]
    assert [row["pielou"] for row in found] == pytest.approx(expected)
    form = {"sites": upload(sites), "frame": upload(frame), "stratum": "block"}
    table = pd.read_csv(io.BytesIO(client.post("/v1/balance?format=csv", data=form).data))
    assert table["pielou"].tolist() == pytest.approx(expected, rel=1e-4)
    in_degrees = upload("park.geojson", ms.examples.park().to_json(to_wgs84=True))
    form = {"sites": upload(sites), "frame": in_degrees, "stratum": "block"}
    found = answer(client.post("/v1/balance", data=form))["balance"]
    assert [row["pielou"] for row in found] == pytest.approx(expected, rel=1e-2)
    assert client.post("/v1/balance?format=png", data=design.read_bytes()).data[1:4] == b"PNG"
    refused(client.post("/v1/balance", data={"sites": upload(sites)}), field="frame")


def test_estimates_match_spsurvey(client, upload, reference):
    form = {"weight": "WEIGHT", "variables": "BMMI", "by": "STATE", "statistics": "mean"}
    form |= {"results": upload(reference / "surveys/nla_pnw.csv"), "compat": "spsurvey"}
    found = pd.DataFrame(answer(client.post("/v1/estimates", data=form))["estimates"])
    peer = pd.read_csv(reference / "answers/continuous_mean.csv")
    assert sorted(found["estimate"]) == pytest.approx(sorted(peer["Estimate"]))
    assert sorted(found["std_error"]) == pytest.approx(sorted(peer["StdError"]))


def test_estimates_in_every_form(client, refused):
    results = ms.examples.results()
    body = {"results": json.loads(results.to_json(orient="records", double_precision=15))}
    described = answer(client.post("/v1/estimates", json=body))
    assert "cover" in described["columns"] and described["estimates"] == []
    body |= {"variables": ["cover"], "statistics": ["mean"]}
    mean = pytest.approx(ms.Survey(results).mean("cover")["estimate"][0])

    def file(name, **changes):
        return client.post(f"/v1/estimates?format={name}", json=body | changes)

    assert answer(file("json"))["estimates"][0]["estimate"] == mean
    assert pd.read_csv(io.BytesIO(file("csv").data))["estimate"][0] == mean
    assert pd.read_excel(io.BytesIO(file("xlsx").data))["estimate"][0] == mean
    assert f"{mean.expected:.4g}" in file("html").text
    assert "<svg" in file("svg").text
    assert "cover" in refused(file("json", variables=["cuver"]), field="variables")
    refused(file("png", variables=["cover", "condition"]), field="variables")


def test_a_group_that_looks_like_a_formula_stays_text_in_excel(client):
    import openpyxl

    rows = [{"x": i, "y": i % 3, "weight": 1, "v": i, "team": "=1+1"} for i in range(6)]
    body = {"results": rows, "variables": "v", "by": "team", "statistics": "mean"}
    data = client.post("/v1/estimates?format=xlsx", json=body).data
    cells = [cell for row in openpyxl.load_workbook(io.BytesIO(data)).active for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]
