"""Searching the register, and recording field work, driven in headless Chromium."""

import pytest
import shapely
from browsers import Page, needs_browser
from selenium.webdriver.support.ui import Select
from servers import until

import mastersample as ms

pytestmark = needs_browser

PHONE = (360, 740)
# The next request whose path has some text fails: before it is sent, or once the server has it.
LOSE = """const [text, arrives] = arguments, real = window.fetch;
window.fetch = async (url, options) => {
  if (!url.includes(text)) return real(url, options);
  window.fetch = real;
  if (arrives) await real(url, options);
  throw new TypeError("Failed to fetch");
};"""
TAP_THROUGH = "arguments[0].click(); document.getElementById('field-replace').click()"
SMALL = """return [...document.querySelectorAll("#field-view :is(button, select, .choices label)")]
  .filter((each) => each.offsetHeight && each.offsetHeight < 44).map((each) => each.outerHTML)"""


@pytest.fixture
def visit(driver, service, tmp_path):
    def visit(view, size=(1360, 900)):
        driver.get("about:blank")
        page = Page.open(driver, f"{service.url}/#{view}", tmp_path)
        page.resize(*size)
        until(lambda: page.texts(f"#{view}-view:not([hidden])"))
        page.settle()
        return page

    yield visit
    stored = {"origin": service.url, "storageTypes": "local_storage,indexeddb"}
    driver.execute_cdp_cmd("Storage.clearDataForOrigin", stored)
    faults = [entry["message"] for entry in driver.get_log("browser") if entry["level"] == "SEVERE"]
    assert [fault for fault in faults if "responded with a status of" not in fault] == []


def sign_in(page, part, token):
    page.fill(**{f"{part}-token": token})
    page.click(f"#{part}-sign-in")


def open_site(page, site_id):
    page.click(f"#field-sites button[value='{site_id}']")


def save(page, status):
    page.click(f"#field-card input[value='{status}']")
    page.click("#field-save")
    until(lambda: "✓ Saved" in page["#field-saved"].text)
    # The register's own copy of the record has come back.
    until(lambda: "By this device" not in page["#field-history"].text)


def back(page):
    page.click("#field-back")
    until(lambda: not page["#field-card"].is_displayed())


def press_twice(page, selector):
    page.driver.execute_script("arguments[0].click(); arguments[0].click()", page[selector])
    page.settle()


def fits_a_phone(page, name):
    page.screenshot(name)
    return not page.overflows() and not page.driver.execute_script(SMALL)


def test_the_register_is_searched_on_the_map(service, token, publish, council, sample, visit):
    halves = shapely.box(179, -17, 180, -16) | shapely.box(-180, -17, -179, -16)
    reefs = ms.draw(halves, "world", 8, crs=4326)
    birds = publish(sample, by=council, name="<b>Park</b> birds")
    fiji = publish(reefs, by=council, name="Reefs", measures="coral", years="2040")
    publish(sample.extend(2), name="Rare orchids", visibility="private")
    page = visit("register")

    def found():
        return page.texts("#search-results h3")

    assert found() == ["<b>Park</b> birds", "Reefs"] and len(page.texts(".programme-pin")) == 2
    page.screenshot("search")
    page.click(f"[data-programme='{fiji}'] button")
    assert set(page.texts("#search-map .site-label")) == set(reefs.sites["label"])
    page.click("#search-here")
    assert found() == ["Reefs"] and "It monitors 8 in the view" in page["#search-results"].text

    for words, year, wanted in [("CORAL", "", ["Reefs"]), ("", 2030, ["<b>Park</b> birds"])]:
        page.fill(**{"search-q": words, "search-year": year})
        page.click("#search-all")
        assert found() == wanted
    page.click(f"[data-programme='{birds}'] button")
    page.click(f"#search-map [title='{sample.sites['label'][0]}']")
    assert "Monitored in 2026-2035" in page.texts("#search-map .leaflet-popup")[0]
    page.screenshot("search-sites")
    page.fill(**{"search-year": "soon"})
    page.click("#search-here")
    assert page["#search-year-error"].text.startswith("“Year” cannot be") and found() == []

    page.fill(**{"search-year": ""})
    sign_in(page, "search", token)
    assert len(found()) == 3
    page.click("#search-mine")
    page.click("#search-all")
    assert found() == ["Rare orchids"]
    page.resize(*PHONE)
    page.reveal("#search-map")
    assert fits_a_phone(page, "search-phone")
    page.click("#search-results article > .row button:last-child")
    until(lambda: "14 sites due" in page.texts("#field-summary")[0])
    page.click("#field-sign-out")
    until(lambda: page.texts("#field-view.signed-out"))
    assert "orchids" not in page.driver.page_source and not page.texts("#field-sites li")


