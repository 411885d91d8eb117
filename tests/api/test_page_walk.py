"""A programme in central Africa, from its plan to its second year: the walk of docs/tutorial.md.

To remake that page's pictures, run this with MASTERSAMPLE_SCREENSHOTS=docs/images.
"""

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from browsers import Page, browsing, needs_browser
from pyproj import Geod
from servers import until

import mastersample as ms

pytestmark = needs_browser

LOSS = 2


def cover(lon, lat):
    """The forest's true canopy cover in the first year."""
    return 55 + 150 * (lon - 15) + 10 * np.sin(40 * lat)


def fill_in(path, year):
    """Do what a crew does to an occasion's workbook: one site is refused, and a reserve is used."""
    book, random = openpyxl.load_workbook(path), np.random.default_rng(year)
    sheet = book.worksheets[0]
    place = {cell.value: cell.column for cell in sheet[1]}
    sheet.cell(1, measured := len(place) + 1, "cover")
    sites = pd.read_excel(path)
    base, reserves = (sites.index[sites["site_use"] == use] for use in ("base", "over"))
    for row in [*base, reserves[0]]:
        sheet.cell(row + 2, place["status"], "No access" if row == base[4] else "Sampled")
        if row != base[4]:
            value = cover(sites["lon"][row], sites["lat"][row]) - LOSS * (year - 2026)
            sheet.cell(row + 2, measured, round(value + random.normal(0, 1.5), 1))
    book.save(filled := path.with_name(f"forest-{year}.xlsx"))
    return filled


def picture(page, name):
    """Check the step on a phone, and then keep it as the tutorial shows it."""
    assert page.errors() == []
    page.resize(360, 740)
    until(lambda: not page.overflows(), 5)
    page.resize(1100, 760)
    page.driver.execute_script(
        "for (const e of document.querySelectorAll('.view > *')) e.scrollTop = 0"
    )
    page.screenshot(f"tutorial-{name}")


def numbers(row):
    return [float(row[name]) for name in ("lower", "estimate", "upper")]


def test_from_plan_to_second_year_change(example_files):
    forest = example_files / "forest.gpkg"
    with browsing(example_files) as browser:
        page = Page.open(*browser, example_files)
        page.resize(1100, 760)

        page.go("plan")
        page.fill(**{"plan-sd": 10, "plan-margin": 3.2})
        page.click("#work-out")
        assert page["#planned-title"].text.startswith(f"{ms.sample_size(3.2, sd=10)} sites")
        page.click("#plan-power")
        page.fill(trend=0.5, site_var=100, year_var=1, residual_var=4)
        for box, sites in zip(
            page.all("#plans label:nth-child(2) input"), (40, 20, 40), strict=True
        ):
            box.clear()
            box.send_keys(str(sites))
        page.click("#work-out")
        plans = {"a": ("[1-0]", 40), "b": ("[1-0, (1-4)^5]", 20), "c": ("[1-n]", 40)}
        power = ms.trend_power(plans, trend=0.5, site_var=100, year_var=1, residual_var=4)
        needed = [int(row["years to 80% power"]) for row in page.rows("#plan-table")]
        assert needed == list(power.years_needed().values())
        picture(page, "plan")

        page.click("#plan-table tr:nth-child(2) button")
        until(page["#draw-view"].is_displayed)
        page.fill(frame=forest, oversample=10, extent_unit="ha", prefix="F")
        page.click("#draw-sites")
        sample = ms.draw(forest, "world", 120, revisit="[1-0, (1-4)^5]", oversample=10)
        assert page.site_ids() == list(sample.sites["site_id"])
        design = page.download("#download-design")
        picture(page, "draw")

        page.fill(format="xlsx", occasion=1)
        tables = [fill_in(page.download("#download"), 2026)]
        pack = page.download("#download-pack").read_text(encoding="utf-8")
        assert all(f">{label}<" in pack for label in pd.read_excel(tables[0])["label"])

        page.go("estimate")
        page.fill(results=tables[0])
        page.click("#variables [value=cover]")
        page.click("#get-estimates")
        assert page["#estimates-title"].text == "Estimates from 40 sites, with 95% limits"
        shapes = gpd.read_file(forest).union_all()
        hectares = abs(Geod(ellps="WGS84").geometry_area_perimeter(shapes)[0]) / 1e4
        (extent,) = page.rows("[aria-label=Extent]")
        assert float(extent["estimate"].replace(",", "")) == pytest.approx(hectares, rel=1e-3)
        census = ms.draw(forest, "world", 5000).sites
        lower, _, upper = numbers(page.rows(".estimate")[0])
        assert lower < cover(census["lon"], census["lat"]).mean() < upper
        picture(page, "estimate")

        # A year later, there are only the files.
        page = Page.open(*browser, example_files)
        page.resize(1100, 760)
        page.fill(design=design, format="xlsx", occasion=2)
        assert page.site_ids() == list(sample.sites["site_id"])
        tables.append(fill_in(page.download("#download"), 2027))
        page.go("estimate")
        page.click("#ask-change")
        for table in tables:
            page.fill(tables=table)
        page.click("#variables [value=cover]")
        page.click("#get-estimates")
        assert page["#estimates-title"].text == "Change from 2026 to 2027, with 95% limits"
        (row,) = page.rows("#estimate-list")
        expected = ms.change(*tables, "cover").iloc[0]
        assert numbers(row) == pytest.approx(numbers(expected), rel=1e-3)
        assert numbers(row)[0] < -LOSS < numbers(row)[2] and int(row["n_revisited"]) >= 19
        picture(page, "change")
        assert page.faults() == []
