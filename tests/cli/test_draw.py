import io
import json
import os
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import mastersample as ms
from mastersample.cli.app import COMMANDS

pytestmark = pytest.mark.usefixtures("example_files")
PARK = ["draw", "park.gpkg", "--region", "nz-south"]


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def assert_same(rows, sample):
    for column in ("site_id", "x", "y", "weight", "site_use"):
        assert rows[column].tolist() == sample.sites[column].tolist()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("-n 12", {"n": 12}),
        (
            "--stratum block -n east=3,north=2,west=4 --oversample 2",
            {"stratum": "block", "n": {"east": 3, "north": 2, "west": 4}, "oversample": 2},
        ),
        (
            "--stratum block -n 20 --allocation optimal --sd east=1,north=2.5,west=4",
            {"stratum": "block", "n": 20, "allocation": "optimal"}
            | {"sd": {"east": 1, "north": 2.5, "west": 4}},
        ),
        (
            "--category habitat --expected forest=5,scrub=3,wetland=2",
            {"category": "habitat", "expected": {"forest": 5, "scrub": 3, "wetland": 2}},
        ),
        ("-n 9 --proportional-to priority", {"n": 9, "proportional_to": "priority"}),
        ("--panels 4,3,3 --revisit [1-0,(1-1)^2]", {"panels": [4, 3, 3]}),
        ("-n 12 --legacy plots.csv", {"n": 12, "legacy": "plots.csv"}),
        (
            "-n 30 --legacy plots.csv --legacy-spacing",
            {"n": 30, "legacy": "plots.csv", "legacy_spacing": True},
        ),
        (
            "-n 30 --legacy plots.csv --legacy-spacing 1",
            {"n": 30, "legacy": "plots.csv", "legacy_spacing": 1.0},
        ),
        ("-n 5 --near 1", {"n": 5, "near": 1}),
        ("-n 5 --where priority>1", {"n": 5, "where": "priority > 1"}),
    ],
)
def test_flags_give_what_python_gives(run, flags, options):
    assert_same(table(run(*PARK, *flags.split())), ms.draw("park.gpkg", "nz-south", **options))


def test_a_picked_seed_is_reported_and_repeats_the_draw(run):
    first = run("draw", "lakes.gpkg", "--method", "grts", "-n", 5)
    seed = first.stderr.split("seed ")[1].strip(".\n")
    assert run("draw", "lakes.gpkg", "--method", "GRTS", "-n", 5, "--seed", seed).stdout == (
        first.stdout
    )


def test_outputs_get_one_design_file_and_a_map(run):
    files = ["sites.csv", "sites.geojson", "sites.gpkg"]
    result = run(*PARK, "-n", 8, *(f"--output={name}" for name in files), "--map", "sites.png")
    sample = ms.replay("sites.design.json")
    assert result.stdout == "" and "8 sites from nz-south" in result.stderr
    assert Path("sites.png").read_bytes().startswith(b"\x89PNG")
    for name in files:
        assert gpd.read_file(name)["site_id"].tolist() == sample.sites["site_id"].tolist()
    assert gpd.read_file("sites.gpkg").geometry.x.tolist() == sample.x.tolist()


@pytest.mark.parametrize("name", ["sites.csv", "sites.design.json", "sites.png"])
def test_a_file_in_the_way_stops_everything(run, tmp_path, name):
    Path(name).write_text("field notes")
    before = set(tmp_path.iterdir())
    arguments = [*PARK, "-n", 3, "-o", "sites.csv", "--map", "sites.png"]
    assert "--overwrite" in run(*arguments, status=2).stderr
    assert set(tmp_path.iterdir()) == before and Path(name).read_text() == "field notes"
    run(*arguments, "--overwrite")
    assert len(pd.read_csv("sites.csv")) == 3


