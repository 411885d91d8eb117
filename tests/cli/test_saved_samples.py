import io
from pathlib import Path

import pandas as pd
import pytest

import mastersample as ms

PLAN = ["--panels", "5,4,4", "--revisit", "[1-0, (1-1)^2]"]


@pytest.fixture
def birds(run, example_files):
    run("draw", "park.gpkg", "-r", "nz-south", *PLAN, "--oversample", 2, "-o", "birds.csv")
    return pd.read_csv("birds.csv")


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_replay_needs_no_source_file(run, birds):
    Path("park.gpkg").unlink()
    run("replay", "birds.design.json", "-o", "again.csv")
    assert Path("again.csv").read_bytes() == Path("birds.csv").read_bytes()


def test_replay_to_another_format_keeps_the_design_file(run, birds):
    saved = Path("birds.design.json").stat().st_mtime_ns
    run("replay", "birds.design.json", "-o", "birds.geojson")
    assert Path("birds.design.json").stat().st_mtime_ns == saved


def test_replay_of_one_occasion(run, birds):
    second = table(run("replay", "birds.design.json", "--occasion", 2))
    due = birds["panel"].isin([1, 3]) | (birds["site_use"] == "over")
    assert second["site_id"].tolist() == birds["site_id"][due].tolist()


def test_an_edited_design_file_is_refused(run, birds):
    path = Path("birds.design.json")
    path.write_text(path.read_text().replace('"oversample": 2', '"oversample": 3'))
    result = run("replay", path, status=2)
    assert "digest" in result.stderr and result.stdout == ""


def test_extend_and_exclude(run, birds):
    ids = birds["site_id"].tolist()
    run("extend", "birds.design.json", "-n", 3, "-o", "more.csv")
    assert pd.read_csv("more.csv")["site_id"].tolist()[:15] == ids
    number = birds["master_seq"][2]
    fewer = table(run("extend", "more.design.json", "--exclude", ids[0], "--exclude", number))
    assert fewer["site_id"].tolist()[:13] == [ids[1], *ids[3:]] and len(fewer) == 18
    assert "Say what changes" in run("extend", "birds.design.json", status=2).stderr


@pytest.mark.parametrize("keep", ["size", "sites"])
def test_reframe(run, birds, keep):
    result = run("reframe", "birds.design.json", "park-2031.gpkg", "--keep", keep)
    change = ms.replay("birds.design.json").change_boundary("park-2031.gpkg", keep)
    assert table(result)["site_id"].tolist() == change.sample.sites["site_id"].tolist()
    assert f"{len(change.kept)} sites kept" in result.stderr
    assert all(name in result.stderr for name in change.added["site_id"])


def test_overlap(run, birds):
    run("draw", "islands.geojson", "--where", "island = 'South'", "-r", "nz-south", "-n", 3000,
        "-o", "national.csv")  # fmt: skip
    shared = set(birds["site_id"]) & set(pd.read_csv("national.csv")["site_id"])
    result = run("overlap", "birds.design.json", "national.design.json")
    assert shared and set(table(result)["site_id"]) == shared


def test_schedule(run, birds):
    visits = run("schedule", "birds.design.json", "--occasions", 3).stdout
    assert visits.split() == ["panel,1,2,3", "1,5,5,5", "2,4,,4", "3,,4,"]
    assert run("schedule", "[(1-1)^2]", "--occasions", 2).stdout.split()[1:] == ["1,X,", "2,,X"]


def test_balance_of_a_design_file_and_of_its_table(run, birds):
    expected = ms.balance(ms.replay("birds.design.json"))["pielou"].item()
    for arguments in (["birds.design.json", "--map", "cells.png"], ["birds.csv", "park.gpkg"]):
        assert table(run("balance", *arguments))["pielou"].item() == pytest.approx(expected)
    assert Path("cells.png").stat().st_size > 10_000


def test_compare_and_summary(run, example_files):
    rows = table(run("compare", "park.gpkg", "-n", 20, "--repeats", 10, "--plot", "methods.png"))
    pielou = rows.set_index("method")["pielou"]
    assert max(pielou["bas"], pielou["grts"]) < pielou["srs"] and Path("methods.png").exists()
    areas = table(run("summary", "park.gpkg", "--by", "block")).set_index("block")["extent"]
    assert areas.to_dict() == pytest.approx(ms.examples.park().dissolve("block").area.to_dict())
