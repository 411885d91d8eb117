"""How evenly sites are spread."""

from typing import Any

from flask import Response
from pydantic import BaseModel, Field

from mastersample.diagnostics.balance import balance, plot_balance
from mastersample.errors import DesignError
from mastersample.frames.operations.points import read_points
from mastersample.interface.models import Model
from mastersample.sampling.design import Amount
from mastersample_api.serving.jobs import current_warnings
from mastersample_api.web import answers
from mastersample_api.web.inputs import (
    EXAMPLE_FRAME,
    Crs,
    Reading,
    blaming,
    check_sites,
    crs_from,
    frame_from,
    given,
    replayed,
)
from mastersample_api.web.json_bodies import json_response, records
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("balance", __name__, tag="analysis")

FORMATS = {"json": answers.JSON, "csv": answers.CSV, **answers.PICTURES}
_OPTIONS = ("stratum", "category", "expected", "proportional_to", "units")


class BalanceQuery(Model):
    """How the measures are sent. A picture shows the sites' Voronoi cells."""

    format: str | None = answers.format_field(FORMATS)


class BalanceRequest(Reading):
    """Sites and their frame, or a design file. As JSON, the body may also be that file itself."""

    sites: Source | None = Field(None, description="Points, or a table, from any source.")
    sites_crs: Crs = Field(None, description="The CRS of their x and y, if not the frame's.")
    frame: Source | None = Field(None, description="The frame that they were drawn from.")
    design: Source | None = Field(None, description="In place of sites and frame: a design file.")
    stratum: str | None = Field(None, description="The column whose values are the strata.")
    category: str | None = Field(None, description="The column of unequal-probability categories.")
    expected: dict[str, Amount] | dict[str, dict[str, Amount]] | None = Field(
        None, description="Expected sites by category, or by stratum and then category."
    )
    proportional_to: str | None = Field(
        None, description="The numeric column that inclusion is proportional to."
    )
    units: bool = Field(False, description="The sites stand for whole polygons or lines.")
    density: Source | None = Field(None, description="An uploaded GeoTIFF of inclusion densities.")


class Balance(BaseModel):
    """Measures of spatial balance. Zero is perfect."""

    balance: list[dict[str, Any]] = Field(
        description="A row a stratum: pielou, simpsons, rmse, mse, mae, medae and chisq."
    )
    warnings: list[str]


def _arguments(body: BalanceRequest) -> dict[str, Any]:
    options = given(body, _OPTIONS) | {"density": body.density and body.density.geotiff()}
    raster = body.density is not None
    frame = None if body.frame is None else frame_from(body.frame, body, with_raster=raster)
    if body.design is not None and body.sites is None:
        return {"sites": replayed(body.design), "frame": frame, **options}
    if body.design is not None or body.sites is None or frame is None:
        raise DesignError(
            "Give `sites` and `frame`, or else `design`.", field="frame" if body.sites else "sites"
        )
    crs = crs_from(body.sites_crs, "sites_crs")
    with blaming("sites", "frame", "crs"):
        sites = read_points(body.sites.opened(), crs=crs, default_crs=frame.crs_text)
    check_sites(len(sites), "sites")
    return {"sites": sites, "frame": frame, **options}


@routes.operation(
    "POST",
    "/v1/balance",
    query=BalanceQuery,
    body=BalanceRequest,
    answer=answers.contents(FORMATS, Balance),
    costly=True,
    examples=[
        {
            "frame": EXAMPLE_FRAME,
            "sites": [{"lon": 172.62, "lat": -41.15}, {"lon": 172.66, "lat": -41.15}],
        }
    ],
)
def measure_balance(query: BalanceQuery, body: BalanceRequest) -> Response:
    """Measure how evenly sites are spread over their frame."""
    name, arguments = answers.chosen_format(query.format, FORMATS), _arguments(body)
    if name in answers.PICTURES:
        response = answers.written(
            lambda path: plot_balance(path=path, **arguments), "balance", FORMATS[name]
        )
        return answers.with_warnings(response)
    table = balance(**arguments).reset_index()
    if name == "json":
        return json_response({"balance": records(table), "warnings": current_warnings()})
    return answers.with_warnings(answers.table_file(table, "balance", FORMATS[name]))
