"""The routes for a programme's later life give the library's answers, and keep to the limits."""

import contextvars
import io
import json

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from mastersample.core.progress import listener
from mastersample.errors import collected_warnings

pytestmark = pytest.mark.slow

SCENARIO = {"trend": 0.5, "site_var": 150, "year_var": 1, "residual_var": 9}
PLANS = {"annual": ["[1-0]", 20], "rotating": ["[1-0, (1-4)^5]", 10]}
LEVELS = {"response_levels": "poor", "stressor_levels": "heavy"}


def rows(table):
    return json.loads(table.to_json(orient="records", double_precision=15))


def answer(response):
    assert response.status_code == 200, response.text[:500]
    return response.json


def assert_same(found, expected):
    found = pd.DataFrame(found)[list(expected)].fillna(np.nan).infer_objects()
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True), check_dtype=False)


@pytest.fixture(scope="module")
def years():
    return {year: ms.examples.results(year) for year in (2026, 2027, 2029)}


@pytest.fixture
def files(upload):
    def files(*tables):
        return [upload(f"t{i}.csv", table.to_csv(index=False)) for i, table in enumerate(tables)]

    return files


@pytest.fixture(scope="module")
def programmes(tmp_path_factory):
    """The whole park's programme and a denser one of its north: tables and design files."""
    park, folder, made = ms.examples.park(), tmp_path_factory.mktemp("designs"), []
    for name, frame in {"park": park, "north": park[park["block"] == "north"]}.items():
        sample = ms.draw(frame, "nz-south", 30, panels=3, revisit="[1-0, (1-1)^2]")
        sample.save(path := folder / f"{name}.design.json")
        table = sample.table().rows.assign(cover=ms.examples.cover(sample.x, sample.y))
        made.append((table, path))
    return made


def test_change_between_two_tables_or_two_years(client, files, years):
    first, second = files(years[2026], years[2029])
    form = {"first": first, "second": second, "variables": ["cover", "condition"], "by": "block"}
    found = answer(client.post("/v1/change", data=form | {"confidence": 90}))
    assert found["confidence"] == 0.9
    for name in ("cover", "condition"):
        expected = ms.change(years[2026], years[2029], name, "block", confidence=0.9)
        assert_same([row for row in found["change"] if row["variable"] == name], expected)
    choices = {"statistic": "total", "revisits": "ignore", "where": "block <> 'east'"}
    body = {"first": rows(pd.concat(years.values())), "years": [2029, "2027"], "variables": "cover"}
    with collected_warnings():
        expected = ms.change(years[2029], years[2027], "cover", **choices)
    assert_same(answer(client.post("/v1/change", json=body | choices))["change"], expected)
    data = client.post("/v1/change?format=csv", json=body | choices).data
    assert pd.read_csv(io.BytesIO(data))["lower"][0] == pytest.approx(expected["lower"][0])


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"years": None}, "second", "two `years`"),
        ({"years": [2026, 2026.0]}, "years", "the same"),
        ({"years": [2026, 2031]}, "years", "2026, 2027, 2029"),
        ({"variables": "cuver"}, "variables", "cover"),
        ({"variables": []}, "variables", "at least 1"),
        ({"revisits": "twice"}, "revisits", "paired"),
        ({"first": "/etc/hostname"}, "first", "no path"),
    ],
)
def test_changes_that_are_refused(client, refused, years, options, field, words):
    body = {"first": rows(pd.concat(years.values())), "years": [2026, 2027], "variables": "cover"}
    assert words in refused(client.post("/v1/change", json=body | options), field=field)


@pytest.mark.parametrize("method", ["simple", "mixed"])
def test_a_trend_is_the_same_from_one_table_or_several(client, files, years, method):
    expected = ms.trend(pd.concat(years.values()), "cover", "block", method=method)
    options = {"variable": "cover", "by": "block", "method": method}
    bare = [table.drop(columns="year") for table in years.values()]
    # Crews do not keep to one spelling.
    bare[1] = bare[1].rename(columns={"cover": "Cover"})
    for request in (
        {"json": options | {"results": rows(pd.concat(years.values()))}},
        {"json": options | {"results": [rows(table) for table in years.values()]}},
        {"data": options | {"results": files(*bare[::-1]), "years": [2029, 2027, 2026]}},
    ):
        found = answer(client.post("/v1/trend", **request))
        assert_same(found["trend"], expected.table)
        assert_same(found["yearly"], expected.yearly)