TOML = """frame = "../park.gpkg"  # Tōtara
region = "nz-south"
stratum = "block"
legacy = "../plots.csv"
[n]
east = 6
north = 5
west = 7
"""
OPTIONS = {"stratum": "block", "n": {"east": 6, "north": 5, "west": 7}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_options_from_toml(run, encoding, ending):
    Path("plans").mkdir()
    Path("plans/birds.toml").write_text(TOML, encoding, newline=ending)
    sample = ms.draw("park.gpkg", "nz-south", legacy="plots.csv", oversample=1, **OPTIONS)
    assert_same(table(run("draw", "--options", "plans/birds.toml", "--oversample", 1)), sample)


def test_flags_replace_options_from_json(run):
    Path("plan.json").write_text(json.dumps({"region": "nz-north", **OPTIONS}))
    sample = ms.draw("park.gpkg", "nz-south", **OPTIONS)
    assert_same(table(run(*PARK, "--options", "plan.json")), sample)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n = ", "not valid TOML or JSON"),
        ('{"n": 3', "not valid TOML or JSON"),
        ("n = 3\nstrata = 'block'", "stratum"),
        ('{"format": "mastersample-design"}', "mastersample replay"),
        ("n = 3\ndesign = 4", "design"),
        ("n = 3\nwhere = 4", "where"),
        ("n = 3\nlayer = [4]", "layer"),
        ("n = 3\nlegacy = 4", "legacy"),
    ],
)
def test_bad_options_files(run, text, message):
    Path("plan.toml").write_text(text)
    assert message in run(*PARK, "--options", "plan.toml", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("park.gpkg -r nz-south", "Give -n"),
        ("park.gpkg -r nz-south -n 0", "-n"),
        ("park.gpkg -r nz-south -n 2.5", "-n"),
        ("park.gpkg -r nz-suoth -n 3", "Did you mean nz-south"),
        ("park.gpkg -r bc-marine -n 3", "nz-south"),
        ("park.gpkg -n 3", "--region"),
        ("nowhere.gpkg -r nz-south -n 3", "nowhere.gpkg"),
        ("lakes.gpkg -n 3", "Choose the --region: nz-south, world"),
        ("park.gpkg -r nz-south -n 9 --stratum block", "east, north, west"),
        ("park.gpkg -r nz-south -n 9 --stratum block", "--allocation"),
        ("park.gpkg -r nz-south -n 3 -o sites.doc", "csv"),
        ("park.gpkg -r nz-south -n 3 -o nowhere/sites.csv", "nowhere"),
        ("park.gpkg -r nz-south -n 3 --map sites.doc", "png"),
        ("park.gpkg -r nz-south -n 3 --occasion 1", "--revisit"),
        ("park.gpkg -r nz-south -n 300 --min-distance 5000", "sites fit"),
    ],
)
def test_refusals_are_one_line_in_the_terms_of_the_command(run, arguments, message):
    result = run("draw", *arguments.split(), status=2)
    assert message in result.stderr and result.stderr.count("\n") == 1 and result.stdout == ""


def test_warnings_stay_out_of_the_pipe(run):
    result = run(*PARK, "-n", 5, "--min-distance", 1000)
    assert result.stderr.startswith("Warning: A minimum distance") and len(table(result)) == 5


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(run, name):
    assert f" {name} [OPTIONS]" in run(name, "--help").stdout


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mastersample", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "click" in imported and not imported & {"numpy", "pydantic", "rich", "flask"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_on_a_terminal():
    script = """
import sys
from mastersample.cli.terminal import showing_progress
from mastersample.core.progress import report
with showing_progress():
    report("Drawing strata", 1, 4)
    sys.stdin.read()
"""
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdin=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Drawing strata" not in shown:
            shown += os.read(screen, 1000)
    os.close(screen)
    assert process.returncode == 0


def test_a_draw_with_no_region_says_that_it_is_from_the_world(run, example_files):
    result = run("draw", "forest.gpkg", "-n", 3)
    assert "3 sites from world" in result.stderr and result.stdout.count("world-") == 3


@pytest.mark.parametrize("name", ["ranked.gpkg", "ranked.geojson", "ranked.parquet"])
def test_ranks_give_the_sites_of_a_draw(run, example_files, name):
    run("rank", "lakes.gpkg", "-r", "world", "--key", "lake", "-o", name)
    run("draw", "lakes.gpkg", "-r", "world", "--key", "lake", "-n", 9, "-o", "a.csv")
    run("draw", name, "-r", "a.design.json", "--order", "rank", "-n", 9, "-o", "b.csv")
    a, b = (pd.read_csv(each)[["site_id", "lake", "weight"]] for each in ("a.csv", "b.csv"))
    assert a.equals(b)


def test_labels_with_commas_brackets_and_signs(run):
    labels = ["[0,2.5]", "steep, rocky", ">=15"]
    ms.examples.lakes().assign(slope=labels * 100).to_file("slopes.gpkg")
    sizes = "[0,2.5]=1,steep, rocky=2, >=15=3"
    result = run("draw", "slopes.gpkg", "-r", "world", "--stratum", "slope", "-n", sizes)
    counts = pd.read_csv(io.StringIO(result.stdout))["stratum"].value_counts()
    assert counts[labels].tolist() == [1, 2, 3]
