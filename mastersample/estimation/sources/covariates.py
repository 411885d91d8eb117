"""A survey's covariates at its sites: from its design if that has them, or else from its table."""

from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints
from mastersample.errors import listing, warn
from mastersample.estimation.sources.source import Source
from mastersample.estimation.tables.field_table import FieldTable
from mastersample.methods.space import covariate_space
from mastersample.sampling.covariates.values import Covariates, as_values
from mastersample.sampling.tables.covariates import values_at
from mastersample.sampling.tables.description import CLASS_MARK


def in_design(source: Source, covariates: Covariates, names: list[str], rows: Ints) -> pd.DataFrame:
    """Some covariates, x or y, at the design's own sites for some rows."""
    assert source.sample is not None and source.in_design is not None
    drawn = source.sample.realised
    table = values_at(drawn, covariates, [n for n in names if n not in ("x", "y")], drawn.sites)
    table = table.assign(x=drawn.sites.x, y=drawn.sites.y)[names]
    return table.iloc[source.in_design[rows]].reset_index(drop=True)


def in_table(
    table: FieldTable, are_classes: dict[str, bool], rows: Ints, option: str
) -> pd.DataFrame:
    """Some columns in some rows, each as numbers or as classes."""
    columns: dict[str, Any] = {}
    for name, is_class in are_classes.items():
        if is_class:
            labels = table.labels(name, option)
            columns[name] = np.array([*labels.names, None], object)[labels.codes[rows]]
        else:
            columns[name] = table.numbers(name, option, rows)[rows]
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def spread_space(source: Source, rows: Ints) -> Floats:
    """`Layout.covariates`. Neighbours are found where the sample was spread (Grafstrom and Schelin
    2014).
    """
    if source.spread_space is not None:
        return source.spread_space[rows]
    said, xy = source.description.spread_over, np.column_stack(source.xy)[rows]
    if said is None or not said.names or np.isnan(xy).any():
        return np.empty((len(rows), 0))
    names = {n.removesuffix(CLASS_MARK): n.endswith(CLASS_MARK) for n in said.names[0].split("; ")}
    if source.sample is not None and source.in_design is not None:
        drawn = source.sample.realised
        table = in_design(source, drawn.inputs.covariates, drawn.spread_over, rows)
    else:
        if lost := [name for name in names if source.results.lacks(name)]:
            warn(
                f"The sample was spread over {listing(lost)}, which the table has lost, so the "
                "limits are wider than they need be. Restore it, or give the `design`."
            )
        kept = {name: is_class for name, is_class in names.items() if name not in lost}
        table = in_table(source.results, kept, rows, "design")
    return covariate_space(xy, as_values(table))
