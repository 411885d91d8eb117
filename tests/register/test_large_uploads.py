"""A table of more sites than one statement names."""

from mastersample_api.register import sites


def test_only_the_table_s_sites_are_read_and_changed(publish, trust, sample, ids, monkeypatch):
    programme, table = publish(sample), sample.table().rows.assign(status="Sampled")
    trust.replace(programme, ids[0], "NT", year=2026)
    monkeypatch.setattr(sites, "_AT_ONCE", 2)
    assert trust.upload(programme, table[1:5], year=2026)["recorded"] == 4
    counts = trust.upload(programme, table[3:8], year=2026)
    assert counts == {"recorded": 3, "corrected": 0, "unchanged": 2}
    assert trust.history(programme)["site_id"].tolist() == ids[:8]
