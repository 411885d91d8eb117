import sqlite3

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import mastersample as ms
from mastersample.readers.filters import matching_rows

TABLE = pd.DataFrame(
    {
        "name": ["Ōtaki", "O'Neill", "ridge", None],
        "Block name": ["007", "7", "1.0", "2"],
        "area": [1.5, 2.0, np.nan, -4.0],
        "open": [True, False, True, False],
        "day": pd.to_datetime(["2024-01-01", "2024-06-01", None, "2025-01-01"]),
    }
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("name = 'O''Neill'", [1]),
        ("NAME == ridge", [2]),
        ("name = \u2018O\u0304taki\u2019", [0]),
        ("name != 'ridge'", [0, 1]),
        ("name like 'o%'", [1]),
        ("\"Block name\" = '007'", [0]),
        ("[Block name] IN (7, 1)", [1, 2]),
        ("area < -1 or area is null", [2, 3]),
        ("open = true AND NOT area > 2", [0]),
        ("day BETWEEN '2024-02-01' AND '2025-01-01'", [1, 3]),
    ],
)
def test_filters(where, rows):
    assert np.flatnonzero(matching_rows(TABLE, where)).tolist() == rows


def test_random_filters_agree_with_sqlite():
    random = np.random.default_rng(3)
    table = pd.DataFrame(
        {"a": random.choice([0, 1, 2, np.nan], 40), "b": random.choice(["p", "q", None], 40)}
    )
    table.to_sql("t", database := sqlite3.connect(":memory:"))
    tests = ["a = 1", "a <> 2", "a >= 1", "a NOT IN (0, 2)", "a NOT BETWEEN 1 AND 2", "b IS NULL"]
    tests += ["b IS NOT NULL", "b < 'q'", "b NOT LIKE 'P%'", "b IN ('p', 'z')"]

    def condition(depth):
        if not depth:
            return random.choice(tests)
        form = random.choice(["{} AND {}", "{} OR {}", "NOT ({} OR {})", "(NOT {} AND {})"])
        return form.format(condition(depth - 1), condition(random.integers(depth)))

    for where in (condition(3) for _ in range(100)):
        if rows := [row for (row,) in database.execute(f'SELECT "index" FROM t WHERE {where}')]:
            assert np.flatnonzero(matching_rows(table, where)).tolist() == sorted(rows)
        else:
            with pytest.raises(ms.FrameError, match="No row matches"):
                matching_rows(table, where)
    database.close()


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("size = 1", "no such column.*Block name"),
        ("name = 'North'", "name has O'Neill, ridge"),
        ("name = 'ridge", "Close every quote"),
        ("area = 'big'", "needs a number"),
        ("area = NULL", "IS NULL"),
        ("area > 1; DROP TABLE t", "cannot be read"),
        ("area IN (SELECT 1)", "needs"),
        ("load_extension('x') = 1", "no such column"),
        ("__import__('os')", "no such column"),
        ("(" * 500 + "area = 2", "nested"),
        (5, "must be text"),
    ],
)
def test_bad_filters_are_refused(where, cause):
    with pytest.raises(ms.FrameError, match=cause) as caught:
        matching_rows(TABLE, where)
    assert caught.value.field == "where"


def test_where_works_on_every_kind_of_source(tmp_path):
    table = pd.DataFrame({"n": [1, 2], "lon": [170.0, 171.0], "lat": -44.0})
    points = gpd.GeoDataFrame(table[["n"]], geometry=shapely.points([170, 171], -44), crs=4326)
    table.to_csv(tmp_path / "a.csv", index=False)
    points.to_file(tmp_path / "a.gpkg")
    sources = [table, points, points.__geo_interface__, ms.Frame.read(points)]
    for source in [*sources, *tmp_path.iterdir()]:
        frame = ms.Frame.read(source, where="n = 2")
        assert (frame.xy.tolist(), frame.attributes["n"].to_dict()) == ([[171, -44]], {0: 2})
