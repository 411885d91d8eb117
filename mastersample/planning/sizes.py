"""Sample sizes for a given precision (Starcevich et al. 2016, after Manly 2009)."""

import math
from statistics import NormalDist
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from mastersample.errors import DesignError, MasterSampleError
from mastersample.estimation.options import Size, confidence_level
from mastersample.models import Model

_Share = Annotated[float, Field(gt=0, lt=1)]


class _Precision(Model):
    error: ClassVar[type[MasterSampleError]] = DesignError

    margin: Size
    sd: Size | None
    proportion: _Share | tuple[_Share, _Share] | None
    difference: bool
    confidence: Annotated[float, BeforeValidator(confidence_level)]
    population: Annotated[float, Field(ge=1, allow_inf_nan=False)] | None
    design_effect: Size


def sample_size(
    margin: float,
    *,
    sd: float | None = None,
    proportion: Any = None,
    difference: bool = False,
    confidence: float = 0.95,
    population: float | None = None,
    design_effect: float = 1,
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

    See Also
    --------
    trend_power

    Examples
    --------
    >>> sample_size(2, sd=10), sample_size(0.1, proportion=0.5, difference=True)
    (97, 193)
    """
    asked = _Precision(
        margin=margin,
        sd=sd,
        proportion=proportion,
        difference=difference,
        confidence=confidence,
        population=population,
        design_effect=design_effect,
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
    ratio = NormalDist().inv_cdf(0.5 + asked.confidence / 2) * spread / asked.margin
    size = samples * asked.design_effect * ratio * ratio
    if size > 1e15:
        raise DesignError("No sample could give so small a `margin`. Widen it.", field="margin")
    if asked.population is not None:
        size /= 1 + size / asked.population
    return max(2, math.ceil(size - 1e-9))
