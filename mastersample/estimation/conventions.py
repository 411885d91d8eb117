"""The two sets of conventions: the default, and the published ones that spsurvey follows.

`compat`, `debias` and `domains` are read here and nowhere else. docs/spsurvey.md gives the reasons
for each difference.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.variance.estimators import Estimator


@dataclass(frozen=True)
class Conventions:
    """How weights, variances and limits are worked out. False is always the published way."""

    estimator: Estimator
    #: Weights follow from the design's description and from sums of weights, and the variance
    #: allows for each adjustment. Published weights follow from counts of sites alone.
    design_weights: bool
    #: Warnings tell of what the design or the weights cannot support.
    design_checks: bool
    #: A revisit must be at its site's place, and not only have its id.
    revisits_by_place: bool
    #: A column of 0 and 1, or of yes and no, is a share with two categories.
    binary_shares: bool
    #: Limits are Student's or Wilson's and stay within what is possible. Published ones are normal.
    small_sample_limits: bool
    #: A percentile is read between the middles of the CDF's steps.
    midpoint_percentiles: bool
    #: The variance of a mean, a total or a test counts every evaluated site, and not only those
    #: of the group.
    domains: bool
    domain_totals: bool
    domain_tests: bool
    #: The variance allows for sampling fractions, random pools and sites' own trends.
    design_corrections: bool
    #: P-values use the debiased variance even where standard errors do not.
    debiased_tests: bool

    @property
    def kind(self) -> tuple[object, ...]:
        """What two surveys must have in common for their variances to be compared."""
        return self.estimator.method, self.estimator.debias, self.domains, self.design_weights

    def for_tests(self) -> Self:
        """The conventions for p-values. The plain local variance rejects too often."""
        if not self.debiased_tests or self.estimator.debias:
            return self
        return replace(self, estimator=self.estimator._replace(debias=True))


def conventions_of(options: SurveyOptions) -> Conventions:
    """The conventions that some options ask for."""
    default = options.compat is None
    is_local = options.variance == "local"
    # Shared and calibrated weights have no published variance.
    has_own_weights = bool(
        options.visits or ((options.calibrate or options.is_calibrated) and default)
    )
    domains = has_own_weights or (options.has_domains and (default or is_local))
    legacy: Any = "local" if options.legacy_variance == "local" else "srs"
    return Conventions(
        Estimator(
            options.variance, options.joint, legacy, options.is_debiased, options.is_by_design
        ),
        design_weights=default,
        design_checks=default,
        revisits_by_place=default,
        binary_shares=default,
        small_sample_limits=default,
        midpoint_percentiles=default and (options.is_debiased or domains),
        domains=domains,
        domain_totals=options.has_domains or (default and domains),
        domain_tests=domains and (default or has_own_weights),
        design_corrections=default and options.has_domains,
        debiased_tests=is_local and options.debias is None,
    )
