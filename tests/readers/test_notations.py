"""Numbers and coordinates as people write them in tables."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mastersample as ms
from mastersample.readers.tables import read_table


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return saved


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("41°15'36\"S", "72°30'0\"W"),
        ("S 41\u00ba 15\u2032 36.0\u2033", "W 072\u00ba 30\u2032"),
        ("41 15.6 S", "72 30,0 w"),
        ("-41:15:36", "\u221272:30"),
        ("41d15m36sS", "72d30mW"),
        ("41.26°S", "72.5W"),
        ("41-15-36S", "72-30-00W"),
    ],
)
def test_degrees_minutes_and_seconds(lat, lon):
    for table in ({"Latitude": [lat], "Long": [lon]}, {"GPS": [f"{lat}; {lon}"], "id": [1]}):
        if "GPS" in table and lat[0] == "-":
            table = {"lat/lon": table["GPS"]}
        if "GPS" not in table or lon[-1] != "w":
            assert_allclose(ms.Frame.read(pd.DataFrame(table)).xy, [[-72.5, -41.26]])


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Position (lon lat)", "-72.5 -41.26"),
        ("LatLong", "(-41.26, -72.5)"),
        ("Population (lon lat)", "-72.5 -41.26"),
        ("lat_lng", "-41.26,-72.5"),
        ("Coordinates", "72°30'W 41°15'36\"S"),
        ("location", "S41 15.6 W72 30"),
    ],
)
def test_both_coordinates_in_one_column(heading, cell):
    assert_allclose(ms.Frame.read(pd.DataFrame({heading: [cell]})).xy, [[-72.5, -41.26]])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"Coordinates": ["10.5, 50.1"]}, "does not say which is first"),
        ({"lat": ["10 30 E"], "lon": ["50 6 N"]}, "not swapped"),
        ({"lat": ["10 75 N"], "lon": ["50 6 E"]}, "'10 75 N' in row 1"),
    ],
)
def test_coordinates_in_doubt_are_refused(table, cause):
    with pytest.raises(ms.FrameError, match=cause):
        ms.Frame.read(pd.DataFrame(table))


def test_geometry_that_r_wrote(saved):
    path = saved('"","note","geometry","n"\r\n"1","a,c(1, 2),b",c(5e+05, 7000.5, 12),3\r\n')
    frame = ms.Frame.read(path, crs=5070)
    assert frame.xy.tolist() == [[500_000, 7000.5]]
    assert frame.attributes[["note", "n"]].values.tolist() == [["a,c(1, 2),b", 3]]
    assert read_table(saved("wgt,lon,lat,geometry\n2,1.5,3.5,list(c(1, 2, 3, 4))\n"))["wgt"][0] == 2


def test_metres_headed_longitude_and_latitude():
    table = pd.DataFrame({"longitude": [1.57e6], "latitude": [5.44e6]})
    assert ms.Frame.read(table, crs=2193).xy.tolist() == [[1.57e6, 5.44e6]]


@pytest.mark.parametrize(
    "text",
    [
        "master_seq;area;weight\n1.448;2.000;3.758.992,29\n",
        "master_seq;area;weight\n1,448;2,000;3,758,992.29\n",
        "master_seq;area;weight\n1.448;2000;3758992,29\n",
    ],
)
def test_a_files_number_style_is_settled_by_all_its_columns(saved, text):
    assert read_table(saved(text)).values.tolist() == [[1448, 2000, 3758992.29]]


def test_minutes_and_hemispheres_in_columns_of_their_own():
    table = {"lat": [41], "lat_min": [15.6], "N/S": ["S"], "lon": [72.5], "E/W": ["West"]}
    assert_allclose(ms.Frame.read(pd.DataFrame(table)).xy, [[-72.5, -41.26]])
