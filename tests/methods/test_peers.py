"""The answers of MSampNZ, spbal, BASMasterSample and spsurvey."""

import numpy as np
import pandas as pd
import pytest

import mastersample as ms

pytestmark = pytest.mark.filterwarnings("ignore:.*(repaired|outside the box)")


def assert_same_sites(sample, answer):
    np.testing.assert_array_equal(sample.master_seq, answer["master_seq"])
    np.testing.assert_allclose([sample.x, sample.y], answer[["x", "y"]].T, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("frame", "region", "km2"),
    [
        ("ruahine", "nz-north", 948),
        ("auckland_islands", "nz-auckland-islands", 568),
        ("bc_marine_protected_areas", "bc-marine", 12_966),
    ],
)
def test_bas(reference, frame, region, km2):
    answer = pd.read_csv(reference / "answers" / f"bas_{frame}.csv")
    sample = ms.draw(reference / "frames" / f"{frame}.gpkg", region, len(answer))
    assert_same_sites(sample, answer)
    assert round(sample.weight.sum() / 1e6) == km2


def test_bas_strata(reference):
    sample = ms.draw(
        reference / "frames" / "ruahine.gpkg",
        region="nz-north",
        where="BlockName IN (0, 1, 2, 5)",
        stratum="BlockName",
        n={"0": 30, 1: 10, 2.0: 10, "5.0": 5},
    )
    answer = pd.read_csv(reference / "answers" / "bas_ruahine_strata.csv", dtype={"stratum": "str"})
    assert_same_sites(sample, answer)
    assert sample.sites["stratum"].tolist() == answer["stratum"].tolist()


@pytest.mark.parametrize("name", ["ne_lakes", "illinois_river", "lake_ontario"])
class TestBalance:
    def answer(self, reference, table, name):
        return pd.read_csv(reference / "answers" / f"{table}.csv").query("frame == @name")

    def test_values(self, reference, name):
        sites = self.answer(reference, "balance_sites", name)
        found = ms.balance(sites, reference / "frames" / f"{name}.gpkg").loc["All"]
        values = self.answer(reference, "balance_values", name).set_index("metric")["value"]
        np.testing.assert_allclose(found[values.index], values, rtol=1e-4)

    def test_grts_is_at_least_as_balanced_as_spsurveys(self, reference, name):
        peer = self.answer(reference, "balance_of_peer_draws", name).set_index("method")
        frame = reference / "frames" / f"{name}.gpkg"
        ours = ms.compare(frame, 50, repeats=60, methods=["grts", "srs"], prefixes=False).table
        grts, srs = ours["pielou"]
        assert grts <= peer.loc["grts", "mean_pielou"]
        assert srs == pytest.approx(peer.loc["irs", "mean_pielou"], rel=0.15)
