"""The trend over years: regression on the yearly estimates, or a mixed model of the visits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtridf

from mastersample.core.arrays import Floats, Ints
from mastersample.core.names import natural_order
from mastersample.core.progress import tracked
from mastersample.errors import EstimateError, listing, prefixed, warn
from mastersample.estimation.analyses.mixed_model import fit_mixed
from mastersample.estimation.analyses.occasions import Panels, Series
from mastersample.estimation.analyses.percentiles import percentiles
from mastersample.estimation.analyses.status import estimates
from mastersample.estimation.design.fallbacks import named_group
from mastersample.estimation.design.survey_design import ALL, Linearisation
from mastersample.estimation.observations.levels import as_series
from mastersample.estimation.options import TREND_METHODS
from mastersample.estimation.variance.limits import multiplier
from mastersample.output import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mastersample.output.atomic import StrPath

FEWEST_YEARS = 3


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

        def by_series(table: pd.DataFrame) -> pd.DataFrame:
            return as_series(table, [name for name in ("variable", "category") if name in table])

        names = {
            "x": "Year",
            "y": f"{self.statistic.capitalize()} of {self.variable}",
            "title": f"Trend in {self.variable} by {TREND_METHODS[self.method]}",
        }
        with plots.picture(path, ax, overwrite=overwrite, size=(7.5, 4.5)) as axes:
            plots.draw_trend(
                axes, by_series(self.yearly), by_series(self.fitted), names, self.confidence
            )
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


def _with_own_slopes(
    fit: _Fit, time: Floats, weight: Floats, years: list[tuple[Linearisation, Ints]], level: float
) -> _Fit:
    """A regression, plus the error from revisited sites that have lines of their own.

    That error tilts the whole line, so no residual shows it. The line is a sum over sites, and
    what its variance has beyond the share that the residuals do show is added.
    """
    design = np.column_stack([np.ones(len(time)), time])
    unscaled = np.linalg.inv(design.T * weight @ design)
    line = unscaled @ design.T * weight
    residuals = np.sqrt(weight)[:, None] * (np.eye(len(time)) - design @ line)
    # The line at time 1 gives the covariance of the intercept and the slope.
    factors = np.vstack([line, line.sum(axis=0), residuals]).T
    linears, numbers = map(list, zip(*years, strict=True))
    error = Panels(linears, numbers).error(linears, factors)
    (intercept, slope, later), shown = error.variance[:3], error.variance[3:].sum()
    both = (later - intercept - slope) / 2
    hidden = np.array([[intercept, both], [both, slope]]) - unscaled * shown / (len(time) - 2)
    hidden *= error.stretch
    if not hidden[1, 1] > 1e-9 * max(slope, fit.covariance[1, 1]):
        return fit
    hidden[0, 0] = max(hidden[0, 0], hidden[0, 1] ** 2 / hidden[1, 1])
    # Each part keeps its own t (Banerjee 1961), as the residuals may be few.
    parts = np.array([fit.covariance[1, 1], hidden[1, 1]])
    own = multiplier(level, np.array([fit.freedom, np.atleast_1d(error.freedom)[1]]))
    freedom = stdtridf(0.5 + level / 2, np.sqrt(own**2 @ parts / parts.sum()))
    return fit._replace(covariance=fit.covariance + hidden, freedom=float(freedom))


def _year_weights(rows: pd.DataFrame, method: str, subject: str) -> Floats:
    error = rows["std_error"].to_numpy()
    if method == "weighted":
        if (usable := error > 1e-9 * np.nan_to_num(error).max()).all():
            return np.asarray((error.min() / error) ** 2)
        years = listing(f"{year:g}" for year in rows["year"][~usable])
        warn(f"{subject} has no standard error above 0 in {years}, so years count equally.")
    return np.ones(len(rows))


def _sums(over: Series, by: Any) -> dict[tuple[str, ...], list[tuple[Linearisation, Ints]]]:
    """For each group and category, its yearly estimates as sums over sites, and those sites."""
    series: dict[tuple[str, ...], list[tuple[Linearisation, Ints]]] = {}
    occasions = zip(over.variables, over.site_numbers(), over.domains(by), strict=True)
    for occasion, (measure, numbers, groups) in enumerate(occasions):
        keys = [()] if measure.key is None else [(name,) for name in measure.key[1]]
        for group in groups:
            for place, key in enumerate(keys):
                values = measure.arguments(group.value_rows, slice(place, place + 1))
                linear = over.estimate(occasion, group, values)
                series.setdefault((group.name, *key), []).append((linear, numbers))
    return series


def _visits(years: list[float], over: Series, by: Any) -> pd.DataFrame:
    """A row for each value of each group, with its site and year."""
    parts, uneven = [], False
    for year, measure, sites, groups in zip(
        years, over.variables, over.site_numbers(), over.domains(by), strict=True
    ):
        work = measure.work
        for group in groups:
            records, rows = work.records, group.rows
            unknown = np.isnan(work.source.places.x[rows])
            if records.id_column is not None:
                unknown = work.results.labels(records.id_column, "site_id").codes[rows] < 0
            if unknown.any():
                raise EstimateError(
                    f"The mixed model needs to know the site in "
                    f"{work.results.named(rows[unknown])}. Give each site an id, and name "
                    "that column with `site_id`.",
                    field="site_id",
                )
            weight = group.weight / work.design.visit_share[rows]
            uneven |= weight.max() > 1.2 * weight.min()
            visits = pd.DataFrame({"site": sites[rows], "value": measure.values(rows)})
            visits = visits.groupby("site", sort=False, as_index=False).mean()
            parts.append(visits.assign(group=group.name, year=year))
    if uneven:
        warn(
            "The mixed model counts every site equally, but their weights differ. If the trend "
            "differs with the weight, use a regression as the `method`, or fit each stratum."
        )
    return pd.concat(parts)


def _on_visits(visits: pd.DataFrame, start: float, subject: str) -> _Fit | None:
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


def _yearly(years: list[float], over: Series, by: Any, level: float) -> pd.DataFrame:
    tables = []
    for year, measure in zip(years, over.variables, strict=True):
        with prefixed(measure.work.prefix):
            if over.name == "median":
                table = percentiles(measure, by, 50, level, None).drop(columns="percent")
            else:
                table = estimates(measure, over.statistic, by, level)
        tables.append(table.assign(year=int(year) if year.is_integer() else year))
    table = pd.concat(tables, ignore_index=True)
    table.insert(table.columns.get_loc("n"), "year", table.pop("year"))
    order = sorted(set(table["group"]), key=lambda name: (name == ALL, natural_order(name)))
    places = {name: place for place, name in enumerate(order)}
    return table.sort_values("group", key=lambda g: g.map(places), kind="stable", ignore_index=True)


def fit_trend(
    years: list[float], over: Series, by: Any, method: str, level: float
) -> list[pd.DataFrame]:
    """The slope of each series of yearly estimates; those estimates; and the lines."""
    yearly, variable = _yearly(years, over, by, level), over.variables[0].name
    conventions, start = over.works[0].design.conventions, min(years)
    visits = _visits(years, over, by) if method == "mixed" else None
    by_site = visits is None and conventions.design_corrections
    sums = _sums(over, by) if by_site else {}
    names, slopes, lines = [name for name in ("group", "category") if name in yearly], [], []
    for key, rows in tracked("Fitting trends", list(yearly.groupby(names, sort=False))):
        series, time = dict(zip(names, key, strict=True)), rows["year"].to_numpy() - start
        subject = f"{' '.join([variable, *key[1:]])} in {named_group(key[0])}"
        fit, lack = None, f"values in {FEWEST_YEARS} years"
        if len(rows) >= FEWEST_YEARS and visits is None:
            weight = _year_weights(rows, method, subject)
            fit = _regression(time, rows["estimate"].to_numpy(), weight)
            fit = _with_own_slopes(fit, time, weight, sums[key], level) if by_site else fit
        elif len(rows) >= FEWEST_YEARS and visits is not None:
            fit = _on_visits(visits[visits["group"] == key[0]], start, subject)
            lack = "three revisited sites and values that vary, or a regression as the `method`"
        if fit is None:
            if key[0] == ALL:
                raise EstimateError(f"A trend in {subject} needs {lack}.", field="method")
            warn(f"A trend in {subject} needs {lack}, so it is left out.")
            continue
        if not fit.covariance.any():
            warn(f"The yearly estimates of {subject} lie on a line, so its standard error is 0.")
        t = float(multiplier(level, fit.freedom))
        slopes.append(series | {"years": len(rows), "n": rows["n"].sum()} | _summary(fit, t))
        lines.append(pd.DataFrame(series | _line(fit, rows["year"].to_numpy(), start, t)))
    fitted = pd.concat(lines, ignore_index=True)
    if conventions.small_sample_limits and all(measure.is_amount for measure in over.variables):
        most = 1 if over.is_share else np.inf
        fitted[["lower", "upper"]] = fitted[["lower", "upper"]].clip(0, most)
    if not over.is_total and over.variables[0].key is None:
        fitted[["lower", "upper"]] = fitted[["lower", "upper"]].clip(*over.variables[0].possible)
    return [pd.DataFrame(slopes), yearly, fitted]
