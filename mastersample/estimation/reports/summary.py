"""A survey's sites and weights by class, and its count of some variables."""

from typing import Any

import pandas as pd

from mastersample.estimation.design.weights import account
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.tally import Tally, tally
from mastersample.estimation.reports.about import programme_counts
from mastersample.estimation.tables.field_table import as_list
from mastersample.output.table import SITE_COLUMNS, UNIT_COLUMNS
from mastersample.sampling.tables.description import DESIGN_COLUMNS

_MOST_VARIABLES = 12
_OURS = {*SITE_COLUMNS, *UNIT_COLUMNS, *DESIGN_COLUMNS}


def tallies(work: Fieldwork, variables: Any) -> list[Tally]:
    dataset = work.values.dataset
    each = as_list(dataset.options.each or [])
    return [
        tally(work, name, [other for other in each if other != name]) for name in as_list(variables)
    ]


def _with_blanks(work: Fieldwork) -> list[Any]:
    """The columns of numbers that some surveyed sites have, and others lack."""
    table = work.results.table.iloc[work.design.surveyed].select_dtypes("number")
    counts = table.count()
    names = table.columns[(counts > 0) & (counts < len(table))]
    dataset = work.values.dataset
    return [
        n
        for n in names
        if n not in _OURS and n not in work.results.disputed and not dataset.is_of_records(n)
    ][:_MOST_VARIABLES]


def summary_table(work: Fieldwork, variables: Any) -> pd.DataFrame:
    """See `Survey.summary`."""
    table, classes = account(work.records, work.design.weights), work.design.weights.classes
    if work.parts:
        numbers = table["class"].str.extract(r"survey (\d+)")[0].astype(int) - 1
        table = table.join(programme_counts(work).iloc[numbers].reset_index(drop=True))
    for each in tallies(work, _with_blanks(work) if variables is None else variables):
        table[f"with {each.variable}"] = classes.totals(each.surveyed & ~each.lacking).astype(int)
        table[f"lacking {each.variable}"] = classes.totals(each.lacking).astype(int)
    return table
