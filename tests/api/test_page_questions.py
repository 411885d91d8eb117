"""The page's Plan, Estimate and Boundary views give the library's answers."""

import html
import re

import pandas as pd
import pytest
from browsers import Page, browsing, needs_browser
from servers import until

import mastersample as ms

pytestmark = needs_browser

LIMITS = ("estimate", "lower", "upper")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with browsing(tmp_path_factory.mktemp("browser")) as browser:
        yield browser


@pytest.fixture
def page(browser, example_files):
    page = Page.open(*browser, example_files)
    yield page
    assert page.faults() == []


def assert_shown(page, selector, expected):
    assert page.errors() == []
    shown = pd.DataFrame(page.rows(selector))
    for name in LIMITS:
        assert list(shown[name].str.replace(",", "").astype(float)) == pytest.approx(
            list(expected[name]), rel=1e-3
        )


def ask(page, question):
    page.go("estimate")
    page.click(f"#ask-{question}")


def test_sample_sizes(page):
    page.go("plan")
    page.click("#work-out")
    assert page["#plan-sd-error"].text == "Give a guess at it."
    page.fill(**{"quantity": "share", "plan-margin": 5})
    page.click("#work-out")
    assert "“Margin of error”" in page["#plan-margin-error"].text
    page.fill(**{"plan-margin": 0.05, "plan-population": 1000})
    page.click("#work-out")
    assert page["#planned-title"].text == "278 sites, for limits of ±0.05"
    page.click("#plan-answer button")
    until(page["#draw-view"].is_displayed)
    assert page["#n"].get_attribute("value") == "278"


def test_totals(page, example_files):
    ask(page, "status")
    page.fill(results=example_files / "results.csv", statistics="total extent")
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    assert page.errors() == ["Choose what the measurements are per, as the figures depend on it."]
    page.fill(**{"measured-per": "ha"})
    page.click("#get-estimates")
    survey = ms.Survey(example_files / "results.csv", extent_unit="ha")
    assert_shown(page, ".estimate", survey.total("cover"))
    assert "from values per ha" in page[".headlines"].text


def test_a_tree_table_leads_to_basal_area_per_hectare(page, example_files):
    ask(page, "status")
    page.fill(results=example_files / "results.csv", records=example_files / "trees.csv")
    page.click("#variables [value=basal_area]")
    page.fill(each="species")
    page.click("#get-estimates")
    assert "Set “A site's rows” to “Add up, as trees do”" in page["#per_site-error"].text
    page.fill(per_site="sum")
    page.click("#get-estimates")
    assert "Was none found there" in page["#absent-error"].text
    page.fill(absent="zero", plot_area=0.05, statistics="mean total proportions extent")
    page.fill(**{"measured-per": "ha"})
    page.click("#get-estimates")
    options = {"each": "species", "per_site": "sum", "absent": "zero", "plot_area": 0.05}
    survey = ms.Survey(
        ms.examples.results(), records=ms.examples.trees(), extent_unit="ha", **options
    )
    assert_shown(page, ".estimate", survey.estimates("basal_area", statistics=["mean", "total"]))
    assert "Records: trees.csv" in page["#estimate-about"].text
    page.screenshot("trees")
    page.click("#variables [value=basal_area]")
    page.click("#variables [value=species]")
    page.fill(statistics="proportions", of="basal_area")
    page.click("#get-estimates")
    assert_shown(page, ".estimate", survey.proportions("species", of="basal_area"))


def test_a_phone_s_file_with_a_block_untyped(page, example_files):
    drawn, table = ms.draw(ms.examples.park(), "nz-south", 60, oversample=20), ms.examples.results()
    drawn.save(design := example_files / "park.design.json")
    table["cover"] = table["cover"].mask(table["block"] == "north")
    table[["label", "status", "cover"]].to_csv(phone := example_files / "phone.csv", index=False)
    ask(page, "status")
    page.fill(results=phone)
    assert "Design file" in page.errors()[0]
    page.fill(**{"results-design": design, "by": "habitat"})
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    assert page["#estimates-title"].text.startswith("Estimates from 38 of 60 surveyed sites")
    assert "all of block north" in page["#estimate-warnings"].text
    assert page.rows("[aria-label=Count]")[0]["lacking"] == "22"
    page.screenshot("untyped")


