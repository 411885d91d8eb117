"""Tables as people save them."""

import codecs
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest

import mastersample as ms
from mastersample.core.text import TEXT
from mastersample.errors import collected_warnings
from mastersample.frames.operations.points import read_points
from mastersample.readers.formats import delimited
from mastersample.readers.tables import read_table

CLEAN = (
    "plot,place,x,y,cover\n"
    "007,Côte,1500000.25,5200000.5,-1.5\n"
    "012,Vallée,1500100.75,5200100.5,\n"
    "100,Pré,1500200.5,5200200.25,3.25\n"
)
EXPECTED = pd.DataFrame(
    {
        "plot": ["007", "012", "100"],
        "place": ["Côte", "Vallée", "Pré"],
        "x": [1500000.25, 1500100.75, 1500200.5],
        "y": [5200000.5, 5200100.5, 5200200.25],
        "cover": [-1.5, np.nan, 3.25],
    }
).astype({"plot": TEXT, "place": TEXT})
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Plots of 2024,,,,\nExported by,Ana\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n012", "\n\n,,,,\n012") + ",,,,\n\n",
    "spaces": CLEAN.replace(",", " , ").replace("Pré", "Pré\u00a0"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "thousands": CLEAN.replace("1500000.25", '"1,500,000.25"'),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "true minus": CLEAN.replace("-", "\u2212"),
    **{na: CLEAN.replace(",\n", f",{na}\n") for na in ("NA", "n/a", "#N/A", "NULL", "-", ".")},
}


@pytest.fixture
def saved(tmp_path):
    def save(data, name="plots.csv"):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("large", [False, True])
def test_each_form_gives_the_clean_table(form, large, saved, monkeypatch):
    monkeypatch.setattr(delimited, "_ARROW_FROM_BYTES", 0 if large else 10**9)
    pd.testing.assert_frame_equal(read_table(saved(FORMS[form])), EXPECTED)


def test_a_code_page_is_read_with_a_warning(saved):
    with pytest.warns(ms.MasterSampleWarning, match="Windows-1252: line 2 has 'Côte'"):
        pd.testing.assert_frame_equal(read_table(saved(CLEAN.encode("cp1252"))), EXPECTED)


@pytest.mark.parametrize(
    ("text", "said"),
    [(CLEAN + "Total,,,,1.75\n", "Total"), (CLEAN.replace("007", ",,m,(m),%\n007"), "units")],
)
def test_totals_and_units_are_left_out_with_a_warning(text, said, saved):
    with pytest.warns(ms.MasterSampleWarning, match=said):
        pd.testing.assert_frame_equal(read_table(saved(text)), EXPECTED)


def test_a_legend_s_codes_stay_apart_and_measurements_stay_numbers(saved):
    table = read_table(saved("class,ph,fixed\n1.1,7.1,1.10\n1.10,7.10,1.20\n2,6.85,2.10\n"))
    assert table.to_dict("list") == {
        "class": ["1.1", "1.10", "2"],
        "ph": [7.1, 7.1, 6.85],
        "fixed": [1.1, 1.2, 2.1],
    }


def test_a_no_break_space_does_not_split_a_stratum(saved):
    table = read_table(saved("block,n\nNorth ridge,1\nNorth\u00a0ridge,2\n"))
    assert table["block"].tolist() == ["North ridge"] * 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ('id,n\na,"1,234"\n', "decimals or thousands"),
        (CLEAN.replace("Pré", "Pré, bas"), "Line 4 has 6 cells"),
        (CLEAN.replace("Côte", '"Côte'), "line 2 is not closed"),
        (CLEAN.partition("\n")[2], "no header"),
        (CLEAN.replace("cover", "x"), "more than one column named x"),
        (CLEAN.encode() + "9,é,1,2,3\n".encode("cp1252"), "mixed or unknown: line 5"),
        (CLEAN.encode().replace("ô".encode(), b"\xf4\x20\xc3\xa9"), "mixed or unknown: line 2"),
        (bytes(range(256)), "damaged"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(data, cause, saved):
    with pytest.raises(ms.TableError, match=cause):
        read_table(saved(data))


def test_a_workbook_as_people_lay_it_out(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Plots")
    for row in (["Plots of 2024"], [], [None, " plot", "place", "x", "y", "cover", "day"]):
        sheet.append(row)
    for plot, *rest in EXPECTED.fillna({"cover": 99}).to_numpy().tolist():
        sheet.append([None, int(plot), *rest, datetime.date(2024, 3, 1)])
        sheet.cell(sheet.max_row, 2).number_format = "000"
    sheet["F5"] = "#N/A"
    book.save(path := tmp_path / "plots.xlsx")
    expected = EXPECTED.assign(day="2024-03-01").astype({"day": TEXT})
    pd.testing.assert_frame_equal(read_table(path), expected)
    book.copy_worksheet(sheet).title = "Again"
    book.save(path)
    with pytest.raises(ms.TableError, match="2 sheets: Plots, Again"):
        read_table(path)
    assert len(read_table(path, sheet="again")) == 3


@pytest.mark.parametrize("names", ["X,Y", "Easting,Northing", "xcoord,ycoord", "POINT_X,POINT_Y"])
def test_the_usual_names_for_projected_coordinates(names, saved):
    path = saved(CLEAN.replace("x,y", names))
    frame = ms.Frame.read(path, crs=2193)
    assert frame.xy.tolist() == EXPECTED[["x", "y"]].to_numpy().tolist()
    assert list(frame.attributes) == ["plot", "place", "cover"]
    with pytest.raises(ms.FrameError, match="which CRS"):
        ms.Frame.read(path)


@pytest.mark.parametrize("names", ["lat,lon", "LATITUDE,LONGITUDE", "Lat,Long", "LAT_DD,LON_DD"])
def test_the_usual_names_for_degrees(names, saved):
    frame = ms.Frame.read(saved(f"{names}\n-43.5,172.25\n"))
    assert (frame.crs_text, frame.xy.tolist()) == ("EPSG:4326", [[172.25, -43.5]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lon,lat\n-43.5,172.2\n", "swapped"),
        ("lon,lat\n1500000,5200000\n", "not in degrees"),
        ("id,lon,lat\na,172,-43\nb,,-43\n", "no coordinates in row 2"),
        ("id,lon,lat\na,172,43°30'X\n", "not a plain number"),
        ("id,cover\na,1\n", "no coordinates among its columns: id, cover"),
        ("id,lon,lat\n", "no rows"),
    ],
)
def test_points_that_cannot_be_placed_are_refused(text, cause, saved):
    with pytest.raises(ms.MasterSampleError, match=cause):
        read_points(saved(text), default_crs="EPSG:2193")


def test_degrees_decide_where_x_and_y_disagree():
    table = EXPECTED.copy()
    to_degrees = pyproj.Transformer.from_crs(2193, 4326, always_xy=True).transform
    table["lon"], table["lat"] = np.round(to_degrees(table["x"], table["y"]), 6)
    table.loc[1, "x"] += 500
    with collected_warnings() as messages:
        xy = read_points(table, default_crs="EPSG:2193").xy
    assert "row 2" in messages[0]
    assert xy[[0, 2]].tolist() == EXPECTED.loc[[0, 2], ["x", "y"]].to_numpy().tolist()
    np.testing.assert_allclose(xy[1], EXPECTED.loc[1, ["x", "y"]].astype(float), rtol=0, atol=0.1)