def test_a_trend_as_files(client, years):
    body = {"results": rows(pd.concat(years.values())), "variable": "cover"}
    assert "Trend in cover" in client.post("/v1/trend?format=svg", json=body).text
    data = client.post("/v1/trend?format=xlsx", json=body).data
    assert list(pd.read_excel(io.BytesIO(data), None))[:3] == ["trend", "yearly", "fitted"]


def test_trends_that_are_refused(client, refused, files, upload, years):
    a, b, c = years.values()

    def refusal(field, tables, **options):
        form = {"results": tables, "variable": "cover"} | options
        return refused(client.post("/v1/trend", data=form), field=field)

    assert "needs 3 years" in refusal("year", files(a, b))
    assert "In table 3: An earlier table is also of 2026" in refusal("year", files(a, b, a))
    assert "(3 in all)" in refusal("years", files(a, b, c), years=[2026, 2027])
    assert "year is 2029, but `years` says 2028" in refusal(
        "years", files(a, b, c), years=[2026, 2027, 2028]
    )
    assert "In table 2" in refusal("variable", files(a, b.drop(columns="cover"), c))
    assert "broken.xlsx" in refusal("results", [*files(a, b), upload("broken.xlsx", "PK")])
    assert "at most 100" in refusal("results", [upload("t.csv", "a\n1") for _ in range(101)])
    endless = pd.DataFrame({"year": range(501), "cover": 1, "weight": 1})
    assert "over 500 years" in refusal("year", files(endless))


def test_risk(client, refused, files, years):
    table = years[2026]
    expected = ms.Survey(table).risk("condition", "browse", **LEVELS)
    form = {"response": "condition", "stressors": "browse"} | LEVELS
    found = answer(client.post("/v1/risk", data=form | {"results": files(table)}))
    assert_same(found["risk"], expected)
    merged = {"stressor_levels": [["scrub", "wetland"], "forest"], "measure": "relative"}
    body = form | merged | {"results": rows(table), "stressors": ["habitat"]}
    expected = ms.Survey(table).risk("condition", "habitat", **LEVELS | merged)
    assert_same(answer(client.post("/v1/risk", json=body))["risk"], expected)
    for name, value in {"response_levels": "bad", "stressors": "deer", "measure": "odds"}.items():
        refused(client.post("/v1/risk", json=body | {name: value}), field=name)


def test_combining(client, refused, files, upload, programmes):
    tables, designs = zip(*programmes, strict=True)
    both = ms.combine(*(ms.Survey(table, design=path) for table, path in programmes))
    expected = both.estimates("cover", statistics=["mean", "total"])
    options = {"variables": "cover", "statistics": ["mean", "total"]}
    inline = {
        "results": [rows(table) for table in tables],
        "design": [json.loads(path.read_text()) for path in designs],
    }

    def form(*paths):
        return options | {"results": files(*tables), "design": [upload(path) for path in paths]}

    for request in ({"data": form(*designs)}, {"json": options | inline}):
        found = answer(client.post("/v1/combine", **request))
        assert found["surveyed"] == len(both) < 60
        assert_same(found["estimates"], expected)
    assert "<h2>cover" in client.post("/v1/combine?format=html", data=form(*designs)).text
    assert "give 2 design" in refused(client.post("/v1/combine", data=form(designs[0])))
    assert "survey" in refused(client.post("/v1/combine", data=form(*designs[::-1]))).lower()
    one = inline | {"results": inline["results"][0]}
    assert "two site tables" in refused(client.post("/v1/combine", json=one), field="results")


def test_json_can_have_all_that_the_report_says(client):
    table = ms.draw(ms.examples.park(), "nz-south", 100).table().rows.drop(index=range(3, 8))
    table = table.assign(slope=table["x"] / 1000, status=["No access", *["Sampled"] * 94])
    body = {"results": rows(table), "variables": ["slope"], "by": "habitat"}
    found = answer(client.post("/v1/estimates?as_report=true", json=body))
    with collected_warnings():
        survey = ms.Survey(table)
        survey.report("slope", "habitat")
        assert_same(found["extent"], survey.extent())
    assert survey.notes and set(survey.notes) <= set(found["warnings"])
    assert found["warnings"][-1].startswith("Area weights would narrow the limits of slope")


