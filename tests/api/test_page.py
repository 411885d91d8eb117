"""The page, driven in headless Chromium."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from browsers import Page, needs_browser
from mastersample_api import Settings, create_app
from mastersample_api.page.views import add_page_script
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select
from servers import in_thread, until

import mastersample as ms

EXTENSION = """export default (page) => page.addEventListener("sample", async () => {
  if (page.sample) page.container.title = `${page.sample.title}, ${(await page.designFile()).name}`;
});"""

pytestmark = needs_browser


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    database = str(tmp_path_factory.mktemp("register") / "register.sqlite")
    app = create_app(Settings(log_requests=False, max_seconds=600, database=database))
    app.add_url_rule("/more.js", "more", lambda: (EXTENSION, {"Content-Type": "text/javascript"}))
    add_page_script(app, "/more.js")
    with in_thread(app) as url:
        yield url


@pytest.fixture
def page(driver, url, example_files):
    yield Page.open(driver, url, example_files)
    loaded = driver.execute_script(
        "return performance.getEntriesByType('resource').map(e => e.name)"
    )
    assert [name for name in loaded if url not in name] == []
    faults = [entry["message"] for entry in driver.get_log("browser") if entry["level"] == "SEVERE"]
    assert [fault for fault in faults if not re.search("status of 4(04|22)", fault)] == []


def assert_snippets_draw(page, folder, expected):
    """The Python and the command that the page offers both give these sites."""
    (python,), (command,) = page.texts("#python"), page.texts("#command")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for script in ([sys.executable, "-c", python], ["bash", "-c", command]):
        subprocess.run(script, cwd=folder, env=os.environ | {"PATH": path}, check=True)
        found = pd.read_csv(folder / "sites.csv")
        assert found["site_id"].tolist() == expected.sites["site_id"].tolist()
        assert found["x"].tolist() == pytest.approx(expected.x, abs=1e-3)
        (folder / "sites.csv").unlink()


def test_the_example_in_one_click(page, park):
    page.screenshot("empty")
    page.click("#example")
    design = {"stratum": "block", "allocation": "proportional", "oversample": 3}
    expected = ms.draw(park, "nz-south", 45, **design).sites
    assert page.site_ids() == expected["site_id"].tolist()
    assert page.texts("#site-table td:nth-child(2)") == expected["label"].tolist()
    assert page.texts("#legend li") == ["east", "north", "west", "reserve"]
    assert page.texts("#column-table td:first-child") == ["block", "habitat", "priority"]
    title = until(lambda: page["#extensions"].get_attribute("title"))
    assert title == "54 sites from nz-south, nz-south-sites.design.json"
    page.screenshot("page")
    page.click("#site-table button")
    assert expected["site_id"][0] in page.texts("#map dd")


def test_every_download_has_the_sites_on_show(page, example_files):
    page.fill(frame=example_files / "lakes.gpkg", n=12, region="world", key="lake")
    page.click("#draw-sites")
    design = page.download("#download-design")
    sample = ms.replay(design)
    assert page.site_ids() == sample.sites["site_id"].tolist()
    for name in [option.get_attribute("value") for option in Select(page["#format"]).options]:
        page.fill(format=name)
        path = page.download("#download")
        if name in ("png", "svg", "pdf", "html"):
            assert name.encode() in path.read_bytes()[:200].lower()
        elif name == "xlsform":
            assert set(page.site_ids()) < set(pd.read_excel(path, "choices")["name"])
        else:
            assert ms.Frame.read(path).to_crs(2193).xy[:, 0] == pytest.approx(sample.x, abs=0.05)
    assert_snippets_draw(page, example_files, sample)


def test_a_saved_design_is_opened_and_extended(page, example_files):
    sample = ms.draw(example_files / "park.gpkg", "nz-south", 9, oversample=2)
    sample.save(design := example_files / "birds.design.json")
    page.fill(design=design)
    assert page.site_ids() == sample.sites["site_id"].tolist()
    assert not page["#n"].is_displayed()
    assert page["#sample-code"].get_attribute("value") == sample.region.code
    page.fill(**{"more-n": 3, "more-exclude": "4040"})
    page.click("#draw-sites")
    longer = sample.extend(3, exclude=[4040])
    assert page.site_ids() == longer.sites["site_id"].tolist()
    assert ms.replay(page.download("#download-design")).design == longer.design
    assert_snippets_draw(page, example_files, longer)
    page.screenshot("saved")
    page.click("#example")
    assert len(page.site_ids()) == 54


def test_strata_panels_reserves_and_legacy_sites(page, example_files):
    frame, legacy = example_files / "park's $HOME.gpkg", example_files / "plots.csv"
    shutil.copy(example_files / "park.gpkg", frame)
    sizes, plan = {"east": 9, "north": 6, "west": 12}, "[1-0, (1-1)^2]"
    page.fill(frame=frame, where="habitat <> 'desert'")
    assert "nz-north and nz-south" in page["#region-hint"].text
    page.fill(region="nz-south", stratum="block", allocation="", sizes=sizes, oversample=2)
    page.fill(panels=3, revisit=plan, legacy=legacy, exclude="1448")
    page.click("#draw-sites")
    design = {"stratum": "block", "oversample": 2, "revisit": plan, "exclude": [1448]}
    expected = ms.draw(frame, "nz-south", sizes, legacy=legacy, **design)
    assert page.site_ids() == expected.sites["site_id"].tolist()
    assert page.texts("#map .site.legacy") and page.texts("#by-stratum td")[-2] == "6"
    assert_snippets_draw(page, example_files, expected)
    page.fill(occasion=2)
    visited = pd.read_csv(page.download("#download"))
    assert visited["site_id"].tolist() == expected.table_for(2).rows["site_id"].tolist()
    page.reveal("#command")
    page.screenshot("options")


def boxes(page, selector):
    script = """return [...document.querySelectorAll(arguments[0])].map((e) => {
                  const { left, top, right, bottom } = e.getBoundingClientRect();
                  return [left, top, right, bottom]; })"""
    return shapely.box(*np.transpose(page.driver.execute_script(script, selector)))


def assert_apart(rectangles):
    assert shapely.union_all(rectangles).area == pytest.approx(shapely.area(rectangles).sum())


def with_map(page, script):
    wrapped = f"import('/static/map.js').then(({{ map }}) => {{ {script} }}).then(arguments[0])"
    return page.driver.execute_async_script(wrapped)


def test_strata_the_schedule_and_the_field_pack(page, example_files):
    page.click("#example")
    page.fill(n=30, allocation="equal", revisit="[1-0, (1-1)^2]", panel_names="a, b, c")
    page.click("#draw-sites")
    assert page.texts("#by-stratum tbody tr") == ["east103", "north103", "west103", "All309"]
    assert page.texts("#schedule tbody th") == ["Panel a", "Panel b", "Panel c", "All"]
    assert page.texts("#schedule tbody tr:nth-child(3) td") == ["", "9", "", "9"]
    assert page.texts("#schedule tbody tr:last-child td") == ["21"] * 4
    page.fill(occasion=2)
    table, pack = page.download("#download"), page.download("#download-pack")
    assert table.name == "nz-south-sites-occasion-2.csv"
    assert pack.name == "nz-south-field-pack-occasion-2.html"
    page.driver.get(pack.as_uri())
    assert sorted(page.texts(".name")) == sorted(pd.read_csv(table)["label"])
    assert_apart(boxes(page, ".name"))


def test_labels_are_thinned_and_stand_by_their_sites(page, example_files):
    sample = ms.draw(example_files / "park.gpkg", "nz-south", 300)
    sample.save(design := example_files / "a.design.json")
    page.fill(design=design)
    shown = page.texts(".site-label")
    assert 20 < len(shown) < 300 and page["#thinned"].text.startswith(f"{len(shown)} of the 300")
    assert_apart(boxes(page, ".site-label"))
    last = sample.sites.iloc[-1]
    with_map(page, f"map.setView([{last.lat}, {last.lon}], 15, {{ animate: false }})")
    assert page.texts("#thinned") == [""]
    (marker,), (whole,) = boxes(page, f"[title='{last.label}']"), boxes(page, "#map")
    assert marker.centroid.distance(whole.centroid) < 2
    assert page.texts(f"[title='{last.label}'] .site-label") == [last.label]


def test_land_is_drawn_on_both_sides_of_180_degrees(page):
    until(lambda: page.texts("#map.sea"))
    script = """const land = document.querySelector("#map .leaflet-land-pane canvas");
                requestAnimationFrame(() => arguments[0](land.getContext("2d")
                  .getImageData(land.width / 2, land.height / 2, 1, 1).data[3] > 0))"""
    land, water = [(67.5, 181), (67.5, -181), (-25, 134)], [(-30, 185), (42, 51)]
    for lat, lon in land + water:
        with_map(page, f"map.setView([{lat}, {lon}], 6, {{ animate: false }})")
        assert page.driver.execute_async_script(script) == ((lat, lon) in land)


def test_a_programmes_own_options(page, example_files):
    page.click("#example")
    streams, lakes = example_files / "streams.gpkg", example_files / "lakes.gpkg"
    plain = {"min_per_stratum": 3, "oversample": "50%", "prefix": "B", "extent_unit": "ha"}
    near = {"within": streams, "within_distance": 2000, "avoid": lakes, "avoid_distance": 50}
    page.fill(frame=example_files / "park.gpkg", region="nz-south", stratum="block")
    page.fill(crossed="habitat", **plain, **near, transect=400, bearing=90)
    page.click("#draw-sites")
    strata = {"stratum": ["block", "habitat"], "allocation": "proportional"}
    options = {**strata, **plain, **near, "transect": 400, "bearing": 90}
    expected = ms.draw(example_files / "park.gpkg", "nz-south", 45, **options)
    assert page.site_ids() == expected.sites["site_id"].tolist()
    assert page.texts("#site-table td:nth-child(2)") == expected.sites["label"].tolist()
    assert "transect" in page.texts("#legend li")
    assert_snippets_draw(page, example_files, expected)
    page.screenshot("programme")
    page.fill(prefix="WETLAND26")
    page.click("#draw-sites")
    page.fill(format="gpx")
    page.download("#download")
    assert "“Start labels with”" in page["#download-warnings"].text


def test_unequal_probabilities(page, example_files):
    frame, sizes = example_files / "park.gpkg", {"forest": 2, "scrub": 3, "wetland": 9}
    page.fill(
        frame=frame, region="nz-south", unequal="category", category="habitat", expected=sizes
    )
    page.click("#draw-sites")
    expected = ms.draw(frame, "nz-south", category="habitat", expected=sizes)
    assert page.site_ids() == expected.sites["site_id"].tolist()
    page.fill(unequal="proportional", proportional_to="priority", n=8)
    page.click("#draw-sites")
    expected = ms.draw(frame, "nz-south", 8, proportional_to="priority")
    assert page.site_ids() == expected.sites["site_id"].tolist()


def test_a_frame_and_a_master_sample_by_keyboard_alone(page):
    page.tab_to("sketch")
    page.press(Keys.ENTER, Keys.ENTER)
    for arrow in (Keys.ARROW_RIGHT, Keys.ARROW_DOWN):
        page.press(arrow)
        until(lambda: not page.texts(".leaflet-pan-anim") and page.texts("#position") != [""])
        page.press(Keys.ENTER)
    page.screenshot("sketch")
    page.tab_to("sketch-finish")
    page.press(Keys.ENTER)
    page.tab_to("region")
    page.press(Keys.END)
    page.tab_to("name")
    page.press("my-coast")
    page.tab_to("create")
    page.press(Keys.ENTER)
    page.tab_to("n")
    page.press("7", Keys.ENTER)
    code, frame = page["#share-code"].get_attribute("value"), page.download("#save-frame")
    assert len(json.loads(frame.read_text())["features"][0]["geometry"]["coordinates"][0]) == 4
    expected = ms.draw(frame, code, 7).sites["site_id"].tolist()
    assert page.site_ids() == expected and expected[0] == "my-coast-1"
    page.screenshot("created")


def test_a_frame_by_pointer_and_a_pasted_code(page):
    code = ms.region("nz-south").code
    page.fill(region="+code", code=code[:-3])
    assert "mistyped" in page["#code-error"].text
    page.fill(code=f"{code[:40]} {code[40:]}")
    page.click("#sketch")
    for x, y in ((-40, -40), (40, -40), (40, 40), (-40, 40)):
        ActionChains(page.driver, 0).move_to_element_with_offset(
            page["#map"], x, y
        ).click().perform()
    page.click("#sketch-finish")
    page.click("#draw-sites")
    assert (
        page.site_ids() == ms.draw(page.download("#save-frame"), code, 50).sites["site_id"].tolist()
    )


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_errors_appear_beside_their_fields(page, example_files):
    page.click("#draw-sites")
    assert "Choose a file" in page["#frame-error"].text
    page.click("#example")
    page.fill(revisit="[1-0,")
    page.driver.execute_script("document.querySelectorAll('details').forEach(e => e.open = false)")
    page.click("#draw-sites")
    assert page["#revisit-error"].is_displayed() and not page["#sample"].is_displayed()
    page.fill(revisit="", n="many")
    page.click("#draw-sites")
    assert page["#n-error"].text.startswith("“Sites” cannot be 'many'")
    assert page.driver.switch_to.active_element == page["#n[aria-invalid]"]
    assert not page["#revisit-error"].is_displayed()
    page.screenshot("error")
    ms.examples.park().set_crs(None, allow_override=True).to_file(example_files / "bare.fgb")
    page.fill(frame=example_files / "bare.fgb")
    assert page["#crs-error"].is_displayed()
    page.fill(crs="2193")
    assert page["#frame-summary"].text == "12 polygons, with 3 columns"


def test_a_file_of_several_layers(page, example_files):
    ms.examples.lakes().to_file(path := example_files / "park.gpkg", layer="lakes")
    page.fill(frame=path)
    assert page["#layer-error"].text == "The file has 2 layers. Choose one."
    page.screenshot("layers")
    page.fill(layer="lakes", crs="2193", method="grts", seed=1)
    page.click("#draw-sites")
    expected = ms.draw(path, layer="lakes", method="grts", seed=1, n=50)
    assert page.site_ids() == expected.sites["site_id"].tolist()
    page.fill(frame=example_files / "islands.geojson")
    assert page["#crs"].get_attribute("value") == "" and not page["#layer"].is_displayed()
    assert page["#frame-summary"].text == "2 polygons, with 1 column"


def test_users_text_stays_text(page, example_files):
    markup, path = '<img src=x onerror="alert(1)"><b>', example_files / "<b>.geojson"
    frame = ms.examples.park().head(2).to_crs(4326)[["geometry"]]
    frame.assign(**{markup: [markup, "__proto__"]}).to_file(path)
    sizes = {markup: 2, "__proto__": 1}
    page.fill(frame=path, region="nz-south", stratum=markup, allocation="", sizes=sizes)
    page.click("#draw-sites")
    page.click("#site-table button")
    assert len(page.site_ids()) == 3
    for place in ("#legend li", "#site-table th", "#site-table td", "#map dd", "#column-table td"):
        assert markup in page.texts(place)
    assert page.texts("main b, main img[onerror]") == []
    assert_snippets_draw(page, example_files, ms.draw(path, "nz-south", sizes, stratum=markup))


def test_estimates_and_plots(page, example_files):
    page.click("nav a[href$='#estimate']")
    page.click("#results-example")
    assert page["#estimates-title"].text == "Estimates from 60 sites, with 95% limits"
    widths = "return [...document.querySelectorAll('#estimates img')].map(e => e.naturalWidth > 0)"
    until(lambda: page.driver.execute_script(widths) == [True, True])
    page.screenshot("estimates")
    page.fill(results=example_files / "results-2031.csv", by="", confidence=90)
    page.click("#get-estimates")
    mean = ms.Survey(example_files / "results-2031.csv", confidence=0.9).mean("cover").iloc[0]
    shown = page.texts(".estimate:first-of-type tbody tr:first-child td")
    assert [f"{mean[name]:.4g}" for name in ("estimate", "std_error", "lower", "upper")] == shown[
        -4:
    ]
    table = pd.read_csv(page.download("#report-form [value=csv]"))
    assert table["estimate"][0] == pytest.approx(mean["estimate"])
    assert "cover" in page.download("#report-form [value=html]").read_text(encoding="utf-8")
    page.fill(weight="wieght")
    assert "wieght" in page["#weight-error"].text


def test_site_columns_in_capitals_are_not_offered_as_measurements(page, example_files):
    table = pd.read_csv(example_files / "results.csv")[["site_id", "weight", "x", "y", "cover"]]
    table.dropna().rename(columns=str.upper).to_csv(example_files / "capitals.csv", index=False)
    page.click("nav a[href$='#estimate']")
    page.fill(results=example_files / "capitals.csv")
    assert [text.strip() for text in page.texts("#variables label")] == ["COVER"]


def test_a_narrow_screen_and_labels(page, url):
    overflows = "return document.documentElement.scrollWidth > innerWidth"
    page.resize(360, 740)
    page.screenshot("narrow-form")
    page.click("#example")
    assert len(page.site_ids()) == 54 and not page.driver.execute_script(overflows)
    page.screenshot("narrow")
    page.click("nav a[href$='#estimate']")
    page.click("#results-example")
    assert not page.driver.execute_script(overflows)
    unlabelled = (
        "return [...document.querySelectorAll('input, select')].filter(e => !e.labels.length)"
    )
    assert page.driver.execute_script(unlabelled) == []
    page.driver.get(f"{url}/docs")
    page["#draw_sample summary"].click()
    assert not page.driver.execute_script(overflows)
    page.resize(1100, 1500)
    page.screenshot("docs")


def test_adopting_a_design_and_a_blind_sheet(page, example_files):
    old = ms.examples.old_design()
    old.rename(columns={"siteID": "Code"}).to_csv(path := example_files / "old.csv", index=False)
    page.fill(**{"frame": example_files / "lakes.gpkg", "old-sites": path})
    page.click("#adopt")
    assert "“Site id column”" in page["#old-site_id-error"].text
    page.fill(**{"old-site_id": "Code"})
    page.click("#adopt")
    assert page["#sample-title"].text == "50 sites adopted from a GRTS design"
    assert page.site_ids() == list(old["siteID"])
    page.screenshot("adopted")
    assert list(ms.replay(page.download("#download-design")).weight) == pytest.approx(old["wgt"])
    page.click("#example")
    page.click("#blind")
    page.fill(format="csv")
    assert pd.read_csv(page.download("#download"))["site_id"].str.startswith("B-").all()


def test_two_stages_on_points(page, example_files):
    lakes = ms.examples.lakes().assign(cell=np.arange(300) // 10)
    lakes.to_file(path := example_files / "cells.gpkg")
    page.fill(frame=path, method="grts", seed=1, n=5, per_unit=3, **{"point-unit": "cell"})
    page.click("#draw-sites")
    expected = ms.draw(lakes, method="grts", seed=1, n=5, per_unit=3, unit="cell")
    assert page.site_ids() == list(expected.roles.site_id) and len(expected) == 15
