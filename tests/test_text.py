"""Text and its blanks are the same on every pandas that is allowed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

import mastersample as ms
from mastersample.core.text import TEXT, as_floats

ROOT = Path(__file__).parents[1]


def test_no_source_asks_for_the_type_that_spells_out_blanks():
    sources = [*ROOT.glob("mastersample/**/*.py"), *ROOT.glob("api/**/*.py")]
    named = re.compile(r'"str"|astype\(str\)|dtype=str\b')
    assert [path.name for path in sources if named.search(path.read_text("utf-8"))] == []


def test_blanks_stay_blank():
    assert pd.Series(["a", None, 1.5]).astype(TEXT).fillna("").tolist() == ["a", "", "1.5"]


def test_a_blank_status_is_not_a_status_called_none():
    rows = ms.draw(ms.examples.park(), "nz-south", 20, oversample=4).table().rows
    table = rows.assign(status=["Sampled"] * 20 + [None] * 4, cover=range(24))
    with_empty_text = table.assign(status=["Sampled"] * 20 + [""] * 4)
    found, expected = (ms.Survey(each).mean("cover") for each in (table, with_empty_text))
    pd.testing.assert_frame_equal(found, expected)
    assert found["n"].tolist() == [20]


def test_numbers_in_text_are_read_to_the_bit():
    numbers = np.random.default_rng(1).uniform(1e6, 2e6, 50).tolist()
    for dtype in (TEXT, object, "category"):
        found = as_floats(pd.Series([*map(repr, numbers), "many", None], dtype=dtype))
        np.testing.assert_array_equal(found, [*numbers, np.nan, np.nan])
