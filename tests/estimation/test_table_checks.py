"""Tables and design files that do not belong together."""

import pandas as pd
import pytest
import shapely

import mastersample as ms

BLOCK = shapely.box(1_850_000, 5_560_000, 1_870_000, 5_590_000)


@pytest.fixture(scope="module")
def sample():
    return ms.draw(BLOCK, "nz-north", 10, oversample=5)


def filled(sample):
    rows = sample.table().rows
    return rows.assign(status="Sampled", cover=rows["master_seq"] % 17 + 0.5)


def warns(text):
    return pytest.warns(ms.MasterSampleWarning, match=text)


def test_another_surveys_design(sample):
    with warns("no site with the id"):
        ms.Survey(filled(sample), design=ms.draw(BLOCK, n=10, crs=2193, method="srs", seed=1))
    assert ms.Survey(filled(sample), design=sample).notes == []


@pytest.mark.parametrize("added", [4, 12])
def test_an_extended_samples_rows_pasted_under_the_old_ones(sample, added):
    more = sample.extend(added)
    pasted = pd.concat([filled(sample), filled(more)[15:]])
    with warns("extended sample"):
        ms.Survey(pasted)
    with warns("not the design's"):
        mended = ms.Survey(pasted, design=more)
    assert mended.mean("cover")["estimate"][0] == pytest.approx(pasted["cover"].mean())
    total = pasted["cover"].mean() * BLOCK.area
    assert mended.total("cover")["estimate"][0] == pytest.approx(total)
    assert ms.Survey(filled(more)).notes == []


def test_revisits_under_other_ids(sample):
    first = filled(sample)
    second = first.assign(site_id=first["site_id"].str.upper(), cover=first["cover"] ** 1.1)
    with warns("under other ids"):
        assert ms.change(first, second, "cover")["n_revisited"][0] == 0


def test_totals_of_different_frames(sample):
    first = filled(sample)
    second = first.assign(weight=first["weight"] * 2, cover=first["cover"] ** 1.1)
    with warns("200% of the first's"):
        ms.change(first, second, "cover", statistic="total")


def test_failed_sites_that_were_deleted(sample):
    table = filled(sample)
    with warns(f"no row for {table['site_id'][3]}, though"):
        ms.Survey(table.drop(index=3), design=sample)
    assert ms.Survey(table[:8], design=sample).notes == []


def test_one_occasions_rows_are_not_taken_for_deleted_ones():
    sample = ms.draw(BLOCK, "nz-north", panels=[5, 5, 5])
    assert ms.Survey(filled(sample).query("panel != 2"), design=sample).notes == []
