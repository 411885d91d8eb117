"""Slips at the command line, which must not give other sites than were meant, or lose a file."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("example_files")
PARK = ["draw", "park.gpkg", "-r", "nz-south", "-n", 8]


@pytest.mark.parametrize(
    ("arguments", "flag"),
    [
        ([*PARK, "--where", "block = 'east'", "--where", "habitat = 'forest'"], "--where"),
        ([*PARK, "--legacy", "plots.csv", "--legacy=plots.csv"], "--legacy"),
        ([*PARK, "--n", 9], "-n"),
        (["estimate", "results.csv", "--where", "cover > 1", "--where", "cover < 9"], "--where"),
        (["regions", "create", "a", "park.gpkg", "--margin", 1, "--margin", 2], "--margin"),
    ],
)
def test_a_repeated_flag_is_refused(run, arguments, flag):
    result = run(*arguments, status=2)
    assert f"{flag} is given more than once" in result.stderr and result.stdout == ""


def test_no_input_is_written_over(run):
    run(*PARK, "--save", "a.design.json")
    before = {name: Path(name).read_bytes() for name in ("park.gpkg", "plots.csv")}
    for arguments in (
        [*PARK, "-o", "./park.gpkg"],
        [*PARK, "--legacy", "plots.csv", "-o", "plots.csv"],
        ["reframe", "a.design.json", "park.gpkg", "-o", "park.gpkg"],
    ):
        assert "is an input" in run(*arguments, "--overwrite", status=2).stderr
    assert before == {name: Path(name).read_bytes() for name in before}


def test_drawing_again_for_another_format_points_to_replay(run):
    lakes = ["draw", "lakes.gpkg", "--method", "grts", "-n", 5]
    run(*lakes, "--seed", 1, "-o", "a.csv")
    assert "replay" in run(*lakes, "--seed", 2, "-o", "a.gpx", status=2).stderr
    assert not Path("a.gpx").exists()


def test_a_region_file_named_without_its_suffix(run):
    run("regions", "create", "totara", "park.gpkg")
    assert "totara.json" in run("draw", "park.gpkg", "-r", "totara", "-n", 2, status=2).stderr


def test_a_south_island_frame_in_the_north_islands_box(run):
    assert "draw from nz-south" in run("draw", "park.gpkg", "-r", "nz-north", "-n", 2).stderr
    assert run(*PARK).stderr == ""


def test_an_occasion_is_counted_and_mapped_on_its_own(run):
    plan = [*PARK, "--panels", "5,3", "--revisit", "[1-0, 1-1]", "--occasion"]
    result = run(*plan, 2, "-o", "two.csv", "--map", "two.svg")
    assert "Occasion 2 visits 5 of them" in result.output and len(pd.read_csv("two.csv")) == 5
    picture = Path("two.svg").read_text()
    assert "base (5)" in picture and "panel 2" not in picture
    assert "looks like a year" in run(*plan, 2026).stderr


def test_a_warning_is_shown_once(run):
    results = pd.read_csv("results.csv")
    results.loc[results["condition"].first_valid_index(), "condition"] = "POOR"
    results.to_csv("mixed.csv", index=False)
    result = run("estimate", "mixed.csv", "condition", "--plot", "a.png", "--report", "a.html")
    assert result.stderr.count("'POOR'") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"stratum": "block", "n": {"east": 2, "north": 1, "west": 1, "east": 9}}', "twice"),
        (r'legacy = "C:\Users\me\plots.csv"', "Write paths with /"),
        (r'legacy = "data\trees.csv"', "Write paths with /"),
    ],
)
def test_slips_in_an_options_file(run, text, message):
    Path("options.txt").write_text(text)
    assert message in run(*PARK[:4], "--options", "options.txt", status=2).stderr


def test_a_region_file_that_was_edited_by_hand(run):
    run("regions", "create", "totara", "park.gpkg")
    path, sites = Path("totara.json"), ["draw", "park.gpkg", "-r", "totara.json", "-n", 2]
    text, expected = path.read_text(), run(*sites).stdout
    path.write_text(text.replace('"format": 1', '"format": "1"'))
    assert run(*sites).stdout == expected
    path.write_text(text.replace('"format": 1,', '"format": 1'))
    assert "at line 3" in run(*sites, status=2).stderr
    path.write_text(text.replace('"title": ""', '"title": "Rivière"'), encoding="cp1252")
    assert "not UTF-8" in run(*sites, status=2).stderr


def test_a_stratum_that_is_spelt_in_two_ways(run):
    park = gpd.read_file("park.gpkg")
    park.loc[park.index[park["block"] == "east"][0], "block"] = "East"
    park.to_file("typed.gpkg")
    result = run("draw", "typed.gpkg", *PARK[2:], "--stratum", "block", "--allocation", "equal")
    assert "'East', 'east' count as different strata" in result.stderr


def test_a_margin_in_degrees(run):
    assert "not degrees" in run("regions", "create", "a", "islands.geojson", "--margin", 0.5).stderr
    assert "Warning" not in run("regions", "create", "b", "islands.geojson", "--margin", 5e3).stderr
