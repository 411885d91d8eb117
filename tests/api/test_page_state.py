"""The page never shows an answer that its form no longer fits, and loses no one's work."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from browsers import Page, browsing, needs_browser
from selenium.webdriver import ActionChains
from servers import until

import mastersample as ms

pytestmark = needs_browser


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with browsing(tmp_path_factory.mktemp("browser")) as browser:
        yield browser


@pytest.fixture
def page(browser, example_files):
    page = Page.open(*browser, example_files)
    yield page
    assert page.faults() == []


def base_sites(page):
    assert page.errors() == []
    return pd.DataFrame(page.rows("#site-table")).query("site_use == 'base'")


@pytest.mark.parametrize(
    ("view", "example", "output", "field", "value"),
    [
        ("draw", "#example", "#sample", "n", 46),
        ("plan", "#plan-example", "#planned", "plan-margin", 4),
        ("estimate", "#results-example", "#estimates", "confidence", 90),
        ("boundary", "#boundary-example", "#reframed", "new-oversample", 2),
    ],
)
def test_an_answer_goes_with_an_edit_and_returns_with_its_undoing(
    page, view, example, output, field, value
):
    page.go(view)
    page.click(example)
    before = page[f"#{field}"].get_attribute("value")
    page.fill(**{field: value})
    assert not page[output].is_displayed() and page[f"#{view}-view [data-stale]"].is_displayed()
    page.fill(**{field: before})
    assert page[output].is_displayed() and not page[f"#{view}-view [data-stale]"].is_displayed()


def test_a_filter_in_a_closed_section_is_shown_with_the_answer(page, example_files):
    page.go("estimate")
    page.fill(**{"results": example_files / "results.csv", "results-where": "block = 'east'"})
    page.fill(results=example_files / "results-2031.csv")
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    assert "Filter: block = 'east'" in page["#estimates [data-in-force]"].text


@pytest.mark.parametrize(
    ("view", "question", "example"),
    [
        ("estimate", "#ask-status", "#results-example"),
        ("estimate", "#ask-trend", "#results-example"),
        ("plan", "#plan-power", "#plan-example"),
        ("plan", "#plan-compare", "#plan-example"),
    ],
)
def test_on_a_phone_plots_are_drawn_at_about_the_size_that_they_are_shown(
    page, view, question, example
):
    page.resize(390, 1100)
    page.go(view)
    page.click(question)
    page.click(example)
    script = "return [...document.querySelectorAll('.plot')].map((e) => e.width / e.naturalWidth)"
    until(lambda: (scales := page.driver.execute_script(script)) and all(scales))
    assert min(page.driver.execute_script(script)) > 0.8
    page.reveal(".plot")
    page.screenshot(f"phone-{question[1:]}")


def test_a_plan_s_button_draws_its_own_size(page):
    page.click("#example")
    page.fill(allocation="", sizes={"east": 4, "north": 5, "west": 6}, panels="20, 15")
    assert "3 times as many" in page["#multiplied"].text
    page.go("plan")
    page.click("#plan-example")
    size = int(page["#plan-answer button"].text.split()[1])
    page.click("#plan-answer button")
    page.click("#draw-sites")
    assert len(base_sites(page)) == size
    page.go("plan")
    page.click("#plan-power")
    page.click("#plan-example")
    page.all("#plans label:nth-child(2) input")[1].send_keys(", 12, 12, 12, 12, 12")
    page.click("#work-out")
    page.click("#plan-table tr:nth-child(2) button")
    page.click("#draw-sites")
    assert len(base_sites(page)) == 70


def test_a_design_file_is_recognised_added_to_and_given_a_plan(page, example_files):
    sizes = {"east": 12, "north": 6, "west": 12}
    sample = ms.draw(ms.examples.park(), "nz-south", sizes, stratum="block", panels=3, prefix="B")
    sample.save(design := example_files / "birds.design.json")
    page.fill(frame=design)
    assert page.site_ids() == sample.sites["site_id"].tolist()
    page.click("#add-revisit")
    page.press("[(1-2)^3]")
    page.fill(**{"more-n": 15, "more-exclude": "b-n6"})
    page.click("#draw-sites")
    sites = base_sites(page)
    assert sites["stratum"].value_counts().to_dict() == {"east": 18, "north": 9, "west": 18}
    assert "B-N6" not in sites["label"].tolist()
    page.fill(occasion=2)
    assert page.download("#download").name == "birds-extended-occasion-2.csv"
    page.fill(**{"more-n": "north = 2"})
    page.click("#draw-sites")
    assert len(base_sites(page)) == 32 and page["#occasion"].get_attribute("value") == ""
    page.go("estimate")
    page.fill(results=design)
    assert "is a design file, so it is now under “Design file”" in page.errors()[0]


def test_a_boundary_change_keeps_labels_and_the_filter(page, example_files):
    frame = example_files / "park.gpkg"
    page.fill(frame=frame, where="block <> 'west'", region="nz-south", n=20, prefix="B", panels=2)
    page.click("#draw-sites")
    labels = dict(base_sites(page)[["site_id", "label"]].to_numpy())
    page.go("boundary")
    page.click("#use-drawn")
    page.fill(**{"new-frame": frame})
    page.click("#reframe")
    assert page["#reframed-title"].text == "20 sites kept, 0 added, 0 dropped"
    page.fill(**{"new-where": ""})
    page.click("#reframe")
    assert "had the filter block <> 'west'" in page["#boundary-warnings"].text
    assert "kept, was in panel 1" in page.texts("#fate-table td")
    page.screenshot("boundary")
    table = pd.read_excel(page.download("#download-changes"))
    assert dict(table.query("change != 'added'")[["site_id", "label"]].to_numpy()) == labels
    assert table["label"].is_unique


def test_a_sketch_outlasts_a_reload_and_an_example(page):
    def at(x, y):
        return ActionChains(page.driver, 0).move_to_element_with_offset(page["#map"], x, y)

    page.click("#example")
    page.click("#sketch")
    marker = page.all("#map .leaflet-marker-icon")[0]
    ActionChains(page.driver, 0).move_to_element(marker).click().perform()
    at(-150, 120).click().perform()
    assert "2 corners" in page["#sketch-help"].text
    page.click("#draw-sites")
    assert "not finished" in page.errors()[0]
    page.driver.refresh()
    page.settle()
    page.click("#resume-sketch")
    at(200, 150).double_click().perform()
    until(page["#save-frame"].is_displayed)
    sketched = page.download("#save-frame").read_text()
    page.click("#example")
    page.click("#resume-sketch")
    page.click("#sketch-finish")
    assert page.download("#save-frame").read_text() == sketched and sketched.count("],[") == 3


def test_a_warning_is_shown_once_and_an_old_error_goes(page, example_files):
    bow_tie = shapely.Polygon([(172, -42), (172.2, -41.8), (172.2, -42), (172, -41.8)])
    gpd.GeoSeries([bow_tie], crs=4326).to_file(path := example_files / "bow.geojson")
    page.fill(frame=path, region="nz-south")
    page.click("#draw-sites")
    assert len(page.texts("#draw-view .warnings li")) == 1
    fail_once = "const f = fetch; fetch = () => ((fetch = f), Promise.reject(new TypeError()))"
    page.driver.execute_script(fail_once)
    page.click("#download")
    assert "cannot be reached" in page.errors()[0]
    page.click("#draw-sites")
    assert page.errors() == []


def test_cautions_and_proposals_under_a_draw(page, example_files):
    page.fill(frame=example_files / "forest.gpkg", n=5)
    page.click("#draw-sites")
    assert page["#use-prefix"].text == "Start labels with FOR"
    page.screenshot("prefix")
    page.click("#use-prefix")
    assert base_sites(page)["label"].tolist() == [f"FOR-{number}" for number in range(1, 6)]
    assert not page["#long-labels"].is_displayed() and "strays" not in page["#weight-sum"].text

    lakes = ms.examples.lakes()
    lakes.assign(size=1.1 ** (lakes.index % 40)).to_file(path := example_files / "sizes.gpkg")
    page.fill(frame=path, method="grts", seed=1, n=20)
    page.fill(unequal="proportional", proportional_to="size")
    page.click("#draw-sites")
    total = ms.draw(path, method="grts", seed=1, n=20, proportional_to="size").weight.sum()
    assert f"add up to {total:.4g}" in page["#weight-sum"].text
    assert "strays" in page["#weight-sum"].text
    page.fill(method="")
    assert not page.reveal("#legacy_spacing").is_displayed()
