"""Filled-in tables of many designs, and the calls whose figures a release is held to.

Release 0.2.0 wrote 2/estimates.csv from these, so a case may be added but never changed.
"""

from functools import cache

import numpy as np
import pandas as pd

import mastersample as ms

FIGURES = ["estimate", "std_error", "lower", "upper", "p_value"]

PARK = {"frame": ms.Frame.read(ms.examples.park())}
LAKES = {"frame": ms.Frame.read(ms.examples.lakes())}
STREAMS = {"frame": ms.Frame.read(ms.examples.streams())}
BAS, GRTS, SRS = {"region": "nz-south"}, {"method": "grts", "seed": 1}, {"method": "srs", "seed": 1}
PLOTS = {"legacy": ms.examples.plots()}
BLOCKS = {"stratum": "block", "n": {"east": 14, "north": 18, "west": 10}}
HABITATS = {"category": "habitat", "expected": {"forest": 18, "scrub": 12, "wetland": 10}}
BY_SIZE = {"n": 36, "proportional_to": "area_ha"}

DESIGNS = {
    "bas": PARK | BAS | {"n": 40, "oversample": 15},
    "world": PARK | {"region": "world", "n": 40, "extent_unit": "ha"},
    "grts": PARK | GRTS | {"n": 40, "oversample": 15},
    "random": PARK | SRS | {"n": 40},
    "strata": PARK | BAS | BLOCKS | PLOTS | {"oversample": 4},
    "small strata": PARK | GRTS | {"stratum": "block", "n": {"east": 2, "north": 30, "west": 5}},
    "panels": PARK | BAS | {"panels": [16, 12, 12], "oversample": 8},
    "categories": PARK | GRTS | PLOTS | HABITATS | {"oversample": 10},
    "thinned": PARK | BAS | PLOTS | {"n": 40, "proportional_to": "priority", "oversample": 10},
    "spaced": PARK | BAS | {"n": 40, "min_distance": 900},
    "spaced from legacy": PARK | BAS | PLOTS | {"n": 40, "legacy_spacing": True},
    "excluded": PARK | GRTS | {"n": 40, "exclude": [2, 5, 11, 17]},
    "two stages": PARK | GRTS | {"n": 8, "per_unit": 5, "oversample": 2},
    "lakes": LAKES | BAS | {"n": 40, "oversample": 10},
    "lakes by size": LAKES | GRTS | BY_SIZE | {"oversample": 20},
    "thinned lakes": LAKES | BAS | BY_SIZE | {"oversample": 10},
    "near": LAKES | GRTS | {"n": 36, "near": 2},
    "streams": STREAMS | BAS | {"n": 40, "oversample": 10},
}

#: Each design has the default options, and these have others too.
OPTIONS = {
    "bas": [
        {"design": True},
        {"design": True, "calibrate": "area"},
        {"population": "sampled"},
        {"variance": "srs"},
        {"debias": False},
        {"domains": False},
        {"missing": "not surveyed"},
        {"weight_class": "side"},
        {"frame_size": 2.2e8},
        {"adjust": False},
        {"visits": "average"},
        {"confidence": 0.8},
    ],
    "strata": [
        {"design": True, "calibrate": "area"},
        {"legacy_variance": "local"},
        {"legacy_variance": "pooled"},
        {"stratum": False},
        {"compat": "spsurvey", "design": True},
    ],
    "categories": [{"design": True, "calibrate": "area"}, {"missing": "not surveyed"}],
    "excluded": [{"design": True, "calibrate": "area"}, {"frame_size": 2e8}],
    "two stages": [{"variance": "srs"}, {"unit_size": 40}],
    "lakes": [{"fpc": True}, {"fpc": False}, {"variance": "ht"}, {"variance": "yg"}],
}
CASES = [(name, options) for name in DESIGNS for options in [{}, *OPTIONS.get(name, [])]]


def case_name(name, options):
    return ", ".join([name, *(f"{key}={value}" for key, value in options.items())])


@cache
def sample_of(name):
    return ms.draw(**DESIGNS[name])


def filled(sample, year=2020, salt=0):
    """A year's results. Most of what a site shows stays the same from year to year."""
    rows = sample.table().rows
    sites, visits = np.random.RandomState(1 + salt), np.random.RandomState(year + salt)
    count, statuses = len(rows), ["Sampled", "No access", "Non-target"]
    status = sites.choice(statuses, count, p=[0.8, 0.1, 0.1])
    is_spare = rows["site_use"].isin(["over", "near"])
    status[is_spare & (is_spare.cumsum() > 0.6 * is_spare.sum())] = ""
    status[rows["panel"].isin([2 + year % 2])] = ""
    slope = (rows["x"] - rows["x"].mean()) / rows["x"].std()
    cover = 50 + 8 * slope + sites.normal(0, 3, count) + visits.normal(2020 - year, 2, count)
    measured = {
        "cover": cover.round(1),
        "count": np.where(
            visits.rand(count) < 0.1, np.nan, visits.negative_binomial(1, 0.2, count)
        ),
        "seen": 1 * (visits.rand(count) < 0.4),
        "state": np.where(cover > 52, "good", np.where(cover > 44, "fair", "poor")),
    }
    side = np.where(rows["y"] > rows["y"].median(), "north", "south")
    rows = rows.assign(year=year, status=status, side=side)
    return rows.join(pd.DataFrame(measured)[status == "Sampled"])


def status_calls(survey):
    levels = {"response_levels": "poor", "stressor_levels": 1}
    return {
        "mean": lambda: survey.mean("cover", "side"),
        "total": lambda: survey.total("count", "side"),
        "proportions": lambda: survey.proportions("state"),
        "extent": lambda: pd.concat([survey.extent(), survey.extent("seen", "side")]),
        "cdf": lambda: survey.cdf("cover", at=[45, 55]),
        "percentiles": lambda: survey.percentiles("cover", percents=[10, 50]),
        "risk": lambda: survey.risk("state", "seen", **levels),
        "cdf test": lambda: survey.cdf_test("cover", "side"),
    }


def calls(name, options):
    """Each call of a case, by name."""
    sample = sample_of(name)
    options = options | ({"design": sample} if "design" in options else {})
    years = [filled(sample, year) for year in range(2020, 2024)]
    if "visits" in options:
        again = filled(sample, 2030).query("status == 'Sampled'")[::3]
        years = [pd.concat([rows, again.assign(year=rows["year"][0])]) for rows in years]
    first, second = (ms.Survey(rows, **options) for rows in years[:2])
    return status_calls(first) | {
        "change": lambda: ms.change(first, second, "cover", "side"),
        "change in shares": lambda: ms.change(first, second, "state"),
        "change in total": lambda: ms.change(first, second, "count", statistic="total"),
        "change in median": lambda: ms.change(first, second, "cover", statistic="median"),
        "trend": lambda: ms.trend(pd.concat(years), "cover", **options).table,
    }


def combined_calls(order):
    """The calls on a survey of the whole park, combined with one of its north."""
    surveys = []
    for how, where in ((BAS, None), (order, "block = north")):
        sample = ms.draw(**PARK, **how, n=30, oversample=6, where=where)
        rows = filled(sample, salt=len(surveys)).replace({"status": {"Non-target": "No access"}})
        surveys.append(ms.Survey(rows, design=sample))
    return status_calls(ms.combine(*surveys, visits="average"))


COMBINED = {"combined, nested": BAS, "combined, independent": GRTS}


def figures(named_calls):
    tables = {name: call().reindex(columns=FIGURES) for name, call in named_calls.items()}
    return pd.concat(tables, names=["call"]).reset_index("call").reset_index(drop=True)
