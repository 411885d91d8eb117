"""Estimates beside spsurvey, each from a table in memory, with the local variance."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mastersample as ms
from benchmarks.harness import Row, extra_memory, faster, r_seconds, reference, seconds, shown

_COLUMNS = 'siteID = "SITE_ID", weight = "WEIGHT", xcoord = "x", ycoord = "y"'


def sites(count: int) -> pd.DataFrame:
    """A master sample of the South Island with unequal weights and a measurement."""
    island = ms.examples.islands().query("island == 'South'")
    rows, random = ms.draw(island, "nz-south", count).table().rows, np.random.default_rng(1)
    weight = rows["weight"] * random.uniform(0.5, 1.5, count)
    rows = rows.assign(weight=weight, v=rows["x"] / 1e5 + random.normal(size=count))
    return rows.rename(columns={"site_id": "SITE_ID", "weight": "WEIGHT"})


def _continuous(table: pd.DataFrame, variable: str, by: str | None = None) -> None:
    """All that spsurvey's cont_analysis gives by default."""
    survey = ms.Survey(table)
    survey.estimates(variable, by, statistics=["mean", "total", "percentiles", "cdf"])
    survey.cdf(variable, by, extent=True)


def run() -> Iterator[Row]:
    small = sites(250)
    yield Row(
        "A survey of 250 sites and a mean", shown(seconds(lambda: ms.Survey(small).mean("v")))
    )

    setup = "from benchmarks.estimation import ms, sites, _continuous\n"
    setup += '_continuous(sites(50), "v")\ntable = sites(100_000)'
    for case, work in (
        ("The mean", 'ms.Survey(table).mean("v")'),
        ("All continuous estimates", '_continuous(table, "v")'),
    ):
        elapsed, extra = extra_memory(setup, work)
        ours = f"{shown(elapsed)}, {extra / 1e9:.2f} GB"
        yield Row(f"{case} of 100,000 sites", ours, target="under 1 GB", met=extra < 1e9)

    table = sites(2000)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "sites.csv"), index=False)
        call = f'cont_analysis(d, vars = "v", statistics = "Mean", {_COLUMNS})'
        theirs = r_seconds("spsurvey", f'd <- read.csv("{path.as_posix()}")', call, repeats=1)
    ours_seconds = seconds(lambda: ms.Survey(table).mean("v"))
    yield faster("The mean of 2,000 sites", ours_seconds, "spsurvey", theirs, 1000)

    path = reference("surveys/nla_pnw.csv")
    lakes = pd.read_csv(path)
    call = f'cont_analysis(d, vars = "BMMI", subpops = "STATE", All_Sites = TRUE, {_COLUMNS})'
    theirs = r_seconds("spsurvey", f'd <- read.csv("{path.as_posix()}")', call)
    ours_seconds = seconds(lambda: _continuous(lakes, "BMMI", "STATE"))
    yield faster("All continuous estimates for `nla_pnw`", ours_seconds, "spsurvey", theirs, 10)
