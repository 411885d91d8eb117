"""Moving windows of years."""

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import refused, results, same, sample, trees
from tests.estimation.worlds import drawn, mean_of, square, surface, trials


def rotating(rows, random, years=7):
    """Panel 1 is visited every year, and the five others in turn. Values rise by 1 a year."""
    tables = []
    for year in range(years):
        due = rows[rows["panel"].isin([1, 2 + year % 5])]
        value = surface(due["x"], due["y"]) + year + random.normal(0, 1, len(due))
        tables.append(due.assign(year=2026 + year, value=value))
    return pd.concat(tables, ignore_index=True)


def test_a_window_is_a_survey_of_each_site_s_average():
    random = np.random.RandomState(1)
    rows = drawn(square(), random, 60, panels=6)
    table = rotating(rows, random)
    found = ms.moving(table, "value", statistic="total")
    assert found[["first_year", "year", "n"]].to_numpy().tolist() == [
        [2026 + k, 2030 + k, 60] for k in range(3)
    ]
    means = table[table["year"] > 2027].groupby("site_id")["value"].mean()
    same(found[2:], ms.Survey(rows.join(means, "site_id")).total("value"))


def test_a_window_of_one_year_is_that_year():
    years = [results(year) for year in (2026, 2027)]
    found = ms.moving(years, ["cover", "condition"], "block", window=1)
    same(
        found.query("variable == 'cover' and year == 2027"),
        ms.Survey(years[1]).mean("cover", "block"),
    )


def test_ids_alone_and_records():
    years = (2026, 2027)
    tables = [results(year)[["label", "status"]] for year in years]
    options = {"per_site": "sum", "absent": "zero", "design": sample()}
    records = list(map(trees, years))
    found = ms.moving(tables, "basal_area", window=2, years=years, records=records, **options)
    each = [
        ms.Survey(table, records=own, **options).mean("basal_area")["estimate"].item()
        for table, own in zip(tables, records, strict=True)
    ]
    assert found["estimate"].item() == pytest.approx(np.mean(each))


def test_refusals():
    table = ms.examples.yearly().query("year < 2029")
    with refused("shorter `window`"):
        ms.moving(table, "cover")
    with refused("In 2028: These sites have more than one row"):
        ms.moving(pd.concat([table, table[table["cover"] > 0][-1:]]), "cover", window=2)


def test_the_plot(tmp_path):
    table = ms.moving(ms.examples.yearly().query("year < 2030"), "cover", "block", window=3)
    axes = ms.plot_moving(table, tmp_path / "moving.png")
    assert axes.lines[-1].get_ydata().tolist() == table.query("group == 'All'")["estimate"].tolist()


@pytest.mark.slow
def test_the_limits_hold_the_window_s_mean():
    random, frame, held = np.random.RandomState(2), square(), []
    for _ in range(trials(200)):
        table = rotating(drawn(frame, random, 60, panels=6), random, years=5)
        row = ms.moving(table, "value").iloc[0]
        held.append(row["lower"] <= mean_of(surface) + 2 <= row["upper"])
    assert np.mean(held) >= 0.92


def test_a_row_with_no_year_is_counted_once_in_each_window():
    table = ms.examples.yearly()
    table.loc[table.index[3], "year"] = np.nan
    with ms.errors.collected_warnings() as warnings:
        ms.moving(table, "cover", window=9)
    assert [text.count("1 row is left out") for text in warnings] == [1, 1]
