"""The trend over years: regression on the yearly estimates, or a mixed model of the visits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from mastersample.errors import EstimateError, listing, warn
from mastersample.estimation.fieldwork.fieldwork import ALL, Fieldwork, named_group
from mastersample.estimation.fieldwork.table import Results, natural_order
from mastersample.estimation.occasions import Statistic, statistic_of, yearly_surveys
from mastersample.estimation.options import TREND_METHODS, SurveyOptions
from mastersample.estimation.statistics.change import common_keys
from mastersample.estimation.statistics.status import estimates
from mastersample.estimation.variance.layout import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mastersample.output.atomic import StrPath

_FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Trend:
    """The result of `trend`.

    Attributes
    ----------
    table : DataFrame
        A row for each ``group`` (and ``category``). ``estimate`` is the change in a year, with its
        ``std_error``, limits, ``df`` and ``p_value``. ``intercept`` is the line in the first year.
        A regression adds ``r_squared``, and the mixed model its variance components.
    yearly : DataFrame
        Each ``year``'s own estimate.
    fitted : DataFrame
        The line and its limits in each year.
    """

    table: pd.DataFrame
    yearly: pd.DataFrame
    fitted: pd.DataFrame
    variable: str
    statistic: str
    method: str
    confidence: float

    def __repr__(self) -> str:
        shown = self.table.loc[:, :"p_value"].to_string(index=False, float_format="{:.4g}".format)
        return f"Trend in {self.variable} by {TREND_METHODS[self.method]}\n{shown}"

    def plot(
        self, path: StrPath | None = None, *, ax: Axes | None = None, overwrite: bool = False
    ) -> Axes:
        """Plot the yearly estimates and the lines, with their limits. With a path, save it."""
        from mastersample.output.estimate_plots import draw_trend
        from mastersample.output.figures import picture

        def by_series(table: pd.DataFrame) -> pd.DataFrame:
            if "category" not in table:
                return table
            groups = table["group"] + ": " if self.yearly["group"].nunique() > 1 else ""
            return table.assign(group=groups + table["category"])

        names = {
            "x": "Year",
            "y": f"{self.statistic.capitalize()} of {self.variable}",
            "title": f"Trend in {self.variable} by {TREND_METHODS[self.method]}",
        }
        with picture(path, ax, overwrite=overwrite, size=(7.5, 4.5)) as axes:
            draw_trend(axes, by_series(self.yearly), by_series(self.fitted), names, self.confidence)
        return axes


class _Fit(NamedTuple):
    line: Floats
    covariance: Floats
    freedom: float
    extras: dict[str, float]


def _regression(time: Floats, values: Floats, weight: Floats) -> _Fit:
    centre, level = (np.average(part, weights=weight) for part in (time, values))
    t, y = time - centre, (values - level) * (np.ptp(values) > 0)
    slope = weight @ (t * y) / (weight @ t**2)
    left, spread = weight @ (y - slope * t) ** 2, weight @ y**2
    shift = np.array([[1, -centre], [0, 1]])
    variances = left / (len(t) - 2) / np.array([weight.sum(), weight @ t**2])
    extras = {"r_squared": float(1 - left / spread) if spread else 0.0}
    return _Fit(shift @ [level, slope], shift * variances @ shift.T, len(t) - 2, extras)


def _on_estimates(rows: pd.DataFrame, start: float, method: str, subject: str) -> _Fit:
    weight = np.ones(len(rows))
    if method == "weighted":
        error = rows["std_error"].to_numpy()
        if (usable := error > 1e-9 * np.nan_to_num(error).max()).all():
            weight = (error.min() / error) ** 2
        else:
            years = listing(f"{year:g}" for year in rows["year"][~usable])
            warn(f"{subject} has no standard error above 0 in {years}, so years count equally.")
    return _regression(rows["year"].to_numpy() - start, rows["estimate"].to_numpy(), weight)


def _visits(works: dict[float, Fieldwork], statistic: Statistic, by: Any) -> pd.DataFrame:
    """A row for each value of each group, with its site and year."""
    parts, uneven = [], False
    keys = common_keys(list(works.values()))
    for (year, work), measure, sites in zip(works.items(), statistic.measures, keys, strict=True):
        for group in work.groups(by, measure.known):
            if (unknown := sites[group.rows].isna()).any():
                raise EstimateError(
                    f"The mixed model needs to know the site in "
                    f"{work.results.named(group.rows[unknown])}. Give each site an id, and name "
                    "that column with `site_id`.",
                    field="site_id",
                )
            weight = work.weights.final[group.rows]
            uneven |= weight.max() > 1.2 * weight.min()
            values = measure.columns(group.rows, slice(None))[:, 0]
            columns = {
                "group": group.name,
                "year": year,
                "site": sites[group.rows],
                "value": values,
            }
            parts.append(pd.DataFrame(columns))
    if uneven:
        warn(
            "The mixed model counts every site equally, but their weights differ. If the trend "
            "differs with the weight, use a regression as the `method`, or fit each stratum."
        )
    return pd.concat(parts)


def _on_visits(visits: pd.DataFrame, start: float, subject: str) -> _Fit | None:
    from mastersample.estimation.statistics.mixed_model import fit_mixed

    site, values = pd.factorize(visits["site"])[0], visits["value"].to_numpy()
    if (np.bincount(site) > 1).sum() < 3 or np.ptp(values) == 0:
        return None
    fit = fit_mixed(values, site, visits["year"].to_numpy() - start)
    if not fit.converged:
        warn(f"{subject}: the mixed model did not converge. Check it against a regression.")
    return _Fit(fit.line, fit.covariance, fit.freedom, fit.components)


def _summary(fit: _Fit, t: float) -> dict[str, float]:
    (intercept, slope), (intercept_error, error) = fit.line, np.sqrt(fit.covariance.diagonal())
    p_value = 2 * stdtr(fit.freedom, -abs(slope) / error) if error else float(slope == 0)
    return {
        "estimate": slope,
        "std_error": error,
        "lower": slope - t * error,
        "upper": slope + t * error,
        "df": fit.freedom,
        "p_value": p_value,
        "intercept": intercept,
        "intercept_std_error": intercept_error,
        **fit.extras,
    }


def _line(fit: _Fit, years: Floats, start: float, t: float) -> dict[str, Floats]:
    design = np.column_stack([np.ones(len(years)), years - start])
    line = design @ fit.line
    margin = t * np.sqrt(np.maximum((design @ fit.covariance * design).sum(axis=1), 0))
    return {"year": years, "estimate": line, "lower": line - margin, "upper": line + margin}


def _fitted(
    yearly: pd.DataFrame, visits: pd.DataFrame | None, variable: str, method: str, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The slope of each series of yearly estimates, and its line."""
    names, start = [name for name in ("group", "category") if name in yearly], yearly["year"].min()
    slopes, lines = [], []
    for key, rows in yearly.groupby(names, sort=False):
        series = dict(zip(names, key, strict=True))
        subject = f"{' '.join([variable, *key[1:]])} in {named_group(key[0])}"
        fit, lack = None, f"values in {_FEWEST_YEARS} years"
        if len(rows) >= _FEWEST_YEARS and visits is None:
            fit = _on_estimates(rows, start, method, subject)
        elif len(rows) >= _FEWEST_YEARS and visits is not None:
            fit = _on_visits(visits[visits["group"] == key[0]], start, subject)
            lack = "three revisited sites and values that vary, or a regression as the `method`"
        if fit is None:
            if key[0] == ALL:
                raise EstimateError(f"A trend in {subject} needs {lack}.", field="method")
            warn(f"A trend in {subject} needs {lack}, so it is left out.")
            continue
        if not fit.covariance.any():
            warn(f"The yearly estimates of {subject} lie on a line, so its standard error is 0.")
        t = stdtrit(fit.freedom, 0.5 + level / 2)
        slopes.append(series | {"years": len(rows), "n": rows["n"].sum()} | _summary(fit, t))
        lines.append(pd.DataFrame(series | _line(fit, rows["year"].to_numpy(), start, t)))
    return pd.DataFrame(slopes), pd.concat(lines, ignore_index=True)


