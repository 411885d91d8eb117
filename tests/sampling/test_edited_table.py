"""`write` writes what the user made of `sites`; the design file keeps what was drawn."""

import pandas as pd
import pytest
import shapely

import mastersample as ms
from mastersample.output.writers import FORMATS
from mastersample.readers.tables import read_table


@pytest.fixture
def sample():
    return ms.draw(ms.examples.park(), "nz-south", 12, panels=3, revisit="[(1-2)^3]")


@pytest.mark.parametrize("name", sorted(set(FORMATS) - {"gpx"}))
def test_edits_are_written(sample, tmp_path, name):
    sample.sites["status"] = ["Sampled", "Denied"] * 6
    sample.sites = sample.sites.drop(index=[0])
    path = tmp_path / f"sites{FORMATS[name].suffix}"
    sample.write(path)
    assert sorted(read_table(path)["status"]) == ["Denied"] * 6 + ["Sampled"] * 5


def test_the_design_file_holds_what_was_drawn(sample, tmp_path):
    drawn = sample.table().rows
    sample.sites["x"] += 100
    sample.sites["weight"] = 1.0
    sample.save(tmp_path / "design.json")
    pd.testing.assert_frame_equal(ms.replay(tmp_path / "design.json").table().rows, drawn)


def test_an_occasion_follows_sorted_rows(sample, tmp_path):
    due = set(sample.visit(2)["site_id"])
    sample.sites = sample.sites.sort_values("y")
    sample.write(tmp_path / "sites.csv", occasion=2)
    assert set(pd.read_csv(tmp_path / "sites.csv")["site_id"]) == due and len(due) == 4
    assert set(sample.visit(2)["site_id"]) == due


@pytest.mark.parametrize("by", ["x", "geometry"])
def test_a_moved_site_moves_in_every_column(sample, tmp_path, by):
    x, y, lon = sample.sites.loc[0, ["x", "y", "lon"]]
    sample.sites.loc[0, by] = x + 500 if by == "x" else shapely.Point(x + 500, y)
    sample.write(tmp_path / "sites.csv")
    row = pd.read_csv(tmp_path / "sites.csv").iloc[0]
    assert (row["x"], row["y"]) == pytest.approx((x + 500, y), abs=0.01)
    assert row["lon"] - lon == pytest.approx(0.006, abs=0.001)


def test_two_different_moves_are_refused(sample, tmp_path):
    sample.sites.loc[0, ["x", "lon"]] += [500, 1]
    with pytest.raises(ms.OutputError, match="do not give one place"):
        sample.write(tmp_path / "sites.csv")


@pytest.mark.parametrize("name", ["x.csv", "x.GPKG", "x.shp.zip", "x.xlsx"])
def test_save_points_to_write(sample, tmp_path, name):
    with pytest.raises(ms.OutputError, match="Use `write`"):
        sample.save(tmp_path / name)
    assert list(tmp_path.iterdir()) == []
