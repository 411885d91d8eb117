"""Phones with a poor signal or none: headless Chromium, and a server in processes of its own."""

import os
import random
import signal
import time
from contextlib import suppress

import pytest
from browsers import Page, chromium, needs_browser
from links import link_to
from pyproj import Geod
from selenium.common import WebDriverException
from servers import in_process, until

import mastersample as ms

pytestmark = needs_browser

# Compiling every kernel is slow.
PRELUDE = "import mastersample_api.serving.warm_up as w\nw.draw_each_kind = lambda: None"
# One status, entered through the list and the card.
ENTER = """const [id, status, note, done] = arguments;
const find = (selector) => document.querySelector(selector);
async function when(test) { while (!test()) await new Promise((next) => setTimeout(next, 5)); }
(async () => {
  find(`#field-sites button[value='${id}']`).click();
  find(`#field-card input[value='${status}']`).click();
  find("#field-note").value = note;
  find("#field-save").click();
  await when(() => find("#field-saved").textContent.includes(`is ${status}`));
  find("#field-back").click();
  await when(() => find("#field-card").hidden);
})().then(done);"""
STORED = """const done = arguments[0];
const result = (request) => new Promise((got) => (request.onsuccess = () => got(request.result)));
(async () => {
  const found = [{ ...localStorage }, { ...sessionStorage }, history.state];
  found.push(document.body.innerHTML);
  for (const { name } of await indexedDB.databases()) {
    const database = await result(indexedDB.open(name));
    for (const part of database.objectStoreNames) {
      found.push(await result(database.transaction(part).objectStore(part).getAll()));
    }
  }
  for (const name of await caches.keys()) {
    found.push((await (await caches.open(name)).keys()).map((request) => request.url));
  }
  return JSON.stringify(found);
})().then(done);"""


class Phone:
    """A browser with its own storage, and its own link to the server."""

    def __init__(self, folder, link):
        self.folder, self.link, self.page = folder, link, None
        folder.mkdir()

    def start(self):
        self.driver = chromium(self.folder / "profile")
        self.page = Page(self.driver, self.folder)
        self.page.resize(390, 800)
        self.driver.get(f"{self.link.url}/#field")
        self.wait_for("#field-view:not([hidden])")
        return self.page

    def stop(self, *, abruptly=False):
        if abruptly:
            # A browser that is killed may not yet have written this to the disk.
            self.driver.execute_script("localStorage.clear()")
            # The lock names the process of this profile's browser.
            lock = (self.folder / "profile" / "SingletonLock").readlink()
            os.kill(int(str(lock).rpartition("-")[2]), signal.SIGKILL)
        with suppress(WebDriverException):
            self.driver.quit()

    def wait_for(self, selector, text="", seconds=30):
        until(lambda: any(text in each for each in self.page.texts(selector)), seconds)

    def sign_in(self, token, crew=""):
        self.page.settle()
        self.page.fill(**{"field-token": token})
        self.page.click("#field-sign-in")
        self.wait_for("#field-ready", "opens with no signal")
        script = "import('/register/static/session.js').then((m) => m.kept('crew', arguments[0]))"
        self.driver.execute_script(script, crew)

    def tap(self, selector):
        """Unlike `Page.click`, this does not wait for requests that hang."""
        self.page.reveal(selector).click()

    def open(self, site_id):
        self.tap(f"#field-sites button[value='{site_id}']")

    def back(self):
        self.driver.back()
        self.wait_for("#field-card[hidden]")

    def enter(self, site_id, status, note=""):
        self.driver.execute_async_script(ENTER, site_id, status, note)

    def replace(self, site_id):
        self.open(site_id)
        # A tap that follows the card's opening at once is taken for half of a double tap.
        time.sleep(0.7)
        self.tap("#field-replace")
        self.wait_for("#field-given", "Go to")
        return self.page["#field-given"].text

    def tagged(self, name):
        return self.page.texts(f"#field-sites button:has(.tag.{name}) strong")

    def wait_until_sent(self):
        until(lambda: not self.page.texts("#field-unsent, #field-problem"), 240)


@pytest.fixture
def phone(service, tmp_path, stack):
    settings = {"MASTERSAMPLE_DATABASE": service.location}
    server = stack.enter_context(in_process(tmp_path, "--workers=2", prelude=PRELUDE, **settings))

    def phone(name):
        made = Phone(tmp_path / name, stack.enter_context(link_to(server.url)))
        made.start()
        stack.callback(made.stop)
        return made

    return phone


