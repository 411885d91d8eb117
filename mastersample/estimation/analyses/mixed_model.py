"""Piepho and Ogutu's (2002) mixed model for a trend, fitted by restricted maximum likelihood.

A value is a line in time, plus its year's effect, plus its site's own intercept and slope, plus
noise. The site effects are correlated with each other and crossed with the year effects, which
statsmodels' ``MixedLM`` cannot express. Sums for each site make the fit linear in the sites.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from mastersample.core.arrays import Floats, Ints

# The Cholesky factor of the site effects, and the year effects' spread, in residual spreads.
_STARTS = ((1.0, 0.0, 0.5, 0.5), (3.0, 0.0, 1.5, 1.5))


class MixedFit(NamedTuple):
    """The intercept at time 0 and the slope, their covariance, and the variance components."""

    line: Floats
    covariance: Floats
    freedom: float
    components: dict[str, float]
    converged: bool


class _Likelihood:
    def __init__(self, values: Floats, site: Ints, year: Ints, times: Floats) -> None:
        self.count, self.years = len(values), len(times)
        self.design = np.column_stack([np.ones(self.years), times])
        visits, totals = np.zeros((2, site.max() + 1, self.years))
        np.add.at(visits, (site, year), 1)
        np.add.at(totals, (site, year), values)
        # Products of the columns [year indicators, value] with each other and with a site's line.
        by_year = totals.sum(axis=0)[None]
        self.products = np.block(
            [[np.diag(visits.sum(axis=0)), by_year.T], [by_year, values @ values]]
        )
        self.crossed = np.concatenate(
            [visits[:, None, :] * self.design.T, (totals @ self.design)[:, :, None]], axis=2
        )
        self.own = self.crossed[:, :, :-1] @ self.design

    def solved(self, theta: Floats) -> tuple[float, Floats, Floats, float]:
        """The deviance with the residual variance profiled out, the line, its covariance, that."""
        factor = np.array([[theta[0], 0], [theta[1], theta[2]]])
        inner, outer = np.eye(2) + factor.T @ self.own @ factor, factor.T @ self.crossed
        flat = (-1, self.years + 1)
        within = self.products - outer.reshape(flat).T @ (np.linalg.inv(inner) @ outer).reshape(
            flat
        )
        yearly, columns = np.eye(self.years) + theta[3] ** 2 * within[:-1, :-1], within[:-1]
        whole = within - theta[3] ** 2 * columns.T @ np.linalg.solve(yearly, columns)
        information, score = (
            self.design.T @ whole[:-1, :-1] @ self.design,
            whole[-1, :-1] @ self.design,
        )
        line = np.linalg.solve(information, score)
        residual = max(whole[-1, -1] - score @ line, 1e-12) / (self.count - 2)
        logs = sum(np.linalg.slogdet(m)[1].sum() for m in (inner, yearly, information))
        deviance = logs + (self.count - 2) * np.log(residual)
        return float(deviance), line, residual * np.linalg.inv(information), float(residual)


def fit_mixed(values: Floats, site: Ints, time: Floats) -> MixedFit:
    """Fit the model to visits. Sites are numbered from 0, and the values are not all alike."""
    times, year = np.unique(time, return_inverse=True)
    # The search is on standard scales; `back` turns a line on those into one on the given scales.
    centre, span, level, spread = times.mean(), times.std(), values.mean(), values.std()
    back = spread * np.array([[1, -centre / span], [0, 1 / span]])
    likelihood = _Likelihood((values - level) / spread, site, year, (times - centre) / span)
    searches = [
        minimize(
            lambda theta: likelihood.solved(theta)[0] / len(values),
            start,
            method="L-BFGS-B",
            bounds=[(-1e3, 1e3)] * 4,
            options={"ftol": 1e-12, "gtol": 1e-6, "eps": 1e-7},
        )
        for start in _STARTS
    ]
    best = min(searches, key=lambda search: search.fun)
    _, line, covariance, residual = likelihood.solved(best.x)
    factor = back @ np.array([[best.x[0], 0], [best.x[1], best.x[2]]])
    sites, covariance = residual * factor @ factor.T, back @ covariance @ back.T
    components = {
        "site_var": sites[0, 0],
        "site_slope_var": sites[1, 1],
        "site_correlation": sites[0, 1] / (np.sqrt(sites[0, 0] * sites[1, 1]) or np.inf),
        "year_var": residual * (best.x[3] * spread) ** 2,
        "residual_var": residual * spread**2,
    }
    # Satterthwaite's rule: the sites' slopes are known from the sites, and the rest from the years.
    count = site.max() + 1
    share = min(sites[1, 1] / count / covariance[1, 1], 1)
    freedom = 1 / (share**2 / (count - 1) + (1 - share) ** 2 / (len(times) - 2))
    converged = best.success or np.abs(best.jac).max() < 1e-3
    return MixedFit(back @ line + [level, 0], covariance, freedom, components, bool(converged))
