"""The example's results as LibreOffice saved them, with formulas, dates and German formats.

`Year`, `Cover`, `Share` and `Basal area` are formulas that give "" where there is no value. `Lead`
is a fiftieth of the cover, or "<0,5" where that is under 45. The CSV has the cells as shown.
"""

from pathlib import Path

import numpy as np
import pytest

import mastersample as ms
from tests.estimation.filled import by_hand, quietly, results, same, sample, trees

FOLDER = Path(__file__).parent / "workbooks"


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_formulas_dates_and_local_formats(suffix):
    options = {"design": sample(), "sheet": None if suffix == "csv" else "Plots"}
    survey = ms.Survey(
        FOLDER / f"plots.{suffix}", where="year = 2026", nondetects="zero", **options
    )
    table = results()
    table["lead"] = (table["cover"] / 50).mask(table["cover"] < 45, 0)
    table["share"] = table["cover"] / (1 if suffix == "csv" else 100)
    for name in ("cover", "lead", "share"):
        same(survey.total(name, "block"), ms.Survey(table, design=sample()).total(name, "block"))


def test_records_on_another_sheet():
    options = {"per_site": "sum", "absent": "zero", "plot_area": 0.05}
    survey = ms.Survey(
        FOLDER / "plots.xlsx", design=sample(), sheet="Plots", records="Trees", **options
    )
    rows = trees()[:150].assign(basal_area=lambda t: np.pi * (t["dbh"] / 200) ** 2)
    expected = quietly(lambda: ms.Survey(by_hand(results(), rows)).mean("basal_area"))
    same(quietly(lambda: survey.mean("basal_area")), expected)