def test_a_crew_records_and_replaces_on_a_phone(token, publish, trust, park, visit):
    design = {"stratum": "block", "allocation": "equal", "oversample": 1, "prefix": "BIRDS"}
    sample = ms.draw(park, "nz-south", 6, **design)
    programme, sites = publish(sample, years="2001-2003"), sample.sites
    base, reserve = sites[sites["site_use"] == "base"], sites[sites["site_use"] == "over"].iloc[0]
    first, second = base["site_id"][:2]
    page = visit("field", PHONE)
    assert fits_a_phone(page, "field-signing")
    sign_in(page, "field", token)
    Select(page["#field-year"]).select_by_visible_text("2002")
    page.settle()
    assert page.texts("#field-sites strong") == base["label"].tolist()
    assert fits_a_phone(page, "field-list")

    open_site(page, first)
    page.click("#field-save")
    assert page.errors() == ["Choose one."] and not page["#field-replace"].is_enabled()
    page.fill(**{"field-note": "Slip", "field-crew": "north"})
    page.click("#field-card input[value='not surveyed']")
    press_twice(page, "#field-save")
    page.click("#field-save")
    until(lambda: page["#field-saved"].text == "✓ Saved: BIRDS-E1 is not surveyed in 2002.")
    history = trust.history(programme)[["site_id", "year", "status", "note"]]
    assert history.to_numpy().tolist() == [[first, 2002, "not surveyed", "Slip"]]
    assert fits_a_phone(page, "field-saved")

    press_twice(page, "#field-replace")
    given = trust.replacements(programme)[["site_id", "replaces", "crew"]]
    assert given.to_numpy().tolist() == [[reserve["site_id"], first, "north"]]
    said = page["#field-given"].text
    assert f"Go to {reserve['label']}" in said and f"{reserve['lat']:.6f}" in said
    assert "already" not in said and not page["#field-replace"].is_enabled()
    assert fits_a_phone(page, "field-replaced")
    page.resize(360, 1000)
    page.driver.execute_script("document.getElementById('field-card').scrollIntoView()")
    page.screenshot("field")
    page.resize(*PHONE)

    # The stratum has no other reserve, so the register draws more.
    page.click("#field-given button")
    assert page["#field-standing"].text == "To visit, in place of BIRDS-E1."
    save(page, "non-target")
    page.click("#field-replace")
    assert "Go to BIRDS-E4" in page["#field-given"].text and "GPS" in page["#field-given"].text
    back(page)
    open_site(page, second)
    save(page, "surveyed")
    save(page, "not evaluated")
    assert page["#field-standing"].text == "To visit."

    page = visit("field")
    assert page["#field-summary"].text == "8 sites due in 2002, 2 with a status."
    open_site(page, first)
    page.screenshot("field-desktop")
    page.fill(**{"field-find": "birds-w3"})
    assert page.texts("#field-sites li") == ["BIRDS-W3Reserve, not in use"]
    page.click("#field-sign-out")
    until(lambda: page.texts("#field-view.signed-out"))
    assert visit("field")["#field-token"].is_displayed()


def test_failed_requests_and_other_crews(token, publish, trust, sample, ids, visit):
    programme, labels = publish(sample, years="2001"), sample.sites["label"]
    page = visit("field", PHONE)
    sign_in(page, "field", token)
    open_site(page, ids[0])
    page.driver.execute_script(LOSE, "/status", False)
    page.fill(**{"field-note": "Car park"})
    save(page, "non-target")
    page.fill(**{"field-note": ""})
    page.click("#field-save")
    until(lambda: trust.history(programme)["note"].tolist() == ["Car park", ""])

    back(page)
    page.driver.execute_script(TAP_THROUGH, page[f"#field-sites button[value='{ids[0]}']"])
    save(page, "not surveyed")
    assert trust.replacements(programme).empty

    page.driver.execute_script(LOSE, "/replacements", True)
    page.click("#field-replace")
    assert f"Go to {labels[12]}" in page["#field-given"].text
    until(lambda: "agreed" in page["#field-history"].text)
    assert trust.replacements(programme)["site_id"].tolist() == [ids[12]]

    back(page)
    open_site(page, ids[1])
    save(page, "non-target")
    trust.replace(programme, ids[1], year=2001, crew="south")
    page.click("#field-replace")
    assert page.errors()[0].startswith(f"{labels[1]} was already replaced by {labels[13]}")
    assert page["#field-standing"].text == f"Non-target, replaced by {labels[13]}."
    assert "Go to" not in page["#field-given"].text and fits_a_phone(page, "field-taken")
    page.click("#field-card input[value='surveyed']")
    assert f"{labels[13]} is a reserve again" in page["#field-caution"].text
    page.click("#field-save")
    until(lambda: "its replacement is taken back" in page["#field-saved"].text)
    assert len(trust.replacements(programme)) == 1

    # This phone takes back its own slip, but another crew has been there since.
    trust.record(programme, ids[1], "No access", year=2001, crew="south")
    page.click("#field-card input[value='not evaluated']")
    page.click("#field-save")
    until(lambda: "Not surveyed (No access)By south" in "".join(page.texts("#field-clashes")))
    page.click("#field-clashes button")
    until(lambda: trust.clashes(programme).empty)
    assert trust.status(programme)["reported"][1] == "No access"


def test_a_whole_unit_is_replaced(token, publish, trust, park, visit):
    sample = ms.draw(park, method="grts", seed=1, n=2, per_unit=2, oversample=1)
    programme, sites = publish(sample, years="2001"), sample.sites
    page = visit("field")
    sign_in(page, "field", token)
    for site_id, is_ready in zip(sites["site_id"], [False, True], strict=False):
        open_site(page, site_id)
        save(page, "not surveyed")
        assert page["#field-replace"].is_enabled() == is_ready
    page.click("#field-replace")
    assert page.texts("#field-given strong") == [f"Go to {each}" for each in sites["label"][4:]]
    assert trust.replacements(programme)["site_id"].tolist() == sites["site_id"][4:].tolist()