def test_two_phones_lose_nothing_and_double_nothing(token, trust, publish, park, phone):
    sample = ms.draw(park, "nz-south", 42, oversample=5, prefix="BIRD")
    programme, ids = publish(sample, years="2001"), sample.sites["site_id"].tolist()
    # Sites 18 to 25 are visited by both. They agree on the first three, and not on the other five.
    work = {
        "north": [(ids[0], "non-target", "")] + [(i, "surveyed", "") for i in ids[1:25]],
        "south": [(i, "surveyed", "") for i in ids[17:20]]
        + [(i, "not surveyed", "Gate") for i in ids[20:25]]
        + [(i, "surveyed", "") for i in ids[25:41]]
        + [(ids[41], "non-target", "")],
    }
    phones = {crew: phone(crew) for crew in work}
    north, south = phones.values()
    for crew, each in phones.items():
        each.sign_in(token, crew)
        each.link.state = "down"
        each.driver.refresh()
        each.wait_for("#field-problem", "no connection")
        for status in work[crew]:
            each.enter(*status)
        assert "Go to BIRD-43" in each.replace(ids[0 if each is north else 41])
        each.page.screenshot(f"offline-replaced-{crew}")
        each.stop(abruptly=each is south)
        each.start()
        each.wait_for("#field-unsent", "26 records not sent")
        assert len(each.tagged("unsent")) == 26 and each.page.texts("#field-map .site")
    north.page.screenshot("offline-list")
    assert trust.history(programme).empty

    # North's reserve is first. After that the two send at once, and lose a third of the replies.
    for seed, each in enumerate(phones.values()):
        chance = random.Random(seed).random
        each.link.loses = lambda method, path, chance=chance: "/v1/" in path and chance() < 1 / 3
    north.link.state = "up"
    until(lambda: len(trust.history(programme)) >= 5, 120)
    south.link.state = "up"
    for each in phones.values():
        each.wait_until_sent()
        assert sum(method == "POST" for method, _ in each.link.lost) >= 3
        each.link.loses = lambda method, path: False

    history = trust.history(programme)
    for crew, entered in work.items():
        own = history[history["crew"] == crew][["site_id", "status", "note"]]
        assert list(own.itertuples(index=False, name=None)) == entered
    assert history["outcome"].value_counts().to_dict() == {"applied": 42, "clash": 5, "agrees": 3}
    assert trust.clashes(programme)["kind"].tolist() == ["status"] * 5 + ["replacement"]
    (replaced,) = trust.replacements(programme)["replaces"]
    loser, label = (ids[41], "BIRD-42") if replaced == ids[0] else (ids[0], "BIRD-1")
    for each in phones.values():
        each.page.click("#field-reload")
        disputed = {f"BIRD-{number}" for number in (21, 22, 23, 24, 25, 43)} | {label}
        assert set(each.tagged("clash")) == disputed and not each.tagged("unsent")
    south.page.screenshot("offline-clashes")

    for site_id in ids[20:25]:
        south.open(site_id)
        options = south.page.all("#field-clashes section > div")
        (mine,) = (each for each in options if "By south" in each.text and "Gate" in each.text)
        assert len(options) == 2 and "By north" in south.page["#field-history"].text
        south.page.screenshot("offline-choice")
        mine.find_element("tag name", "button").click()
        south.wait_for("#field-saved", "✓ Saved")
        south.back()
    south.open(loser)
    south.page.screenshot("offline-same-reserve")
    south.tap("#field-clashes button")
    until(lambda: trust.clashes(programme).empty)
    south.back()
    assert "Go to BIRD-44" in south.replace(loser)
    assert trust.status(programme)["status"][20:25].tolist() == ["not surveyed"] * 5


def test_a_hanging_link_a_position_and_signing_out(service, token, trust, publish, park, phone):
    sample = ms.draw(park, "nz-south", 80, prefix="B")
    programme, sites = publish(sample, name="Orchids", years="2001-2003"), sample.sites
    site, crew = sites.iloc[70], phone("crew")
    crew.sign_in(token)
    page, driver = crew.page, crew.driver
    crew.tap("#field-year option:nth-child(2)")
    crew.wait_for("#field-summary", "2002")
    page.settle()

    crew.link.state = "hanging"
    driver.refresh()
    crew.wait_for("#field-summary", "80 sites due in 2002", seconds=15)
    lon, lat, back = Geod(ellps="WGS84").fwd(site["lon"], site["lat"], 200, 750)
    driver.execute_cdp_cmd("Browser.grantPermissions", {"permissions": ["geolocation"]})
    fix = {"longitude": lon, "latitude": lat, "accuracy": 8}
    driver.execute_cdp_cmd("Emulation.setGeolocationOverride", fix)
    crew.tap("#field-locate")
    crew.tap("#field-sites li:last-child button")
    crew.open(site["site_id"])
    crew.wait_for("#field-way", f"750 m at {back:03.0f}° (N) from true north; ±8 m")
    crew.tap("#field-card input[value='surveyed']")
    page["#field-note"].send_keys(note := "A long way round by the ridge. " * 6 + "The end.")
    crew.tap("#field-save")
    crew.wait_for("#field-saved", "not sent yet", seconds=5)
    assert note in page["#field-history"].text
    page.screenshot("offline-card")
    crew.back()
    row = driver.switch_to.active_element
    top = driver.execute_script("return arguments[0].getBoundingClientRect().top", row)
    assert row.get_attribute("value") == site["site_id"] and 0 < top < 800

    assert "1 record on this device has not" in page.confirm("#field-sign-out", agree=False)
    # A revoked token loses nothing: the record waits for another.
    service.revoke(token)
    crew.link.state = "up"
    crew.wait_for("#field-problem", "revoked")
    page.fill(**{"field-token": (token := service.token("Park Trust"))})
    page.click("#field-sign-in")
    crew.wait_until_sent()
    assert service.register(token).history(programme)["note"].tolist() == [note]

    first = driver.current_window_handle
    driver.switch_to.new_window("tab")
    driver.get(f"{crew.link.url}/#field")
    crew.wait_for("#field-summary", "1 with a status")
    crew.link.state = "down"
    page.click("#field-reload")
    crew.enter(sites["site_id"][0], "surveyed")
    assert "nz-south-1448" in driver.execute_async_script(STORED)
    page.confirm("#field-sign-out", agree=True)
    for handle in (driver.current_window_handle, first):
        driver.switch_to.window(handle)
        crew.wait_for("#field-view.signed-out")
        stored = driver.execute_async_script(STORED)
        assert not [each for each in ("nz-south-1", "B-71", "Orchids", token) if each in stored]
