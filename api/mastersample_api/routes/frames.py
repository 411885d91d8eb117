"""What is in a frame."""

from typing import Any

from flask import current_app
from pydantic import BaseModel, Field

from mastersample.diagnostics.inspection import LayerInfo, inspect
from mastersample.interface.models import Model
from mastersample.sampling.sharing.offers import offers
from mastersample_api.errors import Problem
from mastersample_api.serving.scratch import without_paths
from mastersample_api.web.inputs import EXAMPLE_FRAME, FrameOptions, blaming, crs_from, frame_from
from mastersample_api.web.operations import Routes
from mastersample_api.web.outlines import outline

routes = Routes("frames", __name__, tag="samples")


class InspectQuery(Model):
    """What to add to the description."""

    outline: bool = Field(False, description="Add the frame as simplified GeoJSON, for a map.")


class Offer(BaseModel):
    """A master sample to draw from."""

    name: str
    code: str = Field(description="Its share code, which works as a region.")
    programmes: list[str] = Field(description="Those in the register that draw from it.")
    programme_ids: list[str]


class FrameInfo(BaseModel):
    """A file's contents."""

    layers: list[LayerInfo] = Field(
        description="Each one's name, features, kind, crs, bounds, columns, regions and warnings. "
        "If it cannot be a frame as it is, problem says why."
    )
    other_layers: list[str] = Field(description="The names of those that are not described.")
    offers: list[Offer] = Field(
        description="For one layer with no problem, the master samples that cover it: those of the "
        "programmes that are open to you, the server's own, and last the world."
    )
    outline: dict[str, Any] | None = Field(description="Only for one layer with no problem.")


def _masters_in_use(warnings: list[str]) -> list[dict[str, Any]]:
    """The register's master samples. If it is down, a draw can go on, with a warning."""
    try:
        return list(current_app.extensions.get("masters in use", list)())
    except Problem as problem:
        if problem.status != 503:
            raise
    warnings.append(
        "The register is not answering, so the master samples of its programmes are not offered. "
        "To share their sites, try again later."
    )
    return []


@routes.operation(
    "POST",
    "/v1/inspect",
    query=InspectQuery,
    body=FrameOptions,
    answer=FrameInfo,
    costly=True,
    examples=[{"frame": EXAMPLE_FRAME}],
)
def inspect_frame(query: InspectQuery, body: FrameOptions) -> dict[str, Any]:
    """Show a file's layers: their CRS, extent, columns and the master samples that cover them."""
    with blaming("frame"):
        options = {"layer": body.layer, "where": body.where, "x": body.x, "y": body.y}
        found = inspect(body.frame.opened(), crs=crs_from(body.crs), **options).to_dict()
    for layer in found["layers"]:
        # A format that has no layers names its one after the file, which here is the server's.
        if layer["name"] == body.frame.stem:
            layer["name"] = None
        layer["problem"] = layer["problem"] and without_paths(layer["problem"])
        layer["warnings"] = [without_paths(text) for text in layer["warnings"]]
    usable = [layer["problem"] for layer in found["layers"]] == [None]
    if not usable:
        return found | {"offers": [], "outline": None}
    frame = frame_from(body.frame, body)
    shapes = outline(frame) if query.outline else None
    found["offers"] = offers(frame, _masters_in_use(found["layers"][0]["warnings"]))
    return found | {"outline": shapes}
