"""Whatever people do to a filled-in table, the result is the same, or they are told why not."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import FIGURES, heard
from tests.estimation.worlds import trials

PARK = ms.examples.park()
DESIGNS = {
    "plain": {"region": "nz-south", "n": 50, "oversample": 20},
    "strata": {
        "region": "nz-south",
        "stratum": "block",
        "n": 60,
        "allocation": "equal",
        "oversample": 9,
    },
    "unequal": {
        "method": "grts",
        "seed": 1,
        "n": 50,
        "proportional_to": "priority",
        "oversample": 20,
    },
    "panels": {"region": "nz-south", "panels": [25, 25], "oversample": 20},
}


@cache
def fieldwork(name):
    """A design, and its table with the next reserve of its stratum for each site that failed."""
    drawn, random = ms.draw(PARK, **DESIGNS[name]), np.random.RandomState(2)
    table = drawn.table().rows.assign(status=None)
    for _, own in table.groupby("stratum", dropna=False):
        reserves = list(own.index[own["site_use"] == "over"])
        for row in (due := list(own.index[own["site_use"] == "base"])):
            status = random.choice(["Sampled", "Non-target", "Denied"], p=[0.86, 0.07, 0.07])
            table.loc[row, "status"] = status
            due += [reserves.pop(0)] if status != "Sampled" else []
    cover = ms.examples.cover(table["x"], table["y"]) + random.normal(0, 5, len(table))
    measured = pd.DataFrame(
        {"cover": cover.round(1), "state": np.where(cover > 55, "good", "poor")}
    )
    return drawn, table.join(measured[table["status"] == "Sampled"])


def some_rows(table, random):
    if random.rand() < 0.3:
        start = random.randint(len(table))
        return table.index[start : start + random.randint(1, len(table) // 3)]
    return random.choice(table.index, random.randint(1, 5), replace=False)


def blank(table, random):
    name, rows = random.choice(list(table)), some_rows(table, random)
    return table.assign(**{name: table[name].mask(table.index.isin(rows))}), name


def blank_column(table, random):
    name = random.choice(list(table))
    return table.assign(**{name: None}), name


def delete_column(table, random):
    name = random.choice(list(table))
    return table.drop(columns=name), name


def delete(table, random):
    return table.drop(index=some_rows(table, random)), "row|out of order|base sites"


def duplicate(table, random):
    return pd.concat([table, table.loc[some_rows(table, random)]], ignore_index=True), "row"


def respell(table, random):
    name = random.choice([name for name in table if table[name].dtype.kind == "O"])
    spell = random.choice(
        [str.upper, str.title, " {}".format, "{} ".format, "{}x".format][: 4 + (name != "state")]
    )
    rows = table.index.isin(some_rows(table, random))
    respelt = table[name].map(spell, na_action="ignore")
    return table.assign(**{name: table[name].mask(rows, respelt)}), name


def reorder(table, random):
    return table.iloc[random.permutation(len(table)), random.permutation(table.shape[1])], None


#: Other words by which a message may name a column.
ALSO = {
    "x": "coordinates",
    "y": "coordinates",
    "site_id": "ids",
    "status": "evaluation",
    "stratum": "base site",
}


def answer(table, design):
    survey = ms.Survey(table, design=design)
    parts = [survey.mean("cover"), survey.total("cover"), survey.extent("state")]
    return pd.concat(parts)[FIGURES].to_numpy()


@pytest.mark.parametrize("form", ["site table", "with design", "ids alone"])
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.slow
def test_the_result_is_the_same_or_the_cause_is_named(name, form):
    drawn, table = fieldwork(name)
    design = None if form == "site table" else drawn
    if form == "ids alone":
        table = table.dropna(subset="status")[["site_id", "status", "cover", "state"]]
    expected, usual = heard(lambda: answer(table, design))
    slips = [blank, blank, blank_column, delete_column, delete, duplicate, respell, reorder]
    silent = []
    for seed in range(trials(24)):
        random = np.random.RandomState([seed, len(name), len(form)])
        slip = slips[seed % len(slips)]
        changed, cause = slip(table, random)
        if slip is delete:
            # Without a stratum's last row, a table is just that of a shorter season.
            strata = fieldwork(name)[1].loc[table.index].groupby("stratum", dropna=False)
            changed = table.loc[changed.index.union(strata.tail(1).index)]
        try:
            found, said = heard(lambda changed=changed: answer(changed, design))
        except ms.MasterSampleError as error:
            found, said = None, [str(error)]
        if found is not None and found.shape == expected.shape and np.allclose(found, expected):
            continue
        said = " ".join(text for text in said if text not in usual)
        if cause is None or not re.search(f"{cause}|{ALSO.get(cause, cause)}", said):
            silent.append((seed, slip.__name__, cause, said[:200]))
    assert not silent, "\n".join(map(str, silent))
