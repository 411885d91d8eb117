"""Sample sizes for a given precision (Starcevich et al. 2016, after Manly 2009)."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field
from scipy.special import poch

from mastersample.errors import DesignError, MasterSampleError
from mastersample.estimation.options import Size, confidence_level
from mastersample.estimation.survey import Survey
from mastersample.estimation.variance.limits import multiplier
from mastersample.interface.models import Model

_Share = Annotated[float, Field(gt=0, lt=1)]
# No guess at a standard deviation is good enough for a margin to be met more closely.
_SLACK = 1.02


class Precision(Model):
    """What is to be estimated, and how closely."""

    error: ClassVar[type[MasterSampleError]] = DesignError

    margin: Size = Field(description="Half the width of the confidence interval.")
    sd: Size | None = Field(None, description="For a mean: the population's standard deviation.")
    proportion: _Share | tuple[_Share, _Share] | None = Field(
        None, description="For a proportion: a guess at it (0.5 is the safest), or at two."
    )
    difference: bool = Field(False, description="Of two populations. Each needs the size given.")
    confidence: Annotated[float, BeforeValidator(confidence_level)] = Field(
        0.95, description="The confidence level."
    )
    population: Annotated[float, Field(ge=1, allow_inf_nan=False)] | None = Field(
        None, description="The number of possible sites, if it is finite."
    )
    design_effect: Size = Field(1, description="The variance over that of random sampling.")
    compat: Literal["spsurvey"] | None = Field(None, description="Keep to the published formula.")


def _margin(size: int, variance: float, samples: int, asked: Precision) -> float:
    """The mean half-width of Student's limits, from so many sites in each sample."""
    freedom, kept = samples * (size - 1), max(1 - size / (asked.population or math.inf), 0)
    # A sample's standard deviation is, on average, this share of the population's.
    seen = math.sqrt(2 / freedom) * poch(freedom / 2, 0.5)
    return float(multiplier(asked.confidence, freedom) * seen * math.sqrt(variance * kept / size))


def pilot_figures(pilot: Survey | None, variable: str | None) -> tuple[float, float]:
    """A survey's standard deviation of a measurement, and the design effect on its mean."""
    if not isinstance(pilot, Survey) or variable is None:
        raise DesignError(
            "Give a Survey as the `pilot`, and its measurement as the `variable`.",
            field="pilot" if variable else "variable",
        )
    mean, sd = pilot.mean(variable), pilot.sd(variable)
    if len(mean) > 1:
        raise DesignError(
            f"{variable} has a mean for each of several levels. Pick one with `where`.",
            field="pilot",
        )
    error, count, spread = mean["std_error"].item(), mean["n"].item(), sd["estimate"].item()
    if not error > 1e-9 * spread > 0:
        raise DesignError(f"{variable} has no error in the pilot. Name another.", field="variable")
    return spread, count * (error / spread) ** 2


def sample_size(
    margin: float,
    *,
    sd: float | None = None,
    proportion: float | Sequence[float] | None = None,
    difference: bool = False,
    confidence: float = 0.95,
    population: float | None = None,
    design_effect: float = 1,
    compat: Literal["spsurvey"] | None = None,
    pilot: Survey | None = None,
    variable: str | None = None,
) -> int:
    """The sites needed to estimate a mean, a proportion or a difference to within a margin.

    Parameters
    ----------
    margin : float
        Half the width of the confidence interval.
    sd : float, optional
        For a mean: the population's standard deviation.
    proportion : float or pair, optional
        For a proportion: a guess at it, as a share of 1. The safest guess is 0.5. A pair asks for
        the difference between two.
    difference : bool
        Estimate the difference between two populations. Each then needs the size returned.
    population : float, optional
        The number of possible sites, if it is finite.
    design_effect : float
        The design's variance over that of simple random sampling. Spatial balance lowers it.
    compat : "spsurvey", optional
        Keep to the published formula. Its normal limits make a small sample too small.
    pilot : Survey, optional
        An earlier survey, drawn and calibrated as this one will be. It gives ``sd`` and
        ``design_effect``.
    variable : str, optional
        The pilot's measurement.

    See Also
    --------
    trend_power

    Examples
    --------
    >>> sample_size(2, sd=10), sample_size(0.1, proportion=0.5, difference=True)
    (97, 193)
    """
    if pilot is not None or variable is not None:
        if sd is not None or proportion is not None or design_effect != 1:
            raise DesignError(
                "The `pilot` gives `sd` and `design_effect`. Leave those out, and `proportion` "
                "too.",
                field="pilot",
            )
        sd, design_effect = pilot_figures(pilot, variable)
    asked = Precision(
        margin=margin,
        sd=sd,
        proportion=proportion,
        difference=difference,
        confidence=confidence,
        population=population,
        design_effect=design_effect,
        compat=compat,
    )
    share, samples = asked.proportion, 2 if asked.difference else 1
    if isinstance(share, tuple):
        share, samples = sum(share) / 2, 2
    if share is not None and asked.sd is None:
        spread = math.sqrt(share * (1 - share))
    elif share is None and asked.sd is not None:
        spread = asked.sd
    else:
        raise DesignError("Give either `sd`, for a mean, or `proportion`.", field="sd")
    if share is not None and asked.margin >= 1:
        raise DesignError(
            "Give the `margin` of a proportion as a share of 1: 0.05 for five points.",
            field="margin",
        )
    # In units of the margin, as the squares of very large or small numbers cannot be held.
    spread /= asked.margin
    variance = samples * spread * asked.design_effect * spread
    size = variance * float(multiplier(asked.confidence)) ** 2
    if size > 1e15:
        raise DesignError("No sample could give so small a `margin`. Widen it.", field="margin")
    if asked.population is not None:
        size /= 1 + size / asked.population
    count = max(2, math.ceil(size - 1e-9))
    if share is None and asked.compat is None:
        while _margin(count, variance, samples, asked) > _SLACK:
            count += 1
    return count
