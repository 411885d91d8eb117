"""The options of a survey: one name, one check and one help text for every door."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from mastersample.core.names import label
from mastersample.core.units import unit_named
from mastersample.errors import EstimateError, MasterSampleError
from mastersample.interface.keywords import INPUT_HELP
from mastersample.interface.models import Model

OF_NUMBERS = ("mean", "total", "ratio", "percentiles", "cdf", "sd")
OF_CATEGORIES = ("proportions", "extent")
STATISTICS = (*OF_NUMBERS, *OF_CATEGORIES)
#: The statistics that have a change and a trend.
OVER_TIME = ("mean", "median", "total", "ratio", *OF_CATEGORIES)
RISK_MEASURES = ("relative", "attributable", "difference")
REVISITS = ("paired", "covariance", "ignore")
TREND_METHODS = {
    "simple": "simple regression",
    "weighted": "weighted regression",
    "mixed": "mixed model",
}


def confidence_level(value: Any) -> float:
    """A confidence level as a share of 1. It may be given in percent.

    >>> confidence_level(0.9), confidence_level(90)
    (0.9, 0.9)
    """
    try:
        level = float(value)
    except (TypeError, ValueError):
        level = 0.0
    if not (0.01 <= level < 1 or 50 <= level < 100):
        raise EstimateError(
            f"`confidence` cannot be {value!r}. Give a level between 0.01 and 1, such as 0.95.",
            field="confidence",
        )
    return level if level < 1 else level / 100


def check_partners(statistics: list[str], denominator: object, of: object) -> None:
    """Refuse a ratio with no denominator, and options that no statistic would use."""
    if of is not None and statistics != ["proportions"]:
        raise EstimateError("`of` is for proportions alone. Leave it out.", field="of")
    if ("ratio" in statistics) != (denominator is not None):
        raise EstimateError(
            "The statistic ratio and `denominator`, the column to divide by, go together. "
            "Give both or neither.",
            field="denominator",
        )


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _unit(value: Any) -> Any:
    unit = unit_named(value) if isinstance(value, str) else None
    return value if unit is None else unit.name()


def _text_keys(value: Any) -> Any:
    return {label(key): item for key, item in value.items()} if hasattr(value, "items") else value


def _names(value: Any) -> Any:
    return [value] if isinstance(value, str) else list(value) if isinstance(value, tuple) else value


def _calibration(value: Any) -> Any:
    if isinstance(value, str):
        return {"area": "area", "true": True, "false": None}.get(_lower(value), [value])
    return None if value is False else _names(value)


_Finite = Annotated[float, Field(allow_inf_nan=False)]
#: A number for each column or, for a column of classes, one for each class.
Known = Annotated[
    dict[str, _Finite | Annotated[dict[str, _Finite], BeforeValidator(_text_keys)]],
    Field(min_length=1, max_length=60),
    BeforeValidator(_text_keys),
]
Size = Annotated[float, Field(gt=0, allow_inf_nan=False)]
# Beyond these, the fourth powers of weights are out of range.
_Extent = Annotated[float, Field(ge=1e-30, le=1e30)]
Sizes = Annotated[dict[str, _Extent], BeforeValidator(_text_keys)]
#: A column's name; None to look for the usual names, or False to use no column.
Column = str | Literal[False] | None
UnitName = Literal["m2", "ha", "km2", "acre", "mi2", "ft2", "m", "km", "mi", "ft", "count"]
AnyCase = BeforeValidator(_lower)


def _option(description: str, default: Any = None) -> Any:
    return Field(default=default, description=description)


class SurveyOptions(Model):
    """How to read a table of field results, weight its sites and work out variances."""

    error: ClassVar[type[MasterSampleError]] = EstimateError

    weight: str | None = _option("The column of design weights. Default: weight or wgt.")
    x: str | None = _option("The column of eastings or longitudes.")
    y: str | None = _option("The column of northings or latitudes.")
    stratum: Column = _option("The column of strata. Default: stratum, if it is filled in.")
    site_id: Column = _option("The column that names each site. Default: site_id or siteID.")
    site_use: Column = _option("The column that says base, legacy, over or near.")
    status: Column = _option("The column of field statuses. Default: status or EvalStatus.")
    statuses: Annotated[dict[str, str], BeforeValidator(_text_keys)] | None = _option(
        "What your own statuses mean: surveyed, not surveyed, non-target or not evaluated."
    )
    where: str | dict[str, Any] | None = _option('Keep matching rows: "year = 2026".')
    sheet: str | None = _option("The sheet or layer of a file that has several.")
    drawn_by: Annotated[Literal["bas", "halving", "grts", "srs"] | None, AnyCase] = _option(
        "How the sites were drawn, for a table from other software. Default: as its columns say."
    )
    visits: Annotated[Literal["average"] | None, AnyCase] = _option(
        "Let several visits to a site share its weight. By default they are refused."
    )
    missing: Annotated[Literal["omit", "not surveyed", "zero"], AnyCase] = _option(
        "Leave a blank value out, adjust the weights as if its site was not surveyed, or read it "
        "as 0 or no. By default it is left out, with a warning.",
        "omit",
    )

    each: str | Annotated[list[str], Field(min_length=1, max_length=10)] | None = _option(
        "In a table with several rows for a site: the column of species, analytes or the like, "
        "for each of which to estimate."
    )
    per_site: Annotated[Literal["sum", "mean", "max", "min", "count"] | None, AnyCase] = _option(
        "How a site's rows make its value: trees add up, and subplots average."
    )
    absent: Annotated[Literal["zero", "missing"] | None, AnyCase] = _option(
        "What it means that a surveyed site has no row: none was found, or none was looked for."
    )
    plot_area: Size | str | None = _option(
        "The area of a plot in `extent_unit`, or its column. Measurements are divided by it."
    )
    nondetects: Annotated[Literal["half", "zero", "limit", "km"] | None, AnyCase] = _option(
        "Count a value such as <0.5 as half its limit, as 0 or as the limit, or use the "
        "Kaplan-Meier estimate. Default: half, with a warning where it matters."
    )
    qualifier: Column = _option(
        "The column that marks non-detects with <, ND or U. Default: one with a usual name."
    )
    detection_limit: Size | str | None = _option(
        "The limit for a non-detect that has none in its cell, or its column."
    )
    extent_unit: Annotated[UnitName | None, BeforeValidator(_unit)] = _option(
        "The unit of extents, and that measurements are per in a total. Default: the weights'."
    )
    weight_unit: Annotated[UnitName | None, BeforeValidator(_unit)] = _option(
        "The unit of the weights, for a table that does not say."
    )

    population: Annotated[Literal["target", "sampled"], AnyCase] = _option(
        "Infer to the target population (default), or only to the part that can be surveyed.",
        "target",
    )
    adjust: bool = _option(
        "Adjust weights for the statuses (default), or take them as final.", True
    )
    weight_class: str | None = _option("A column within whose classes weights are adjusted.")
    frame_size: _Extent | Sizes | None = _option(
        "The frame's known extent, in `extent_unit`: in all, or by stratum or class. It can "
        "stand in for weights."
    )
    calibrate: Annotated[
        Literal["area", True]
        | Annotated[list[str], Field(min_length=1, max_length=60)]
        | Known
        | None,
        BeforeValidator(_calibration),
    ] = _option(
        "Bend the weights so that they give the frame's own means of some covariates, x or y, or "
        "of all its covariates if true; or give known means by column. Or area, to weight each "
        "site by the ground that is nearest to it. All but known means need `design`."
    )
    calibrate_totals: Known | None = _option("Known totals to calibrate to, by column.")
    covariate_classes: Annotated[list[str] | None, BeforeValidator(_names)] = _option(
        INPUT_HELP["covariate_classes"]
    )

    unit: Column = _option("The column of first-stage units. Default: unit_id.")
    unit_weight: str | None = _option(
        "The column of their weights. Default: unit_wgt, or else that of their sites."
    )
    fpc: bool | Size | Sizes | str | None = Field(
        default=None,
        union_mode="smart",
        description="Correct for a finite population: the number of sites or units that it has, "
        "in all, by stratum or in a column; or true, to take that from the weights. Default: as "
        "the site table says.",
    )
    unit_size: Size | str | None = _option(
        "The number of possible sites in a unit, or its column, to correct the second stage too."
    )

    variance: Annotated[Literal["local", "srs", "ht", "yg"], AnyCase] = _option(
        "Local neighbourhood (default), simple random, Horvitz-Thompson or Yates-Grundy.", "local"
    )
    joint: Annotated[Literal["overton", "hartley-rao", "brewer"], AnyCase] = _option(
        "How ht and yg approximate joint inclusion probabilities. Default: overton.", "overton"
    )
    legacy_variance: Annotated[Literal["srs", "local", "pooled"], AnyCase] = _option(
        "Legacy sites were random (default), balanced, or drawn with the rest.", "srs"
    )
    debias: bool | None = _option(
        "Scale up the local variance, which is a quarter too low for values with no spatial "
        "pattern. Default: true. False gives the published standard errors."
    )
    domains: bool | None = _option(
        "Let the variance allow for lost sites, other groups' sites and the frame's edge. "
        "Default: as debias."
    )
    compat: Annotated[Literal["spsurvey"] | None, AnyCase] = _option(
        "Use the published estimators, weights and limits, to reproduce past reports."
    )
    side_by_side: bool = _option(
        "Give the groups of each column of `by` in turn. By default the columns are crossed.", False
    )
    confidence: Annotated[float, BeforeValidator(confidence_level)] = _option(
        "The confidence level of limits. Default: 0.95.", 0.95
    )

    @property
    def has_area_weights(self) -> bool:
        return self.calibrate == "area"

    @property
    def is_calibrated(self) -> bool:
        """Whether weights are calibrated to covariates."""
        return self.calibrate_totals is not None or self.calibrate not in (None, "area")

    @property
    def is_debiased(self) -> bool:
        """`debias`, or its default."""
        return self.compat is None if self.debias is None else self.debias

    @property
    def has_domains(self) -> bool:
        """`domains`, or its default."""
        if self.domains is not None:
            return self.domains
        return self.compat is None and self.is_debiased

    @property
    def is_by_design(self) -> bool:
        """Whether the variance allows for how sites were placed. Area weights do that instead."""
        return self.has_domains and self.compat is None and not self.has_area_weights