def test_columns_and_years_of_tables(client, files, years):
    tables = files(pd.concat(years.values()), years[2026].drop(columns="year"))
    first, second = answer(client.post("/v1/inspect/results", data={"results": tables}))["tables"]
    assert (first["rows"], first["years"], second["years"]) == (240, [2026, 2027, 2029], None)
    values = {column["name"]: column["values"] for column in second["columns"]}
    assert values["browse"] == ["heavy", "light"] and values["cover"] is None


def test_sample_sizes(client, refused):
    def size(**body):
        return client.post("/v1/plan/size", json=body)

    # 1.96 squared, times a quarter, over 0.05 squared.
    assert answer(size(margin=0.05, proportion=0.5))["n"] == 385
    assert answer(size(margin=2e-200, sd=1e-199))["n"] == ms.sample_size(2, sd=10) == 97
    form = {"margin": 0.1, "proportion": ["0.3", "0.5"], "confidence": 90, "population": 900}
    found = client.post("/v1/plan/size", data=form, content_type="multipart/form-data")
    assert answer(found)["n"] == ms.sample_size(
        0.1, proportion=(0.3, 0.5), confidence=0.9, population=900
    )
    refused(size(margin=2), field="sd")
    refused(size(margin=5, proportion=0.5), field="margin")
    refused(size(margin=1e-300, sd=1e300), field="margin")


def test_power(client, upload, programmes):
    plans = PLANS | {"single": ["[1-n]", 5], "table": [[4, 4, 0, 4], [0, 6, 6, 6]]}
    expected = ms.trend_power(plans, **SCENARIO, years=12)
    found = answer(client.post("/v1/plan/power", json=SCENARIO | {"plans": plans, "years": 12}))
    assert_same(found["power"], expected.table)
    assert found["years_needed"] == {"annual": 10, "rotating": 10, "single": None, "table": None}
    panels = {"annual": [20], "rotating": [10] * 6, "single": [5] * 12, "table": [4, 6]}
    assert found["panels"] == panels
    form = SCENARIO | {"design": upload(programmes[0][1])}
    expected = ms.trend_power({"design 1": ("[1-0, (1-1)^2]", 10)}, **SCENARIO)
    assert_same(answer(client.post("/v1/plan/power", data=form))["power"], expected.table)
    picture = client.post("/v1/plan/power?format=png", json=SCENARIO | {"plans": PLANS})
    assert picture.data[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"plans": {}}, "plans"),
        ({"plans": {"a": ["every year", 5]}}, "plans"),
        ({"plans": {str(i): ["[1-0]", 5] for i in range(21)}}, "plans"),
        ({"plans": {"a": [[1, 1]] * 201}}, "plans"),
        ({"plans": {"a": [[1, 1], [1]]}}, "plans"),
        ({"years": 101}, "years"),
        ({"site_slope_var": 1e300}, "residual_var"),
    ],
)
def test_power_that_is_refused(client, refused, options, field):
    refused(client.post("/v1/plan/power", json=SCENARIO | {"plans": PLANS} | options), field=field)


@pytest.mark.parametrize("options", [{}, {"keep": "sites"}, {"n": 36, "oversample": 4}])
def test_a_boundary_change(client, upload, programmes, options):
    design, grown = programmes[0][1], ms.examples.park(grown=True)
    frame = json.loads(grown.to_json(to_wgs84=True))
    expected = ms.replay(design).change_boundary(frame, **options)
    body = {"design": json.loads(design.read_text()), "frame": frame} | options
    found = answer(client.post("/v1/samples/reframe?outline=true", json=body))
    tables = {name: getattr(expected, name) for name in ("kept", "added", "dropped", "moved")}
    for name, sites in (tables | {"features": expected.sample.sites}).items():
        assert [site["properties"]["site_id"] for site in found[name]] == list(sites["site_id"])
    assert found["kept"] and found["added"] and found["old_outline"] != found["outline"]
    form = options | {"design": upload(design), "frame": upload("new.geojson", json.dumps(frame))}
    saved = client.post("/v1/samples/reframe?format=design", data=form).json
    assert ms.replay(saved).x.tolist() == expected.sample.x.tolist()


