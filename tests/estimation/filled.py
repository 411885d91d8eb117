"""A survey of the example park as people fill it in, and ways to hear what is said of it."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mastersample as ms

FIGURES = ["estimate", "std_error", "lower", "upper"]
HECTARES = ms.examples.park().area.sum() / 1e4


@cache
def sample():
    """The design of `ms.examples.results`."""
    return ms.draw(ms.examples.park(), "nz-south", 60, oversample=20)


@cache
def _results(year):
    return ms.examples.results(year)


def results(year=2026):
    return _results(year).copy()


@cache
def _trees(year):
    return ms.examples.trees(year)


def trees(year=2026):
    return _trees(year).copy()


def surveyed(table):
    return table["status"] == "Sampled"


def blanked(table, name, rows):
    return table.assign(**{name: table[name].mask(rows)})


def warns(text):
    return pytest.warns(ms.MasterSampleWarning, match=text)


def refused(text):
    return pytest.raises(ms.MasterSampleError, match=text)


def heard(call):
    """A call's result, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [str(each.message) for each in caught]


def quietly(call):
    return heard(call)[0]


def same(found, expected):
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-8, atol=1e-12)


def by_hand(sites, rows, name="basal_area", area=0.05):
    """The site table with the sum of some records, per hectare, and 0 where there are none."""
    sums = sites["site_id"].map(rows.groupby("site_id")[name].sum()).fillna(0) / area
    return sites.assign(**{name: pd.Series(sums).where(surveyed(sites))})