def test_two_years_on_two_sheets_of_a_workbook_that_is_then_corrected(page, example_files):
    def save(shift):
        with pd.ExcelWriter(path) as writer:
            for year, table in tables.items():
                table["cover"] += shift * (year == 2031)
                table.to_excel(writer, sheet_name=f"Plots {year}", index=False)

    tables = {year: ms.examples.results(year).drop(columns="year") for year in (2026, 2031)}
    path = example_files / "plan2020-2030.xlsx"
    save(0)
    ask(page, "change")
    for place, year in enumerate(tables):
        page.fill(tables=path)
        assert page.all("[aria-label^=Year]")[-1].get_attribute("value") == ""
        page.all("[aria-label^=Sheet]")[place].send_keys(f"Plots {year}\t")
        page.settle()
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    assert_shown(page, "#estimate-list", ms.change(*tables.values(), "cover"))
    save(5)
    page.click("#get-estimates")
    assert "The file has changed" in page.errors()[0]
    page.fill(tables=path)
    page.click("#get-estimates")
    assert_shown(page, "#estimate-list", ms.change(*tables.values(), "cover"))


def test_every_warning_of_the_report_is_on_the_page(page, example_files):
    table = ms.draw(ms.examples.park(), "nz-south", 100).table().rows.drop(index=range(3, 8))
    table.assign(slope=table["x"] / 1000).to_csv(example_files / "cut.csv", index=False)
    ask(page, "status")
    page.fill(results=example_files / "cut.csv", by="habitat")
    page.click("#variables [value=slope]")
    page.click("#get-estimates")
    report = html.unescape(page.download("#report-form [value=html]").read_text(encoding="utf-8"))
    notes = [*re.findall(r"<li>(.*?)</li>", report), re.search("Area weights would.*", report)[0]]
    shown = page.texts("#estimate-warnings li")
    assert len(notes) > 1 and sorted(n[:25] for n in notes) == sorted(n[:25] for n in shown)
    assert "“Calibrate the weights” to “By the area nearest to each site”" in shown[-1]


def test_change_and_trend_from_a_table_a_year(page, example_files):
    years = {year: ms.examples.results(year) for year in (2029, 2026, 2027)}
    ask(page, "trend")
    for year, table in years.items():
        path = example_files / ("last.csv" if year == 2029 else f"plots-{year}.csv")
        table.drop(columns="year").to_csv(path, index=False)
        page.fill(tables=path)
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    assert page["#table-years-error"].text.startswith("Type the year of last.csv")
    page["#table-years input"].send_keys("2029")
    page.click("#get-estimates")
    assert_shown(page, "[aria-label=Trend]", ms.trend(pd.concat(years.values()), "cover").table)
    assert page.download("#report-form [value=png]").read_bytes()[1:4] == b"PNG"
    page.click("#ask-change")
    page.fill(**{"from": "2027"})
    page.click("#get-estimates")
    assert page["#estimates-title"].text == "Change from 2027 to 2029, with 95% limits"
    assert_shown(page, "#estimate-list", ms.change(years[2027], years[2029], "cover"))


def test_change_within_one_table(page, example_files):
    ask(page, "change")
    page.fill(tables=example_files / "yearly.csv", to="2031", statistic="median")
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    table = ms.examples.yearly()
    first, second = (table[table["year"] == year] for year in (2026, 2031))
    assert_shown(page, "#estimate-list", ms.change(first, second, "cover", statistic="median"))


def test_tables_with_one_name_from_two_folders(page, example_files):
    ask(page, "change")
    for year in (2031, 2026):
        (folder := example_files / str(year)).mkdir()
        ms.examples.results(year).to_csv(folder / "results.csv", index=False)
        page.fill(tables=folder / "results.csv")
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    expected = ms.change(ms.examples.results(2026), ms.examples.results(2031), "cover")
    assert_shown(page, "#estimate-list", expected)


