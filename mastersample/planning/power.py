"""The power to detect a trend under a revisit plan (Urquhart and Kincaid 1999)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
import pandas as pd
from scipy import special
from typing_extensions import TypeAliasType

from mastersample.core.arrays import Bools, Floats
from mastersample.core.progress import tracked
from mastersample.errors import DesignError
from mastersample.interface.keywords import Option, keywords_of, takes
from mastersample.limits import MAX_SITES
from mastersample.output import plots
from mastersample.planning.scenario import Scenario
from mastersample.sampling.rules.revisits import RevisitPlan, Rotation
from mastersample.sampling.rules.uses import BASE
from mastersample.sampling.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mastersample.output.atomic import StrPath

#: A revisit plan with the sites in each panel, a `Sample` that has one, or a table of sites.
Plan = TypeAliasType(
    "Plan", tuple[str, int | Sequence[int]] | Sample | Sequence[Sequence[int]] | pd.DataFrame
)

# A plan that never revisits is read as having this many panels, of which the years use a few.
_ENDLESS = 2000
_FORMS = (
    'Give a revisit plan and the sites in each panel, as in ("[1-0, (1-4)^5]", 10), a Sample with '
    "a revisit plan, or a table of sites with a row for each panel and a column for each year."
)


@dataclass(frozen=True, eq=False)
class Power:
    """The result of `trend_power`.

    Attributes
    ----------
    table : DataFrame
        A row for each ``plan`` after each number of ``years``: the ``sites`` and ``visits`` so far,
        the trend's ``std_error``, and the ``power``.
    panels : dict
        The sites in each of a plan's panels, with which to draw it.
    """

    table: pd.DataFrame
    scenario: Scenario
    panels: dict[str, list[int]] = field(default_factory=dict)

    def __repr__(self) -> str:
        table = self.table.pivot(index="years", columns="plan", values="power")
        shown = table[self.table["plan"].unique()].to_string(float_format="{:.2f}".format)
        return f"{self._title()}\n{shown}"

    def _title(self) -> str:
        trend, alpha = self.scenario.trend, self.scenario.alpha
        return f"Power to detect a trend of {trend:g} a year, at the {100 * alpha:g}% level"

    def years_needed(self, power: float = 0.8) -> dict[str, int | None]:
        """The years that each plan takes to reach a power, or None if it does not."""
        first = self.table[self.table["power"] >= power].groupby("plan")["years"].min().to_dict()
        return {name: first.get(name) for name in self.table["plan"].unique()}

    def plot(
        self, path: StrPath | None = None, *, ax: Axes | None = None, overwrite: bool = False
    ) -> Axes:
        """Plot each plan's power against the years. With a path, save it."""
        with plots.picture(path, ax, overwrite=overwrite, size=(7.5, 4.5)) as axes:
            plots.draw_power(axes, self.table, self._title())
        return axes


def _counts(values: Any, name: str, dimensions: int) -> Floats:
    try:
        counts = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        counts = np.empty(0)
    whole = ((counts >= 0) & (counts <= MAX_SITES) & (counts == counts.round())).all()
    if counts.ndim != dimensions or not whole or not counts.any():
        raise DesignError(
            f"The plan {name} has no usable numbers of sites. {_FORMS}", field="plans"
        )
    return counts


def _revisits(text: str, panels: int | None, years: int) -> tuple[Rotation, ...]:
    try:
        return RevisitPlan.parse(text, panels).rotations
    except DesignError:
        if panels is not None or "n" not in text.lower():
            raise
        return tuple(r for r in RevisitPlan.parse(text, _ENDLESS).rotations if r.start <= years)


def _is_pair(plan: object) -> TypeGuard[tuple[str, Any]]:
    return isinstance(plan, tuple | list) and len(plan) == 2 and isinstance(plan[0], str)


def _panels(plan: Any, name: str, years: int) -> tuple[Floats, Bools]:
    """The sites in each panel, and whether it (a row) is visited in each year (a column)."""
    if isinstance(plan, Sample):
        schedule = plan.schedule(years).to_numpy()
        return _panel_sizes(plan, len(schedule)), schedule
    if _is_pair(plan):
        sizes = _counts(plan[1], name, 1)
        rotations = _revisits(plan[0], len(sizes) if len(sizes) > 1 else None, years)
        visited = [[rotation.visits(year + 1) for year in range(years)] for rotation in rotations]
        return np.resize(sizes, len(rotations)), np.array(visited)
    table = _counts(plan, name, 2)[:, :years]
    if ((table > 0) & (table < table.max(axis=1, keepdims=True))).any():
        raise DesignError(
            f"A panel of the plan {name} changes its size. Split it into panels that do not.",
            field="plans",
        )
    return table.max(axis=1), table > 0


