"""The options of a power analysis: one name, one check and one help text for every door."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from mastersample.errors import DesignError, MasterSampleError
from mastersample.interface.models import Model

_Variance = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Correlation = Annotated[float, Field(ge=-1, le=1)]


class Scenario(Model):
    """A trend, the variation that hides it, and the test that looks for it."""

    error: ClassVar[type[MasterSampleError]] = DesignError

    trend: float = Field(allow_inf_nan=False, description="The change in the mean in a year.")
    years: int = Field(default=20, ge=2, le=100, description="Years to plan for. Default: 20.")
    site_var: _Variance = Field(description="The variance of lasting differences between sites.")
    year_var: _Variance = Field(description="The variance between years that all sites share.")
    site_year_var: _Variance = Field(
        default=0, description="The variance of each site's own change from year to year."
    )
    site_slope_var: _Variance = Field(
        default=0, description="The variance of the sites' own trends, about the mean trend."
    )
    residual_var: _Variance = Field(description="The variance between visits within a year.")
    visits: int = Field(
        default=1, ge=1, le=10_000, description="Visits to a site in a year. Default: 1."
    )
    site_correlation: _Correlation = Field(
        default=1, description="Of a site's effect from one year to the next. Default: 1."
    )
    year_correlation: _Correlation = Field(
        default=0, description="Of one year's effect with the next. Default: 0."
    )
    alpha: float = Field(
        default=0.05, gt=0, lt=1, description="The level of the two-sided test. Default: 0.05."
    )
    estimated: bool = Field(
        default=True,
        description="Allow for the variances being estimated from the same years. Default: true.",
    )
    compat: Literal["spsurvey"] | None = Field(
        default=None, description="Take the variances as known, as spsurvey does."
    )

    @model_validator(mode="before")
    @classmethod
    def _published(cls, fields: Any) -> Any:
        return {"estimated": False} | fields if fields.get("compat") else fields
