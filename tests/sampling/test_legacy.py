import numpy as np
import pandas as pd
import plain
import pytest
import shapely

import mastersample as ms

MASTER, SQUARE = plain.master(), shapely.box(0, 0, 1000, 1000)
PLOTS = pd.DataFrame(
    {"Plot ID": ["007", "B"], "x": [100.0, 800], "y": [150.0, 700], "year": [1998, 2004]}
)


def test_legacy_sites_count_towards_n_and_keep_their_ids_and_attributes(tmp_path):
    PLOTS.to_csv(tmp_path / "plots.csv", index=False)
    sites = ms.draw(SQUARE, MASTER, 5, legacy=tmp_path / "plots.csv", oversample=1).sites
    assert sites["site_id"].tolist() == ["007", "B", "demo-1", "demo-2", "demo-3", "demo-4"]
    assert sites["site_use"].tolist() == ["legacy"] * 2 + ["base"] * 3 + ["over"]
    assert sites["year"].fillna(0).tolist() == [1998, 2004, 0, 0, 0, 0]
    assert sites["x"][:2].tolist() == [100, 800] and set(sites["weight"]) == {200_000}


def test_legacy_sites_count_in_their_own_stratum():
    frame = plain.strips(s=list("abc"))
    sample = ms.draw(frame, MASTER, 9, stratum="s", allocation="equal", legacy=PLOTS)
    assert sample.summary().to_numpy().tolist() == [[1, 2], [0, 3], [1, 2]]


def test_a_legacy_site_that_is_a_master_site_is_not_drawn_twice():
    x, y = MASTER.site(2)
    plot = pd.DataFrame({"id": ["old"], "x": [round(x, 1)], "y": [round(y, 1)]})
    sample = ms.draw(SQUARE, MASTER, 4, legacy=plot)
    assert sample.master_seq.tolist() == [2, 1, 3, 4]
    assert sample.sites["site_id"][0] == "old"


def test_an_earlier_sample_serves_as_legacy_sites(tmp_path):
    ms.draw(shapely.box(0, 0, 300, 300), MASTER, 3).write(tmp_path / "old.csv")
    sample = ms.draw(SQUARE, MASTER, 60, legacy=tmp_path / "old.csv")
    assert sorted(sample.master_seq) == list(range(1, 61))
    assert sample.sites["site_id"].is_unique


@pytest.mark.parametrize(
    ("frame", "n", "plots", "message"),
    [
        (shapely.box(0, 0, 500, 500), 5, PLOTS, "outside the frame: B"),
        (SQUARE, 1, PLOTS, r"2 legacy sites in the frame \(007, B\)"),
        (SQUARE, 5, PLOTS.assign(**{"Plot ID": "A"}), "repeat the Plot ID A"),
        (SQUARE, 5, PLOTS.drop(columns="x"), "Legacy sites"),
    ],
)
def test_bad_legacy_sites_are_named(frame, n, plots, message):
    with pytest.raises(ms.MasterSampleError, match=message):
        ms.draw(frame, MASTER, n, legacy=plots)


@pytest.mark.parametrize(
    ("spacing", "sigma"), [(True, np.sqrt(1e6 / (np.pi * 20)) / 1.96), (200, 200)]
)
def test_spacing_thins_the_order_as_foster_does(spacing, sigma):
    def density(x, y):
        squares = (x[:, None] - PLOTS["x"].to_numpy()) ** 2 + (
            y[:, None] - PLOTS["y"].to_numpy()
        ) ** 2
        return (1 - np.exp(-squares / (2 * sigma**2))).prod(axis=1)

    sample = ms.draw(SQUARE, MASTER, 20, legacy=PLOTS, legacy_spacing=spacing)
    kept = plain.phis(sum(MASTER.seed), 200, 5) < density(*plain.first_sites(MASTER, 200))
    assert sample.master_seq[2:].tolist() == (np.flatnonzero(kept) + 1)[:18].tolist()
    mean = density(*np.mgrid[1:1000:2, 1:1000:2].reshape(2, -1)).mean()
    expected = 1e6 / 20 * np.append([1, 1], mean / density(sample.x[2:], sample.y[2:]))
    np.testing.assert_allclose(sample.weight, expected, rtol=1e-3)


def test_grts_keeps_legacy_points_with_their_first_probabilities():
    lakes = ms.examples.lakes()
    old = lakes.iloc[[3, 50, 200]].rename(columns={"lake": "id"})
    sites = ms.draw(lakes, method="grts", seed=1, n=10, legacy=old, proportional_to="area_ha").sites
    assert sites["lake"].is_unique and sites["site_id"][:3].tolist() == old["id"].tolist()
    np.testing.assert_allclose(sites["weight"], lakes["area_ha"].sum() / (10 * sites["area_ha"]))


@pytest.mark.parametrize("name", ["ne_lakes", "illinois_river"])
def test_spsurveys_legacy_sites(reference, name):
    frame, old = (reference / "frames" / f"{name}{end}.gpkg" for end in ("", "_legacy"))
    sample = ms.draw(frame, method="grts", seed=1, n=25, legacy=old)
    assert sample.summary().loc["All"].to_dict() == {"legacy": 5, "base": 20}
    assert len(set(sample.weight)) == 1


@pytest.mark.parametrize("column", ["site_use", "siteuse"])
def test_unused_reserves_among_legacy_sites_are_named(column):
    old = PLOTS.assign(**{column: ["Base", "Over"]})
    with pytest.warns(ms.MasterSampleWarning, match=r"reserves that were not evaluated: B\."):
        ms.draw(SQUARE, MASTER, 5, legacy=old)
    assert len(ms.draw(SQUARE, MASTER, 5, legacy=old.assign(status="Sampled"))) == 5


def test_a_table_of_visits_as_legacy_sites():
    visits = pd.concat([PLOTS, PLOTS[:1]]).drop(columns="Plot ID")
    with pytest.warns(ms.MasterSampleWarning, match=r"same place as others: legacy-3\."):
        ms.draw(SQUARE, MASTER, 5, legacy=visits)


@pytest.mark.parametrize("order", [{"method": "grts", "seed": 1}, {"region": "world"}])
@pytest.mark.parametrize("form", ["centroids", "shapes", "redrawn"])
@pytest.mark.parametrize("kind", ["polygons", "lines"])
def test_old_units_are_matched_to_their_units(order, form, kind):
    horseshoe = shapely.box(0, 0, 900, 900) - shapely.box(100, 100, 800, 1000)
    shapes = [horseshoe, shapely.box(350, 250, 550, 500), shapely.box(2000, 0, 2100, 100)]
    units = plain.table(shapes, lake=[1, 2, 3])
    units = units if kind == "polygons" else units.set_geometry(units.boundary)
    old = units.geometry[[0]]
    old = {"centroids": old.centroid, "shapes": old, "redrawn": old.translate(8, 5)}[form]
    sample = ms.draw(units, n=3, units=True, legacy=old, **order)
    assert sample.sites.query("site_use == 'legacy'")["lake"].tolist() == [1]
    assert sorted(sample.sites["lake"]) == [1, 2, 3]