def test_risk(page):
    ask(page, "risk")
    page.click("#results-example")
    levels = {"response_levels": "poor", "stressor_levels": "heavy"}
    expected = ms.Survey(ms.examples.results()).risk("condition", "browse", **levels)
    assert_shown(page, "#estimate-list", expected)


def test_several_stressors(page, example_files):
    table = ms.examples.results()
    table["grazing"] = table["browse"].sample(frac=1, random_state=1).to_numpy()
    table["grazing"] = table["grazing"].fillna("light").where(table["browse"].notna())
    table.to_csv(example_files / "two.csv", index=False)
    ask(page, "risk")
    page.fill(results=example_files / "two.csv", response="condition", stressors="browse")
    page.click("#response_levels [value=poor]")
    page.click("#stressor_levels [value=heavy]")
    page.click("#more_stressors [value=grazing]")
    page.click("#get-estimates")
    levels = {"response_levels": "poor", "stressor_levels": "heavy"}
    expected = ms.Survey(table).risk("condition", "grazing", **levels)
    assert_shown(page, "[aria-label$=grazing]", expected)


def test_accuracy(page):
    ask(page, "accuracy")
    page.click("#results-example")
    survey = ms.Survey(ms.examples.labelled())
    assert_shown(page, "[aria-label=Accuracy]", survey.accuracy("stratum", "reference"))
    page.fill(**{"matrix-values": "count"})
    page.click("#get-estimates")
    counts = pd.crosstab(*(ms.examples.labelled()[name] for name in ("stratum", "reference")))
    assert page.rows("[aria-label='Error matrix']")[0]["scrub"] == str(counts["scrub"]["forest"])
    page.screenshot("accuracy")


def test_moving_windows_of_classes(page):
    ask(page, "moving")
    page.click("#results-example")
    page.fill(**{"window": 3, "breaks": "40, 60", "class-labels": "Poor, Fair, Good"})
    page.click("#get-estimates")
    classes = {"breaks": [40, 60], "labels": ["Poor", "Fair", "Good"]}
    expected = ms.moving(ms.examples.yearly(), "cover", window=3, **classes)
    assert_shown(page, "#estimate-list", expected)
    until(lambda: page.all("#estimate-list img"))
    page.screenshot("moving")


def test_a_report_of_indicators_for_groups_side_by_side(page, example_files):
    path = example_files / "indicators.csv"
    path.write_text("variable,name,unit,minimum,maximum\ncover,Canopy cover,%,0,100\n")
    ask(page, "status")
    page.fill(results=example_files / "results-2031.csv", indicators=path, by="block")
    page.fill(by_too="habitat", side_by_side="true", previous=example_files / "results.csv")
    page.fill(**{"report-title": "The park in 2031", "statistics": "mean sd"})
    page.click("#get-estimates")
    survey = ms.Survey(ms.examples.results(2031), indicators=path, side_by_side=True)
    expected = survey.estimates("cover", ["block", "habitat"], statistics=["mean", "sd"])
    assert_shown(page, ".estimate", expected)
    page.screenshot("indicators")
    report = page.download("#report-form [value=html]").read_text(encoding="utf-8")
    assert "The park in 2031" in report and "Canopy cover" in report
    sheets = pd.read_excel(page.download("#report-form [value*=as_report]"), sheet_name=None)
    change = ms.change(ms.examples.results(), ms.examples.results(2031), "cover")
    assert sheets["change"]["estimate"].iloc[-1] == pytest.approx(change["estimate"][0])