def _yearly(
    works: dict[float, Fieldwork], statistic: Statistic, by: Any, level: float
) -> pd.DataFrame:
    tables = [
        estimates(work, measure, by, level, total=statistic.is_total).assign(
            year=int(year) if year.is_integer() else year
        )
        for (year, work), measure in zip(works.items(), statistic.measures, strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)
    table.insert(table.columns.get_loc("n"), "year", table.pop("year"))
    order = sorted(set(table["group"]), key=lambda name: (name == ALL, natural_order(name)))
    places = {name: place for place, name in enumerate(order)}
    return table.sort_values("group", key=lambda g: g.map(places), kind="stable", ignore_index=True)


def trend(
    table: Any,
    variable: str,
    by: Any = None,
    *,
    year: str = "year",
    method: str = "simple",
    statistic: str | None = None,
    design: Any = None,
    **options: Any,
) -> Trend:
    """The yearly rate of change of a mean, a total or the shares of categories.

    Parameters
    ----------
    table : path or DataFrame
        The results of three years or more, with a row for each site in each year.
    variable : str
    by : str or list, optional
        The column of subpopulations.
    year : str
        The column of years.
    method : {"simple", "weighted", "mixed"}
        Regression on the yearly estimates; the same, weighted by their precision; or Piepho and
        Ogutu's mixed model of the visits, for a mean.
    statistic : {"mean", "total", "proportions", "extent"}, optional
        By default the mean of a measurement, or the proportions of categories.
    design, **options
        Options of `Survey`. They apply to each year.

    See Also
    --------
    change : Between two surveys.
    trend_power : The chance that a plan will detect a trend.

    Examples
    --------
    >>> import mastersample as ms
    >>> ms.trend(ms.examples.yearly(), "cover").table[["estimate", "lower", "upper"]].round(2)
       estimate  lower  upper
    0     -0.75   -1.0   -0.5
    """
    if method not in TREND_METHODS:
        raise EstimateError(
            f"`method` cannot be {method!r}. Use one of: {listing(TREND_METHODS)}.", field="method"
        )
    settings = SurveyOptions(**options)
    results = Results.read(table, settings.sheet, settings.where)
    works = yearly_surveys(results, year, variable, settings, design)
    if len(works) < _FEWEST_YEARS:
        raise EstimateError(
            f"A trend needs {_FEWEST_YEARS} years, but {variable} has values in {len(works)}. "
            "Compare two surveys with change, or name the column of years with `year`.",
            field="year",
        )
    chosen = statistic_of(list(works.values()), variable, statistic)
    if method == "mixed" and chosen.name != "mean":
        raise EstimateError(
            f"The mixed model is for the mean of a measurement. For {chosen.name}, choose simple "
            "or weighted as the `method`.",
            field="method",
        )
    yearly = _yearly(works, chosen, by, settings.confidence)
    visits = _visits(works, chosen, by) if method == "mixed" else None
    slopes, lines = _fitted(yearly, visits, str(variable), method, settings.confidence)
    return Trend(slopes, yearly, lines, str(variable), chosen.name, method, settings.confidence)
