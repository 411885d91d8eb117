"""Adopted designs, and units of points, are published and worked as any other."""

import numpy as np
import pytest
from mastersample_api.register import RegisterError

import mastersample as ms

pytestmark = pytest.mark.slow


def test_an_adopted_design_is_replaced_from_its_own_reserves(publish, trust):
    sample = ms.adopt(ms.examples.old_design()[:42], ms.examples.lakes())
    programme = publish(sample)
    given = [trust.replace(programme, f"Site-0{n}", "NT", year=2026)["site_id"] for n in (3, 1)]
    assert given == ["Site-41", "Site-42"]
    with pytest.raises(RegisterError, match="reserves"):
        trust.replace(programme, "Site-02", "NT", year=2026)
    assert list(trust.sample(programme).weight) == list(sample.weight)


@pytest.mark.filterwarnings("ignore::mastersample.MasterSampleWarning")
def test_a_unit_of_points_is_replaced_by_one_of_another_size(publish, trust, service, token):
    lakes = ms.examples.lakes()[:60].assign(cell=np.arange(20).repeat(np.resize([1, 5], 20)))
    sample = ms.draw(lakes, method="grts", seed=2, n=10, oversample=10, unit="cell", per_unit=3)
    programme, rows = publish(sample), sample.table().rows
    units = rows.groupby("unit_id", sort=False)["site_id"].agg(list)
    pairs = list(zip(units.index[:6], units[10:16], strict=True))
    assert {np.sign(len(units[old]) - len(new)) for old, new in pairs} >= {-1, 1}
    for old, new in pairs:
        answer = trust.replace(programme, old, "NT", year=2026)
        assert [site["site_id"] for site in answer["sites"]] == new
        assert trust.replace(programme, old, "NT", year=2026)["sites"] == answer["sites"]
    in_use = [site for unit in units[6:16] for site in unit]
    for site in in_use:
        trust.record(programme, site, "Sampled", year=2026)
    later = service.http(token).get(f"/v1/programmes/{programme}/progress?year=2027").json
    assert [site["site_id"] for site in later["sites"] if site["due"]] == in_use
    table = trust.status(programme)
    assert list(table["site_id"][table["reported"] == "Sampled"]) == in_use
    found = ms.Survey(table, design=sample).extent()
    expected = 20 / 16 * lakes["cell"].isin(rows["cell"][rows["site_id"].isin(in_use)]).sum()
    assert found["estimate"].iloc[0] == pytest.approx(expected)