def test_combining(page, example_files):
    park, surveys = ms.examples.park(), []
    ask(page, "combine")
    for name, frame in {"all": park, "east": park[park["block"] == "east"]}.items():
        sample = ms.draw(frame, "nz-south", 25)
        table = sample.table().rows.assign(cover=ms.examples.cover(sample.x, sample.y))
        table.to_csv(example_files / f"{name}.csv", index=False)
        sample.save(example_files / f"{name}.design.json")
        surveys.append(ms.Survey(table, design=sample))
        page.fill(tables=example_files / f"{name}.csv")
        page.click("#get-estimates")
        assert len(page.errors()) == 1
        page["#table-designs > :last-child input"].send_keys(f"{example_files / name}.design.json")
    page.click("#variables [value=cover]")
    page.fill(**{"statistics": "total extent", "measured-per": "ha"})
    page.click("#get-estimates")
    assert_shown(page, ".estimate", ms.combine(*surveys, extent_unit="ha").total("cover"))


def test_a_new_boundary(page, example_files):
    page.click("#example")
    old = ms.replay(page.download("#download-design"))
    page.go("boundary")
    page.click("#use-drawn")
    page.fill(**{"new-frame": example_files / "park-2031.gpkg"})
    page.click("#reframe")
    expected = old.change_boundary(example_files / "park-2031.gpkg")
    assert page["#reframed-title"].text == repr(expected)
    rows = page.rows("#fate-table")
    for fate in ("kept", "added", "dropped"):
        ids = list(getattr(expected, fate)["site_id"])
        assert [row["site_id"] for row in rows if row["change"].startswith(fate)] == ids
        assert len(page.texts(f"#boundary-map .{fate}")) == len(ids) > 0
    assert list(ms.replay(page.download("#download-reframed")).x) == list(expected.sample.x)
    page.click("#open-reframed")
    until(lambda: page.site_ids() == list(expected.sample.sites["site_id"]))


def test_messages_name_only_the_forms_fields(page):
    script = """const [id, message, done] = arguments;
        import("/static/wording.js").then((m) => done(m.worded(document.forms[id], message)))"""
    cases = {
        ("draw", 'Too thin. Remove slivers, or use method="grts".'): (
            "Too thin. Remove slivers, or set “Method” to “GRTS”."
        ),
        ("draw", "Too few. Raise `oversample`, set `fpc`, or give sizes."): (
            "Too few. Raise “Reserves”, or give sizes."
        ),
        ("draw", 'Blank. Fill them in, or leave them out with where="a IS NOT NULL".'): (
            "Blank. Fill them in, or leave them out with “Filter” set to a IS NOT NULL."
        ),
        ("estimate", "Rows are lost. Keep every row, or give `fpc` or `frame_size`."): (
            "Rows are lost. Keep every row, or give “Frame's extent”."
        ),
        ("estimate", "The error is 0. Turn `domains` on, unless it is fixed."): "The error is 0.",
        ("estimate", "It is blank in a=1. Set `joint`, or fill it in."): (
            "It is blank in a=1. Fill it in."
        ),
        ("boundary", 'With keep="sites", `n` is not used, nor `min_distance`.'): (
            "With “Keep” set to “Every site that is still inside”, “Sites” is not used, nor min "
            "distance."
        ),
    }
    for (form, message), expected in cases.items():
        found = page.driver.execute_async_script(script, f"{form}-form", message)
        assert found == expected


@pytest.mark.parametrize(("width", "height"), [(1360, 900), (360, 740)])
def test_every_example_fits_the_screen(page, width, height):
    examples = [
        *(("plan", f"#plan-{name}", "#plan-example", "#planned") for name in ("size", "power")),
        *(
            ("estimate", f"#ask-{name}", "#results-example", "#estimates")
            for name in ("status", "change", "trend", "risk", "combine")
        ),
        ("boundary", "#boundary-form legend", "#boundary-example", "#reframed"),
    ]
    page.resize(width, height)
    for number, (view, question, example, output) in enumerate(examples):
        page.go(view)
        page.click(question)
        page.click(example)
        assert page.errors() == [] and page[output].is_displayed() and not page.overflows()
        page.screenshot(f"{width}-{number}-{view}")
    unlabelled = """return [...document.querySelectorAll('input, select')]
        .filter((e) => !e.labels.length && !e.ariaLabel).map((e) => e.outerHTML)"""
    assert page.driver.execute_script(unlabelled) == []