def test_boundary_changes_that_are_refused(client, make_client, refused, park, programmes):
    body = {"design": json.loads(programmes[0][1].read_text()), "frame": park}
    for name, value in {"keep": "all", "n": -1, "region": "world", "frame": None}.items():
        refused(client.post("/v1/samples/reframe", json=body | {name: value}), field=name)
    grts = client.post("/v1/samples?format=design", json={"frame": park, "method": "grts", "n": 5})
    assert "master sample" in refused(
        client.post("/v1/samples/reframe", json=body | {"design": grts.json})
    )
    small = make_client(max_sites=40)
    assert "40" in refused(small.post("/v1/samples/reframe", json=body | {"n": 41}))


def test_the_limits_hold_on_every_route(make_client, refused, years, programmes):
    tables = [rows(table) for table in years.values()]
    designs = [json.loads(path.read_text()) for _, path in programmes]
    bodies = {
        "change": {"first": tables[0], "second": tables[1], "variables": "cover"},
        "trend": {"results": tables, "variable": "cover"},
        "risk": {"results": tables[0], "response": "condition", "stressors": "browse"} | LEVELS,
        "combine": {"results": [rows(t) for t, _ in programmes], "design": designs},
        "plan/power": SCENARIO | {"design": designs},
    }
    few, light = make_client(max_sites=50), make_client(max_body_mb=0.001)
    for route, body in bodies.items():
        assert "limit is 50" in refused(few.post(f"/v1/{route}", json=body))
        refused(light.post(f"/v1/{route}", json=body), 413)


def test_work_on_tables_and_plans_runs_as_a_job(client):
    blueprints = client.application.blueprints
    names = ("boundaries", "results", "estimates", "occasions", "risk", "planning")
    operations = [each for name in names for each in blueprints[name].operations]
    assert [each.rule for each in operations if not each.costly] == []


@pytest.mark.parametrize(
    "work",
    [
        lambda tables: ms.change(tables[0], tables[1], "cover", "block"),
        lambda tables: ms.trend(tables, "cover"),
        lambda tables: ms.Survey(tables[0]).risk("condition", "browse", **LEVELS),
        lambda _: ms.trend_power(PLANS, **SCENARIO),
    ],
)
def test_a_deadline_can_stop_the_work(years, work):
    """A job's deadline is checked whenever the library reports its progress."""

    def stop(*_):
        raise ms.LimitError("Out of time.")

    context = contextvars.copy_context()
    context.run(listener.set, stop)
    with pytest.raises(ms.LimitError, match="Out of time"):
        context.run(work, list(years.values()))


def test_a_form_can_turn_a_column_off_and_give_a_population(client, files, years):
    table = years[2026].assign(stratum="junk " + years[2026]["site_id"])
    form = {"results": files(table), "variables": "cover", "statistics": "mean"}
    found = answer(client.post("/v1/estimates", data=form | {"stratum": "off", "fpc": 200}))
    assert_same(found["estimates"], ms.Survey(table, stratum=False, fpc=200).mean("cover"))


def test_the_command_takes_a_table_a_year_too(client, run, tmp_path, years):
    for year, table in years.items():
        table.drop(columns="year").to_csv(tmp_path / f"{year}.csv", index=False)
    shown = run("trend", *(f"{year}.csv" for year in years), "cover", "--years", "2026,2027,2029")
    body = {"results": rows(pd.concat(years.values())), "variable": "cover"}
    found = answer(client.post("/v1/trend", json=body))["trend"]
    assert_same(found, pd.read_csv(io.StringIO(shown.stdout)))


def test_a_boundary_change_with_new_sizes_and_ground_to_avoid(client, park):
    draw = {"region": "nz-south", "frame": park, "n": 30, "stratum": "block", "allocation": "equal"}
    design = client.post("/v1/samples?format=design", json=draw).json
    streams = json.loads(ms.examples.streams().to_json(to_wgs84=True))
    options = {"n": {"east": 5, "north": 6, "west": 7}, "avoid": streams, "avoid_distance": 300}
    options |= {"frame": park, "allocation": None}
    found = answer(client.post("/v1/samples/reframe", json={"design": design} | options))
    expected = ms.replay(design).change_boundary(**options).sample.sites["site_id"]
    assert [site["properties"]["site_id"] for site in found["features"]] == list(expected)
    assert len(expected) == 18
