"""Files that are given in the wrong place, or without a part."""

import pytest

import mastersample as ms


def test_a_design_file_is_recognised_as_a_frame_or_a_table(tmp_path):
    ms.draw(ms.examples.park(), "nz-south", 3).save(path := tmp_path / "birds.design.json")
    for read in (ms.Frame.read, ms.Survey):
        with pytest.raises(ms.MasterSampleError, match="This is a design file"):
            read(path)


def test_a_shapefile_without_its_prj(tmp_path):
    ms.examples.park().to_crs(3577).to_file(path := tmp_path / "park.shp")
    path.with_suffix(".prj").unlink()
    with pytest.raises(ms.MasterSampleError, match=r"\.prj file is missing\. Add it"):
        ms.Frame.read(path)
    with pytest.warns(ms.MasterSampleWarning, match="far outside the area"):
        ms.Frame.read(path, crs="EPSG:2193")
    ms.examples.park().to_file(path)
    path.with_suffix(".prj").unlink()
    assert len(ms.Frame.read(path, crs="EPSG:2193")) == 12
