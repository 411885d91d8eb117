"""The register's part of the page, driven in headless Chromium."""

import pandas as pd
import pytest
from browsers import Page, needs_browser
from servers import until

import mastersample as ms

pytestmark = needs_browser

# The rings' places, from the map itself.
RINGS = """const done = arguments[0];
import("/static/sample.js").then(({ page }) => {
  const found = [];
  const isRing = (layer) => layer.options.color === "#7b1fa2";
  page.map.eachLayer((layer) => isRing(layer) && found.push(layer.getLatLng().lng));
  done(found);
});"""


@pytest.fixture
def open_example(driver, tmp_path):
    def open_example(service):
        page = Page.open(driver, service.url, tmp_path)
        page.click("#example")
        return page

    yield open_example
    faults = [entry["message"] for entry in driver.get_log("browser") if entry["level"] == "SEVERE"]
    assert [fault for fault in faults if "responded with a status of" not in fault] == []


def summary(page):
    return until(lambda: "".join(page.texts("#register-summary")))


def rings(page):
    return sorted(page.driver.execute_async_script(RINGS))


def fill(page, **values):
    page.fill(**{f"register-{name}": value for name, value in values.items()})


def sign_in(page, token):
    summary(page)
    fill(page, token=token)
    page.click("#register-sign-in")


def test_shared_sites_are_ringed_for_those_who_may_see_them(
    service, token, publish, council, park, open_example
):
    national, rare = (ms.draw(park, region="nz-south", n=n) for n in (7, 10))
    publish(national, by=council, name="<b>National</b> plots", measures="birds, vegetation")
    publish(rare, name="Rare orchids", years="2026-2028, 2031", visibility="private")
    page = open_example(service)
    assert summary(page).startswith("7 of the 54 sites are monitored")
    assert rings(page) == pytest.approx(sorted(national.sites["lon"]), abs=1e-7)
    assert page.texts("#register-key") == ["already monitored (7)"]
    assert page.texts("#register-programmes td")[:2] == [
        "<b>National</b> plots",
        "Regional Council",
    ]
    page.screenshot("register-map")

    sign_in(page, token[:-1])
    assert "mistyped" in page["#register-token-error"].text
    sign_in(page, token)
    assert rings(page) == pytest.approx(sorted(rare.sites["lon"]), abs=1e-7)
    assert "2026-2028, 2031" in page.texts("#register-sites td")
    page.click("#register-columns")
    assert pd.read_csv(page.download("#download"))["shared"].sum() == 17
    page.reveal("#register-sites")
    page.screenshot("register-shared")

    page.click("#register-sign-out")
    assert len(rings(page)) == 7
    assert "orchids" not in page.driver.page_source
    page.fill(method="grts")
    page.click("#draw-sites")
    assert "not from a master sample" in summary(page)
    assert rings(page) == page.texts("#register-key") == []


def test_an_agency_publishes_and_revises_what_is_on_show(service, token, trust, open_example):
    page = open_example(service)
    assert summary(page).startswith("No programme")
    sign_in(page, token)
    fill(page, name="Park birds", contact="birds@example.org", measures="birds", years="2035-2026")
    page.click("#register-publish")
    assert page["#register-visibility-error"].text == "Fill this in."
    fill(page, visibility="agencies")
    page.click("#register-publish")
    assert "earlier first" in page["#register-years-error"].text
    page.screenshot("register-refused")
    fill(page, years="2026-2035")
    page.click("#register-publish")
    assert trust.programme("Park birds")["id"] in page["#register-published"].text
    assert trust.status("Park birds")["site_id"].tolist() == page.site_ids()
    assert summary(page).startswith("No other programme")

    page.fill(n=48)
    page.click("#draw-sites")
    page.click("#register-publish")
    assert "already has" in page["#register-name-error"].text
    asked = page.confirm("#register-revise", agree=True)
    assert "keeps 54 of the programme's 54 sites, drops 0 and adds 3" in asked
    page.settle()
    assert trust.revisions("Park birds")["site_count"].tolist() == [54, 57]
    page.resize(390, 800)
    page.reveal("#register-signing")
    page.screenshot("register-phone")
    assert page.driver.execute_script("return document.documentElement.scrollWidth") <= 390


def test_drawing_goes_on_once_a_token_is_revoked(service, token, open_example):
    page = open_example(service)
    sign_in(page, token)
    page.click("#register-columns")
    service.revoke(token)
    page.click("#draw-sites")
    assert len(page.texts("#site-table td:first-child")) == 54
    assert "revoked" in summary(page)


def test_a_server_with_no_register_shows_none(serve, new_location, open_example):
    page = open_example(serve(new_location()))
    assert len(page.site_ids()) == 54
    assert page.texts("#register") == []


def test_a_second_agency_is_offered_the_first_ones_master_sample(
    service, publish, open_example, example_files
):
    forest = example_files / "forest.gpkg"
    page = open_example(service)
    page.fill(frame=forest)
    assert page["#region"].get_attribute("value") == "world"
    master = ms.MasterSample.create(forest, "basin", margin=5000)
    publish(first := ms.draw(forest, master, 8), name="Apes", visibility="public")
    page.fill(where="priority > 0", stratum="", n=20)
    assert "basin, used by Apes (Park Trust)" in page["#region-hint"].text
    assert page.texts("#region option")[-4:-2] == [
        "basin: used by 1 programme",
        "world: The whole Earth",
    ]
    page.click("#draw-sites")
    assert page.site_ids()[:8] == first.sites["site_id"].tolist()
    page.screenshot("offers")
    page.fill(region="+new")
    assert page["#margin"].get_attribute("value") == "2000"
