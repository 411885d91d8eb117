"""The field pack, read as a browser would lay out its maps."""

import re
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pyproj import Geod

import mastersample as ms
from mastersample.output.field_pack import pack

PARK = ms.examples.park()
GRTS = {"method": "grts", "seed": 1}
BLOCKS = {"stratum": "block", "allocation": "equal"}
FIJI = gpd.GeoDataFrame(geometry=[shapely.box(179, -17.5, 181, -16)], crs=4326)
POLE = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0).buffer(2e5)], crs=3031)
DESIGNS = {
    "strata": {"frame": PARK, "n": 60, "legacy": ms.examples.plots(), "panels": 2, **BLOCKS},
    "crowded": {"frame": PARK, "region": "nz-south", "n": 600, "oversample": 20},
    "near": {"frame": ms.examples.lakes(), "n": 40, "near": 3},
    "streams": {"frame": ms.examples.streams(), "n": 80, "oversample": 9},
    "two stages": {"frame": PARK, "n": 4, "per_unit": 9, "transect": 300},
    "one place": {"frame": ms.Frame.from_points([15e5] * 40, [52e5] * 40, 2193), "n": 40},
    "180 degrees": {"frame": FIJI, "region": "world", "n": 20},
    "pole": {"frame": POLE, "region": "world", "n": 20},
    "one site": {"frame": PARK, "n": 1},
}


def written(sample, folder, **options):
    sample.write(path := folder / "pack.html", **options)
    return path.read_text(encoding="utf-8")


def maps_in(html):
    texts = re.findall(r'<svg class="map".*?</svg>.*?</svg>', html)
    return list(map(ElementTree.fromstring, texts))


def labels_on(svg):
    """Each label's text and box, and the far end of its line."""
    inner = svg.find("svg")
    texts = inner.findall("text[@class='name']")
    if not texts:
        return [], [], []
    x, y, width = np.array([[t.get(k) for k in ("x", "y", "textLength")] for t in texts], float).T
    (lines,) = inner.findall("path[@stroke-width='0.6']")
    ends = np.array([part.split() for part in lines.get("d").split("M")[1:]], float)
    boxes = shapely.box(x - width / 2, y - 8.5, x + width / 2, y + 1.5)
    assert shapely.distance(boxes, shapely.points(ends[:, 2:])).max() < 1
    assert shapely.box(0, 0, float(inner.get("width")), float(inner.get("height"))).contains(
        shapely.union_all(boxes)
    )
    return [text.text for text in texts], boxes, ends[:, :2]


def are_apart(boxes):
    return shapely.union_all(boxes).area == pytest.approx(shapely.area(boxes).sum())


@pytest.mark.filterwarnings("ignore:.*same place", "ignore:.*share their places")
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.slow
def test_every_site_is_labelled_once_at_its_place_and_listed(name, tmp_path):
    design = DESIGNS[name]
    sample = ms.draw(**design, **({} if "region" in design else GRTS))
    html, sites, found = written(sample, tmp_path), sample.sites.set_index("label"), []
    for labels, boxes, places in (each for each in map(labels_on, maps_in(html)) if each[0]):
        found += labels
        assert are_apart(boxes)
        assert shapely.union_all(boxes).distance(shapely.multipoints(places)) > 4
        true = sites.loc[labels, ["x", "y"]].to_numpy() * (1, -1)
        scale = np.ptp(places) and np.ptp(places, axis=0).max() / (np.ptp(true, axis=0).max() or 1)
        assert np.ptp(places - scale * true, axis=0).max() < 0.5
    assert sorted(found) == sorted(sites.index)
    listed = re.findall(r'<td class="label">(.*?)<.*?>(-?\d+\.\d{6})\n(-?\d+\.\d{6})<', html, re.S)
    assert [row[0] for row in listed] == sites.index.tolist()
    degrees = np.array([row[1:] for row in listed], float)
    np.testing.assert_allclose(degrees, sites[["lat", "lon"]], rtol=0, atol=1e-6)


def test_each_stratum_has_a_map_with_a_true_scale(tmp_path):
    sample = ms.draw(PARK, n=30, **BLOCKS, **GRTS)
    overview, *others = maps_in(written(sample, tmp_path))
    assert overview.get("aria-label") == "Overview"
    for svg, (name, sites) in zip(others, sample.sites.groupby("stratum"), strict=True):
        labels, _, places = labels_on(svg)
        assert (svg.get("aria-label"), labels) == (f"block: {name}", sites["label"].tolist())
        text = ElementTree.tostring(svg, "unicode")
        pixels, kilometres = map(float, re.search(r"v4h([\d.]+)v-4.*?>(\d+) km<", text).groups())
        metres = Geod(ellps="WGS84").line_length(sites["lon"], sites["lat"])
        drawn = shapely.LineString(places).length / pixels * kilometres * 1000
        assert drawn == pytest.approx(metres, rel=0.005)


def test_users_text_stays_text(tmp_path):
    markup = '<script>"&'
    frame = PARK.assign(**{markup: markup})
    sample = ms.draw(
        frame, n={markup: 4}, stratum=markup, panels=2, panel_names=[markup, "b"], **GRTS
    )
    sample.sites["status"] = markup
    sample.sites.loc[0, "label"] = markup
    html = written(sample, tmp_path)
    assert "<script" not in html and markup in labels_on(maps_in(html)[1])[0]


def test_an_occasion_and_the_refusals(tmp_path, monkeypatch):
    sample = ms.draw(PARK, n=12, oversample=2, revisit="[(1-2)^2]", **GRTS)
    labels, _, _ = labels_on(maps_in(html := written(sample, tmp_path, occasion=2))[1])
    assert labels == [f"GRTS-{k}" for k in range(7, 15)] and "All sites, occasion 2" in html
    with pytest.raises(ms.OutputError, match="exists"):
        written(sample, tmp_path)
    with pytest.raises(ms.OutputError, match="no sites"):
        written(sample, tmp_path, occasion=3, overwrite=True)
    monkeypatch.setattr(pack, "MOST_SITES", 13)
    with pytest.raises(ms.OutputError, match="holds 13 sites"):
        written(sample, tmp_path, overwrite=True)
    assert (tmp_path / "pack.html").read_text(encoding="utf-8") == html


def test_the_command(run, example_files):
    run("draw", "park.gpkg", "-r", "nz-south", "-n", 2, "-o", "pack.html")
    html = (example_files / "pack.html").read_text(encoding="utf-8")
    assert labels_on(maps_in(html)[1])[0] == ["NS-1448", "NS-4040"]


@pytest.mark.parametrize("count", [30, 200])
@pytest.mark.slow
def test_a_pictures_labels_are_the_tables_and_do_not_collide(count):
    sample = ms.draw(PARK, "nz-south", count)
    axes = sample.plot(ax=Figure((8, 7), layout="constrained").add_subplot())
    FigureCanvasAgg(axes.figure).draw()
    assert are_apart([shapely.box(*text.get_window_extent().extents) for text in axes.texts])
    shown, missing = [text.get_text() for text in axes.texts], count - len(axes.texts)
    assert set(shown) <= set(sample.sites["label"]) and (missing == 0) == (count == 30)
    assert not missing or f"{missing} labels have no room" in axes.get_xlabel()
