"""The options of a draw. Python, the command line and HTTP all use this one model."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mastersample.core.names import CROSS, label
from mastersample.errors import DesignError
from mastersample.interface.keywords import Option
from mastersample.interface.models import Model
from mastersample.limits import MAX_INDEX, MAX_SITES


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


def _crossed(value: Any) -> Any:
    """Several columns, or a value of each, as one name."""
    return CROSS.join(map(label, value)) if isinstance(value, list | tuple) and value else value


def _plain(value: Any) -> Any:
    """Arrays as lists, and Series and mappings as dicts with text keys."""
    if isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "index")):
        keyed = {label(_crossed(key)): item for key, item in value.items()}
        if len(keyed) < len(value):
            raise ValueError("two of its keys name the same value")
        return keyed
    return value.tolist() if hasattr(value, "tolist") else _not_boolean(value)


def _ids(value: Any) -> Any:
    values = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(values, str | int):
        values = [values]
    if isinstance(values, set | frozenset):
        values = sorted(values, key=str)
    return [label(item) for item in values] if isinstance(values, list | tuple | range) else values


def _flag_or_number(value: Any) -> Any:
    """The text "1" is a distance, though pydantic would take it for true."""
    return float(value) if isinstance(value, str) and value.strip().isdecimal() else value


def _flag_or_names(value: Any) -> Any:
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower(), [value])
    return False if value is None else list(value) if isinstance(value, tuple) else value


Plain = BeforeValidator(_plain)
Percent = Annotated[str, Field(pattern=r"^\d{1,5}(\.\d+)? ?%$")]
Size = Annotated[int, Field(ge=1, le=MAX_SITES)]
Count = Annotated[int, Field(ge=0, le=MAX_SITES)]
Amount = Annotated[float, Field(ge=0, le=1e100, allow_inf_nan=False)]
Distance = Annotated[float, Field(gt=0, le=1e12)]
Amounts = Annotated[dict[str, Amount], Plain]
PanelSizes = Annotated[list[Size], Field(min_length=1, max_length=10_000)]


class Design(Model):
    """Every option of a draw, apart from its inputs: the frame, region, legacy sites and raster.

    Each field's description is its help text. Keys of strata and categories match numeric columns
    too: ``"1"``, ``1`` and ``1.0`` are one key.

    Examples
    --------
    >>> Design(stratum="block", n={1: 10, 2.0: 5}).n
    {'1': 10, '2': 5}
    """

    error = DesignError

    n: Annotated[Size | dict[str, Count] | None, Plain] = Field(
        None,
        description="Sites in the base sample, legacy ones included: a total, or by stratum. "
        "A size of 0 leaves a stratum out.",
    )
    method: Literal["bas", "grts", "srs"] | None = Field(
        None, description="How sites are chosen. By default, the order of the region."
    )
    seed: Annotated[int | None, Plain] = Field(
        None, ge=0, lt=MAX_INDEX, description="For grts and srs. By default, picked and recorded."
    )
    stratum: Annotated[str | None, BeforeValidator(_crossed)] = Field(
        None,
        description="The column whose values are the strata, or several to cross: basin / order.",
    )
    allocation: Literal["equal", "proportional", "optimal"] | None = Field(
        None, description="How a total n is shared among the strata."
    )
    min_per_stratum: Annotated[Size | None, Plain] = Field(
        None, description="A floor on each stratum's share of a total n."
    )
    sd: Amounts | None = Field(
        None, description="Each stratum's standard deviation, for the optimal allocation."
    )
    category: str | None = Field(None, description="The column of unequal-probability categories.")
    expected: Annotated[dict[str, Amount] | dict[str, Amounts] | None, Plain] = Field(
        None,
        description="Expected sites by category, or by stratum and then category. "
        "Strata that are not named have equal probability.",
    )
    proportional_to: str | None = Field(
        None, description="The numeric column that inclusion is proportional to."
    )
    oversample: Annotated[Count | Percent | dict[str, Count | Percent], Plain] = Field(
        0,
        description="Reserve sites, in order: for each stratum, or by stratum. Or a share of "
        "its size, such as 50%.",
    )
    added: Annotated[Count | dict[str, Count], Plain] = Field(
        0, description="Base sites added after the first draw, as extend records them."
    )
    left_out: list[str] = Field(
        default_factory=list, description="The strata that had a size of 0, as draw records them."
    )
    exclude: Annotated[list[str], BeforeValidator(_ids)] = Field(
        default_factory=list,
        description="Non-target sites, by site_id, label or number. Later sites move up.",
    )
    panels: Annotated[Size | PanelSizes | dict[str, PanelSizes] | None, Plain] = Field(
        None, description="Panel sizes in each stratum, or by stratum, or a number of equal panels."
    )
    panel_names: Annotated[list[str] | None, BeforeValidator(_ids)] = Field(
        None, description="A name for each panel, in order."
    )
    legacy_panels: str | None = Field(
        None,
        description="spread, to deal legacy sites evenly among the panels, or their column of "
        "panels. By default they fill the first.",
    )
    revisit: str | None = Field(
        None, max_length=1000, description="A revisit plan in McDonald's notation: [1-0, (1-4)^5]."
    )
    spread: Annotated[
        bool | Annotated[list[str], Field(min_length=1, max_length=60)],
        BeforeValidator(_flag_or_names),
    ] = Field(
        False,
        description="Reorder the master sites so that they are even over the frame itself: true, "
        "which also spreads them over any `covariates`; or the bands and columns to spread over.",
    )
    legacy_spacing: Annotated[bool | Distance, BeforeValidator(_flag_or_number)] = Field(
        False, description="Keep BAS sites away from legacy sites (aBAS): true, or sigma."
    )
    min_distance: Annotated[Distance | None, Plain] = Field(
        None, description="Skip a site nearer than this to an earlier one, in units of the CRS."
    )
    near: Annotated[int, Plain] = Field(
        0, ge=0, le=100, description="Nearest-neighbour replacements for each base site."
    )
    units: bool = Field(False, description="Select whole polygons or lines, not places in them.")
    per_unit: Annotated[Size | None, Plain] = Field(
        None, description="Two stages: select n units, then this many sites in each."
    )
    unit: Annotated[str | None, BeforeValidator(_crossed)] = Field(
        None, description="For two stages on a frame of points: the column of their cells or units."
    )
    order: str | None = Field(
        None, description="The rank column of a frame that is already an ordered master sample."
    )
    key: str | None = Field(
        None,
        description="The column of permanent ids, by which a master sample knows points or units. "
        "By default it knows them by their places.",
    )
    prefix: str | None = Field(
        None,
        pattern=r"^[^\W_][\w.-]{0,39}$",
        description="What labels start with. With grts or srs, site ids do too.",
    )
    extent_unit: Literal["m2", "ha", "km2", "acre", "m", "km", "mi"] | None = Field(
        None, description="The unit of weights, totals and extents. By default the CRS's."
    )
    transect: Annotated[Distance | None, Plain] = Field(
        None, description="The length of a line centred on each site, in units of the CRS."
    )
    bearing: Annotated[float | None, Plain] = Field(
        None,
        ge=0,
        le=360,
        description="The transects' degrees from true north. By default each site has its own.",
    )
    clip: bool = Field(False, description="Drop the part of the frame outside the region's box.")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for option, partner in (
            ("allocation", "stratum"),
            ("category", "expected"),
            ("expected", "category"),
            ("min_per_stratum", "allocation"),
            ("bearing", "transect"),
            ("unit", "per_unit"),
        ):
            if getattr(self, option) is not None and getattr(self, partner) is None:
                raise DesignError(f"`{option}` needs `{partner}`. Add it.", field=partner)
        for option in ("panel_names", "legacy_panels"):
            if getattr(self, option) is not None and self.panels is None and self.revisit is None:
                raise DesignError(f"`{option}` needs `panels`. Add it.", field="panels")
        if (self.sd is not None) != (self.allocation == "optimal"):
            raise DesignError(
                'allocation="optimal" and `sd`, the standard deviations by stratum, go together. '
                "Give both or neither.",
                field="sd",
            )
        if self.category is not None and self.proportional_to is not None:
            raise DesignError("Give `category` or `proportional_to`, not both.", field="category")
        if self.allocation is not None and not isinstance(self.n, int):
            raise DesignError("`allocation` shares out a total. Give `n` as one number.", field="n")
        if self.n is None and self.expected is None and not isinstance(self.panels, list | dict):
            raise DesignError("The sample has no size. Give `n`, the number of sites.", field="n")
        if self.stratum is None:
            for option in ("n", "oversample", "added", "panels"):
                if isinstance(getattr(self, option), dict):
                    raise DesignError(
                        f"`{option}` is given by stratum. Name the strata's column with `stratum`.",
                        field="stratum",
                    )
        return self

    def options(self) -> dict[str, Any]:
        """The options that differ from their defaults, as JSON values."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def changed(self, **options: Option) -> "Design":
        """A checked copy with some options replaced."""
        return Design(**{**self.options(), **options})

    @property
    def selects_units(self) -> bool:
        """Whether the first stage selects whole features."""
        return self.units or self.per_unit is not None or self.order is not None
