"""A command's files change together, and what it prints is whole and safe."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pytest
import shapely

import mastersample as ms
from mastersample.output import locks
from mastersample.output.atomic import together, whole_file
from mastersample.output.table import SiteTable
from mastersample.output.writers import write_sites

DRAW = ["draw", "park.gpkg", "-r", "nz-south"]
COMMAND = [sys.executable, "-m", "mastersample"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, groups and limits")


def files():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}


def named(*names):
    boxes = [
        shapely.box(1.5e6 + 1e3 * i, 5.2e6, 1.5e6 + 1e3 * i + 900, 5.201e6)
        for i in range(len(names))
    ]
    gpd.GeoDataFrame({"name": names}, geometry=boxes, crs=2193).to_file("named.gpkg")
    return "named.gpkg"


def test_a_late_refusal_replaces_nothing(run, example_files, monkeypatch):
    run(*DRAW, "-n", 5, "-o", "a.csv", "-o", "a.shp.zip")
    before = files()
    monkeypatch.setattr("mastersample.output.formats.gdal._MOST_FIELDS", 3)
    run(*DRAW, "-n", 9, "-o", "a.csv", "-o", "a.shp.zip", "--overwrite", status=2)
    assert files() == before


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_cannot_be_replaced_brings_the_others_back(
    run, example_files, monkeypatch, has_links
):
    run(*DRAW, "-n", 5, "-o", "a.csv", "-o", "a.gpx")
    before, replace = files(), Path.replace

    def refuse(*_):
        raise PermissionError(errno.EACCES, "It is open in another program")

    monkeypatch.setattr(
        Path, "replace", lambda a, b: refuse() if b.name == "a.gpx" else replace(a, b)
    )
    monkeypatch.setattr(os, "link", os.link if has_links else refuse)
    result = run(
        *DRAW, "-n", 9, "-o", "a.csv", "-o", "new.kml", "-o", "a.gpx", "--overwrite", status=2
    )
    assert "a.gpx cannot be written" in result.stderr and files() == before


@pytest.mark.slow
def test_estimates_files_change_together_too(run, example_files, monkeypatch):
    sites = ms.draw("park.gpkg", "nz-south", 30).table().rows
    sites.assign(cover=sites["x"] % 7, status="surveyed").to_csv("done.csv", index=False)
    before = files()
    monkeypatch.setattr("mastersample.output.estimate_tables._MOST_EXCEL_ROWS", 0)
    result = run("estimate", "done.csv", "cover", "--sites", "s.csv", "-o", "e.xlsx", status=2)
    assert "Excel cannot hold" in result.stderr and files() == before


def test_one_draw_writes_one_design_file_and_leaves_no_stale_one(run, example_files):
    run(*DRAW, "-n", 5, "-o", "a.csv", "-o", "b.gpx")
    assert [path.name for path in Path().glob("*.design.json")] == ["a.design.json"]
    run(*DRAW, "-n", 6, "-o", "b.gpx", "-o", "a.csv", "--overwrite")
    assert len(ms.replay("a.design.json")) == len(ms.replay("b.design.json")) == 6


@pytest.mark.parametrize("platform", [sys.platform, "win32"])
def test_two_at_once_leave_one_pair(tmp_path, monkeypatch, platform):
    monkeypatch.setattr(locks, "sys", type("sys", (), {"platform": platform}))
    replace, ready = Path.replace, threading.Barrier(2)
    monkeypatch.setattr(Path, "replace", lambda a, b: (replace(a, b), time.sleep(0.03)))

    def write(names):
        with together() as batch:
            for name in names:
                with whole_file(tmp_path / name, overwrite=True) as scratch:
                    scratch.write_text(names)
            ready.wait()
            batch.commit()

    threads = [threading.Thread(target=write, args=[names]) for names in ("ab", "ba")]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert [path.read_text() for path in tmp_path.iterdir()] in (["ab"] * 2, ["ba"] * 2)


def test_a_file_that_was_counted_on_is_put_back(tmp_path):
    (path := tmp_path / "design.json").write_text("theirs")
    with together() as batch:
        batch.expect(path, b"ours", overwrite=False)
        with pytest.raises(ms.OutputError, match="exists"):
            batch.commit()
        batch.expect(path, b"ours", overwrite=True)
        batch.commit()
    assert path.read_text() == "ours"


@posix
@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_under_redirected_output_is_an_error(run, example_files, unbuffered):
    import resource

    Path("sites.csv").write_bytes(b" " * 990_000)
    with Path("sites.csv").open("ab") as file:
        done = subprocess.run(
            [*COMMAND, *DRAW, "-n", "400", "--save", "d.json"],
            stdout=file,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
        )
    assert done.returncode == 2 and done.stderr.startswith(b"Error: The output is cut short")
    assert done.stderr.count(b"\n") == 1 and not Path("d.json").exists()


@posix
@pytest.mark.slow
def test_sigterm_leaves_no_scratch_folder(run, example_files):
    before = files()
    with subprocess.Popen([*COMMAND, *DRAW, "-n", "300000", "-o", "a.xlsx"]) as process:
        while process.poll() is None and not list(Path().glob(".writing-*")):
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 143 and files() == before


@pytest.mark.slow
def test_redirected_output_is_utf_8_whatever_the_locale(run):
    settings = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert (
        "Taupō"
        in subprocess.check_output([*COMMAND, "inspect", named("Taupō")], env=settings).decode()
    )


def test_piped_tables_hold_no_formula(run):
    names = ["=1+1", "@SUM(A1)", "-2", "a;=2", "b\r=3", " +x"]
    printed = run("summary", named(*names), "--by", "name").stdout_bytes
    for cell in (b"\n'=1+1,", b"\n'@SUM(A1),", b"\n-2,", b'\n"a;=2",', b"'+x,"):
        assert cell in printed.replace(b"' +", b"'+")
    assert b"\r" not in printed.replace(b'"b\r=3"', b"")


@pytest.mark.slow
def test_control_characters_do_not_break_an_svg_map(run):
    frame = named("a\x01b", "c\x1b--d\x0b")
    run(
        "draw",
        frame,
        "-r",
        "world",
        "--stratum",
        "name",
        "-n",
        2,
        "--allocation",
        "equal",
        "--map",
        "a.svg",
    )
    run("summary", frame, "--by", "name", "--map", "b.svg")
    assert all(ElementTree.parse(name).getroot().tag.endswith("svg") for name in ("a.svg", "b.svg"))


@posix
def test_a_geopackage_has_its_setgid_folders_group(tmp_path):
    group = 1234 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(tmp_path, -1, group)
    tmp_path.chmod(0o2775)
    ms.draw(ms.examples.park(), "nz-south", 3).write(path := tmp_path / "a.gpkg")
    assert path.stat().st_gid == group


def test_gpx_has_no_longitude_of_180(tmp_path):
    sample = ms.draw(ms.examples.park(), "nz-south", 2)
    rows = sample.table().rows.assign(lon=[180.0, 179.5])
    write_sites(SiteTable(rows, "EPSG:2193"), path := tmp_path / "a.gpx")
    assert [float(point.get("lon")) for point in ElementTree.parse(path).iterfind("{*}wpt")] == [
        -180,
        179.5,
    ]


def test_an_old_design_file_beside_new_sites_is_warned_of(run, example_files):
    draw = ("draw", "park.gpkg", "--region", "nz-south", "-o", "v.csv", "--overwrite")
    run(*draw, "-n", 10)
    assert "v.design.json is another" in run(*draw, "-n", 12, "--save", "other.json").stderr
