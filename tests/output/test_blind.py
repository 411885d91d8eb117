"""A sheet for labelling shows nothing of the map, and leads back to the design."""

import pandas as pd
import pytest

import mastersample as ms


@pytest.fixture(scope="module")
def sample():
    sizes = dict.fromkeys(("forest", "scrub", "wetland"), 50)
    return ms.draw(ms.examples.park(), "nz-south", sizes, stratum="habitat", extent_unit="ha")


@pytest.mark.parametrize("suffix", ["csv", "kml", "geojson"])
def test_nothing_tells_the_class(sample, suffix, tmp_path):
    sample.write(path := tmp_path / f"sheet.{suffix}", blind=True)
    text = path.read_text(encoding="utf-8")
    assert not any(word in text for word in ("forest", "scrub", "wetland", "nz-south", "weight"))


@pytest.mark.slow
def test_a_filled_sheet_gives_the_accuracy_of_the_whole_table(sample, tmp_path):
    sample.write(path := tmp_path / "sheet.xlsx", blind=True)
    sheet, whole = pd.read_excel(path), ms.examples.labelled()
    own = whole.set_index("x").loc[sheet["x"]]
    assert (own["stratum"].to_numpy()[1:] != own["stratum"].to_numpy()[:-1]).mean() > 0.5
    sheet["reference"] = own["reference"].to_numpy()
    sheet.loc[0, "site_id"] = sheet["site_id"][0].lower()
    found = ms.Survey(sheet, design=sample).accuracy("stratum", "reference")
    pd.testing.assert_frame_equal(found, ms.Survey(whole).accuracy("stratum", "reference"))
    with pytest.raises(ms.MasterSampleError, match="`design`"):
        ms.Survey(sheet)


def test_a_field_pack_cannot_be_blind(sample, tmp_path):
    with pytest.raises(ms.OutputError, match="cannot be `blind`"):
        sample.write(tmp_path / "pack.html", blind=True)


def test_a_sort_that_left_the_ids_behind_is_refused(sample, tmp_path):
    sample.write(path := tmp_path / "sheet.csv", blind=True)
    sheet = pd.read_csv(path).assign(reference="forest")
    with pytest.raises(ms.TableError, match="sorted without one of its columns"):
        ms.Survey(sheet.sort_values("x").assign(site_id=list(sheet["site_id"])), design=sample)