def _panel_sizes(sample: Sample, count: int) -> Floats:
    roles = sample.roles
    return np.bincount(roles.panel[roles.use <= BASE], minlength=count + 1)[1:].astype(float)


def _slope_error(sites: Floats, scenario: Scenario) -> float:
    """The standard error of the generalised least squares slope on the panels' yearly means."""
    time = np.flatnonzero(sites.any(axis=0))
    if len(time) < 2:
        return np.inf
    lags = np.abs(time[:, None] - time)
    noise = scenario.site_year_var + scenario.residual_var / scenario.visits
    # In units of the noise, so that no size of unit overflows.
    at_a_site = scenario.site_var / noise * scenario.site_correlation**lags + np.eye(len(time))
    at_a_site += scenario.site_slope_var / noise * np.outer(time, time)
    information = np.zeros(lags.shape)
    for panel in sites[sites.any(axis=1)][:, time]:
        seen = np.ix_(panel > 0, panel > 0)
        information[seen] += panel.max() * np.linalg.inv(at_a_site[seen])
    means = np.linalg.inv(information)
    means += scenario.year_var / noise * scenario.year_correlation**lags
    design = np.column_stack([np.ones(len(time)), time])
    slope = np.linalg.inv(design.T @ np.linalg.solve(means, design))[1, 1]
    return float(np.sqrt(slope) * np.sqrt(noise))


def _power(error: Floats, freedom: Floats, scenario: Scenario) -> Floats:
    """Where there are too few years for a test, none is made, and the power is 0."""
    shift = abs(scenario.trend) / error
    if not scenario.estimated:
        z = special.ndtri(scenario.alpha / 2)
        return np.where(freedom >= 0, special.ndtr(z + shift) + special.ndtr(z - shift), 0)
    from scipy import stats

    df = np.maximum(freedom, 1)
    t = special.stdtrit(df, 1 - scenario.alpha / 2)
    shift = np.minimum(shift, 1e3)
    power = stats.nct.sf(t, df, shift) + np.nan_to_num(stats.nct.sf(t, df, -shift))
    return np.where(freedom >= 1, power.clip(0, 1), 0)


def _rows(name: str, sites: Floats, scenario: Scenario) -> pd.DataFrame:
    years = np.arange(2, sites.shape[1] + 1)
    steps = tracked("Working out power", years.tolist())
    error = np.array([_slope_error(sites[:, :count], scenario) for count in steps])
    if not np.isfinite(error).any():
        raise DesignError(
            f"The plan {name} has visits in under two of the years. Add some, or raise `years`.",
            field="plans",
        )
    columns = {
        "plan": name,
        "years": years,
        "sites": np.maximum.accumulate(sites, axis=1).sum(axis=0)[1:].astype(int),
        "visits": scenario.visits * sites.sum(axis=0).cumsum()[1:].astype(int),
        "std_error": error,
        "power": _power(error, (sites.sum(axis=0) > 0).cumsum()[1:] - 2.0, scenario),
    }
    return pd.DataFrame(columns)


@takes(*keywords_of(Scenario), error=DesignError)
def trend_power(plans: Plan | Mapping[str, Plan], **scenario: Option) -> Power:
    """The chance that a programme detects a linear trend, after each year, under some plans.

    The test is `trend`'s: a t test on two fewer than the years. To take the variances as known
    flatters a short programme.

    Parameters
    ----------
    plans : plan, or dict of them by name
        A plan is a revisit plan with the sites in each panel, as in ``("[1-0, (1-4)^5]", 10)`` or
        ``("[1-0, (1-1)^2]", [10, 5, 5])``; a `Sample` that has one; or a table of sites, with a row
        for each panel and a column for each year.

    See Also
    --------
    sample_size, trend

    Examples
    --------
    >>> plans = {"annual": ("[1-0]", 20), "new sites": ("[1-n]", 20)}
    >>> trend_power(plans, trend=0.5, site_var=150, year_var=1, residual_var=9).years_needed()
    {'annual': 10, 'new sites': 16}
    """
    checked = Scenario(**scenario)
    noise = checked.site_year_var + checked.residual_var / checked.visits
    if noise <= 1e-9 * max(checked.site_var, checked.year_var, checked.site_slope_var):
        raise DesignError(
            "No measurement repeats exactly. Give `residual_var` or `site_year_var` above 0.",
            field="residual_var",
        )
    if not isinstance(plans, Mapping):
        plans = {plans[0] if _is_pair(plans) else "plan": plans}
    if not plans:
        raise DesignError(f"There is no plan. {_FORMS}", field="plans")
    tables, panels = [], {}
    for name, plan in plans.items():
        sizes, visited = _panels(plan, str(name), checked.years)
        tables.append(_rows(str(name), sizes[:, None] * visited, checked))
        panels[str(name)] = sizes.astype(int).tolist()
    return Power(pd.concat(tables, ignore_index=True), checked, panels)
