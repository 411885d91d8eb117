"""Headless Chromium, and what a person does on the page."""

import io
import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from mastersample_api import Settings, create_app
from PIL import Image
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.expected_conditions import alert_is_present
from selenium.webdriver.support.ui import Select
from servers import in_thread, until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)

needs_browser = pytest.mark.skipif(
    not (os.environ.get("MASTERSAMPLE_TEST_BROWSER") and CHROMIUM and DRIVER),
    reason="set MASTERSAMPLE_TEST_BROWSER=1, with chromium and chromedriver installed",
)


def chromium(profile):
    """A browser that can reach only 127.0.0.1. Use it in a `with` block."""
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    flags = [*QUIET.split(), f"--user-data-dir={profile}"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    for flag in flags:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(DRIVER))


@contextmanager
def browsing(folder):
    """Yield a browser, and the URL of a server of its own."""
    app = create_app(
        Settings(log_requests=False, max_seconds=600, database=str(folder / "register.db"))
    )
    with in_thread(app) as url, chromium(folder / "profile") as driver:
        yield driver, url


class Page:
    """What a person does on the page."""

    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    @classmethod
    def open(cls, driver, url, folder):
        """Load the page on a wide screen. Downloads end up in the folder."""
        (downloads := folder / "downloads").mkdir(exist_ok=True)
        how = {"behavior": "allow", "downloadPath": str(downloads)}
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", how)
        page = cls(driver, downloads)
        page.resize(1360, 900)
        driver.get(url)
        page.settle()
        return page

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def __getitem__(self, selector):
        return self.driver.find_element("css selector", selector)

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.driver.execute_script(script, selector)

    def settle(self):
        until(lambda: self.texts("body[data-ready]") and not self.texts("[aria-busy]"), 120)

    def reveal(self, selector):
        """Open the sections that hold an element, and scroll to it."""
        script = """arguments[0].parentNode.closest("details")?.setAttribute("open", "");
                    arguments[0].scrollIntoView({block: "center"})"""
        self.driver.execute_script(script, self[selector])
        return self[selector]

    def click(self, selector):
        self.reveal(selector).click()
        self.settle()

    def fill(self, **values):
        for name, value in values.items():
            field = self.reveal(f"#{name}")
            if field.tag_name == "select":
                Select(field).select_by_value(value)
            elif isinstance(value, dict):
                for label in field.find_elements("tag name", "label"):
                    label.find_element("tag name", "input").send_keys(str(value[label.text]))
            elif isinstance(value, Path):
                field.clear()
                field.send_keys(str(value))
            else:
                field.send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, str(value), Keys.TAB)
            self.settle()

    def press(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()
        self.settle()

    def confirm(self, selector, *, agree):
        """Press a button that asks a question, and return that."""
        self.reveal(selector).click()
        alert = until(lambda: alert_is_present()(self.driver))
        text = alert.text
        alert.accept() if agree else alert.dismiss()
        return text

    def tab_to(self, name):
        for _ in range(60):
            if self.driver.switch_to.active_element.get_attribute("id") == name:
                return
            self.press(Keys.TAB)
        pytest.fail(f"Tab does not reach {name}")

    def download(self, selector):
        self.click(selector)
        (path,) = until(lambda: [*self.downloads.glob("[!.]*")] if self._arrived() else None)
        return path.replace(self.downloads.parent / path.name)

    def _arrived(self):
        names = os.listdir(self.downloads)  # noqa: PTH208
        return names and not any(name.endswith("crdownload") or name[0] == "." for name in names)

    def site_ids(self):
        assert not any(self.texts(".error")), self.texts(".error")
        return self.texts("#site-table td:first-child")

    def go(self, view):
        self.click(f"nav a[href$='#{view}']")
        until(self[f"#{view}-view"].is_displayed)

    def errors(self):
        return [text for text in self.texts(".error") if text]

    def rows(self, selector):
        """The first table in an element, as a mapping of its texts for each row."""
        script = """const [head, ...rows] = [...arguments[0].querySelector("table").rows]
                      .map((row) => [...row.cells].map((cell) => cell.textContent));
                    return rows.map((row) => Object.fromEntries(row.map((v, i) => [head[i], v])))"""
        return self.driver.execute_script(script, self[selector])

    def faults(self):
        """What the browser has logged, apart from refusals."""
        logged = self.driver.get_log("browser")
        severe = [entry["message"] for entry in logged if entry["level"] == "SEVERE"]
        return [fault for fault in severe if not re.search("status of 4(04|22)", fault)]

    def overflows(self):
        return self.driver.execute_script(
            "return document.documentElement.scrollWidth > innerWidth"
        )

    def screenshot(self, name):
        """Keep a picture, in few enough colours for the docs, if a folder is named for them."""
        if folder := os.environ.get("MASTERSAMPLE_SCREENSHOTS"):
            image = Image.open(io.BytesIO(self.driver.get_screenshot_as_png())).convert("RGB")
            image = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            image.save(Path(folder, f"{name}.png"), optimize=True)
