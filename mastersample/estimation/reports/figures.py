"""A variable's estimates as a picture, under its own name and with its classes in order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.levels import as_series
from mastersample.output import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Scales of condition and of amount, whose words do not sort by their letters.
_SCALES = (
    "excellent, very good, good, fair, moderate, marginal, poor, very poor",
    "high, good, moderate, poor, bad",
    "none, absent, very low, low, light, slight, medium, moderate, high, heavy, severe, very high",
    "oligotrophic, mesotrophic, eutrophic, hypereutrophic",
    "least disturbed, moderately disturbed, intermediate, most disturbed",
    "small, medium, large",
)


def title_of(work: Fieldwork, variable: Any) -> str:
    """A variable's name and unit, as any table of indicators has them."""
    indicator = work.values.indicator(variable)
    return str(variable) if indicator is None else indicator.title


def in_reading_order(work: Fieldwork, variable: Any, table: pd.DataFrame) -> pd.DataFrame:
    """Estimates whose categories follow a well-known scale, unless they have an order already."""
    if "category" not in table or table["category"].isna().all():
        return table
    own = work.values.indicator(variable)
    column = work.values.cells(variable).table.column(variable, "variable")
    if (own and own.labels) or column.dtype == "category":
        return table
    words = table["category"].fillna("").str.casefold()
    scale = max((each.split(", ") for each in _SCALES), key=lambda s: len(set(s) & set(words)))
    if len(set(scale) & set(words)) < 2:
        return table
    rank = [scale.index(word) if word in scale else len(scale) for word in words]
    keys = list(table.columns[: table.columns.get_loc("category")])
    blocks = table.groupby(keys, sort=False, dropna=False).ngroup()
    return table.iloc[np.lexsort((rank, blocks))]


def _to_plot(work: Fieldwork, variable: Any, table: pd.DataFrame, level: float) -> tuple[Any, ...]:
    """What a plot of a CDF takes, and for one of categories, what they are shares of."""
    asked = as_series(in_reading_order(work, variable, table)), title_of(work, variable), level
    if "category" not in table:
        return asked
    return *asked, table["of"].iloc[0] if "of" in table and table["of"].notna().any() else None


def draw_estimates(
    ax: Axes, work: Fieldwork, variable: Any, table: pd.DataFrame, level: float
) -> None:
    """Plot a CDF, or the shares of categories."""
    draw: Any = plots.draw_categories if "category" in table else plots.draw_cdf
    draw(ax, *_to_plot(work, variable, table, level))


def estimates_svg(work: Fieldwork, variable: Any, table: pd.DataFrame, level: float) -> str:
    """The same picture, for a page."""
    draw: Any = plots.categories_svg if "category" in table else plots.cdf_svg
    return str(draw(*_to_plot(work, variable, table, level)))
