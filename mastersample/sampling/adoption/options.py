"""The options of `adopt`: one name, one check and one help text for every door."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from mastersample.core.names import label
from mastersample.errors import DesignError, MasterSampleError
from mastersample.interface.models import Model


def _off(value: Any) -> Any:
    return False if isinstance(value, str) and value.lower() == "off" else value


def _listed(value: Any) -> Any:
    values = value.split(",") if isinstance(value, str) else value
    return list(map(label, values)) if isinstance(values, list | tuple) else values


def _column(description: str) -> Any:
    return Field(default=None, description=description)


class AdoptOptions(Model):
    """How to read the site table of a design that was drawn elsewhere."""

    error: ClassVar[type[MasterSampleError]] = DesignError

    site_id: str | None = _column("The column of ids. Default: site_id or siteID.")
    weight: Annotated[str | Literal[False] | None, BeforeValidator(_off)] = _column(
        "The column of design weights. Default: weight or wgt. With none, or off, a stratum's "
        "sites share its extent."
    )
    stratum: str | None = _column("The column of strata, in the table or the frame.")
    category: str | None = _column(
        "That of unequal-probability categories. Default: caty or mdcaty."
    )
    site_use: str | None = _column("The column that says base, legacy, over or near.")
    panel: str | None = _column("The column of panels. Default: panel or panel_id.")
    panel_names: Annotated[list[str] | None, BeforeValidator(_listed)] = _column(
        "The panels in the order that `revisit` takes them. Default: by number, or as they come."
    )
    draw_order: str | None = _column("That of the sites' order. Default: their ids', or the rows'.")
    replaces: str | None = _column("That of the site that a near site is for. Default: replsite.")
    site_x: str | None = _column("The sites' column of eastings or longitudes.")
    site_y: str | None = _column("Their column of northings or latitudes.")
    site_crs: str | int | None = _column("The CRS of those, if it is not the frame's.")
    drawn_by: Literal["grts", "bas", "srs"] | None = _column(
        "How the sites were drawn. Default: bas for spbal's tables, and otherwise grts."
    )
    weight_unit: Literal["m2", "ha", "km2", "acre", "m", "km", "mi"] | None = _column(
        "The unit of the weights. Default: the one that fits the frame."
    )
    units: bool = Field(False, description="Each site is a whole polygon or line of the frame.")
    revisit: str | None = Field(
        None, max_length=1000, description="A revisit plan for its panels: [1-0, (1-4)^5]."
    )
