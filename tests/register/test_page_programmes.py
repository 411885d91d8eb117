"""From statuses to an estimate, and an agency's own programmes, in headless Chromium."""

import pandas as pd
import pytest
from browsers import Page, needs_browser
from field_apps import odk
from servers import until

import mastersample as ms

pytestmark = needs_browser


@pytest.fixture
def page(driver, service, token, example_files):
    page = Page.open(driver, f"{service.url}/#register", example_files)
    until(lambda: page.texts("#register-view:not([hidden])"))
    return page


def sign_in(page, token):
    page.fill(**{"search-token": token})
    page.click("#search-sign-in")


def confirm(page, selector, *, agree):
    text = page.confirm(selector, agree=agree)
    page.settle()
    return text


def shown(page, selector):
    assert page.errors() == []
    row = page.rows(selector)[0]
    return [float(row[name]) for name in ("estimate", "lower", "upper")]


def expected(table):
    return pytest.approx(table[["estimate", "lower", "upper"]].iloc[0].tolist(), rel=1e-3)


def test_a_programme_s_statuses_and_a_file_of_results(page, token, trust, publish, park, tmp_path):
    programme = publish(ms.draw(park, "nz-south", 60, oversample=20))
    years = {year: ms.examples.results(year) for year in (2026, 2031)}
    for year, table in years.items():
        trust.upload(programme, table)
        table[["label", "cover"]].dropna().to_csv(tmp_path / f"cover-{year}.csv", index=False)
    sign_in(page, token)
    page.fill(**{f"own-{programme}-year": "2031", f"own-{programme}-format": "csv"})
    table = pd.read_csv(page.download(f"#own-{programme}-table"))
    assert table["status"].count() == trust.status(programme, 2031)["status"].count() > 60

    page.go("estimate")
    until(lambda: "Park birds" in page.texts("#estimate-programme option"))
    page.fill(**{"estimate-programme": programme, "results": tmp_path / "cover-2026.csv"})
    assert "have no year" in page["#estimate-year-error"].text
    page["#estimate-year"].send_keys("2026")
    page.settle()
    page.click("#variables [value=cover]")
    page.click("#get-estimates")
    assert shown(page, ".estimate") == expected(ms.Survey(years[2026]).mean("cover"))
    page.screenshot("programme-estimate")

    trust.export(programme, form := tmp_path / "form.xlsx", 2026, format="xlsform")
    page.fill(results=odk(form, tmp_path))
    page.click("#get-estimates")
    assert shown(page, ".estimate") == expected(ms.Survey(years[2026]).mean("cover"))
    assert "rejected on review" in page["#estimate-warnings"].text

    page.click("[data-clears=results]")
    page.click("#ask-change")
    for year in years:
        page.fill(tables=tmp_path / f"cover-{year}.csv")
    page.click("#get-estimates")
    assert shown(page, "#estimate-list") == expected(ms.change(*years.values(), "cover"))


def test_a_programme_is_downloaded_revised_and_withdrawn(
    page, token, trust, council, publish, park, tmp_path
):
    programme = publish(sample := ms.draw(park, "nz-south", 12))
    trust.replace(programme, sample.sites["site_id"][0], "NT", year=2026)
    sign_in(page, token)
    own = f"own-{programme}"
    current = ms.replay(page.download(f"#{own}-get-design"))
    assert len(current) == 32
    sample.extend(oversample=0).save(old := tmp_path / "old.design.json")
    current.extend(3).save(larger := tmp_path / "larger.design.json")

    page.fill(**{f"{own}-design": old})
    asked = confirm(page, f"#{own}-revise", agree=False)
    assert "keeps 12 of the programme's 32 sites, drops 20 and adds 0" in asked
    assert trust.programme(programme)["revision"] == 2
    page.fill(**{f"{own}-design": larger, f"{own}-years": "2026-2040"})
    page.screenshot("programme-revising")
    assert "drops 0 and adds 3" in confirm(page, f"#{own}-revise", agree=True)
    outcome = page["#search-results .outcome"].text
    assert outcome.startswith("Park birds is at revision 3.") and "1 fewer are due" in outcome
    assert trust.programme(programme)["years"][-1] == 2040

    confirm(page, f"#{own}-withdraw", agree=True)
    assert council.search().empty and len(trust.history(programme)) == 1


def test_an_agency_is_offered_hidden_master_samples_and_warned_of_namesakes(
    page, token, council, publish, example_files
):
    forest = example_files / "forest.gpkg"
    theirs = ms.MasterSample.create(forest, "basin", margin=5000)
    publish(ms.draw(forest, theirs, 8), by=council, name="Apes", visibility="agencies")
    sign_in(page, token)
    page.go("draw")
    page.fill(frame=forest)
    assert "basin, used by Apes" in page["#region-hint"].text
    page.fill(region="+new", name="basin")
    page.click("#create")
    page.click("#draw-sites")
    details = {"name": "Trees", "contact": "a", "measures": "b", "years": 2026}
    page.fill(**{f"register-{k}": v for k, v in (details | {"visibility": "public"}).items()})
    page.click("#register-publish")
    assert f"Draw from theirs ({theirs.code})" in page["#register-warnings"].text
