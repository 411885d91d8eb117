"""New master samples."""

from typing import Annotated, Any

from pydantic import Field

from mastersample.errors import RegionError
from mastersample.masters.definitions import GridMasterSample, MasterSample, Region, Seed
from mastersample.masters.registry import check_name_is_free
from mastersample_api.routes.regions import RegionInfo, described
from mastersample_api.serving.jobs import current_warnings
from mastersample_api.web.inputs import (
    EXAMPLE_FRAME,
    Crs,
    Reading,
    blaming,
    crs_from,
    frame_from,
    given,
)
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("definitions", __name__, tag="regions")

Seeds = Annotated[list[Seed], Field(min_length=2, max_length=3)]


class RegionRequest(Reading):
    """A new master sample: around a frame, or over a box that is already agreed."""

    name: str = Field(description="Starts every site_id.")
    frame: Source | None = Field(None, description="The polygons that it must cover.")
    to_crs: Crs = Field(None, description="Its CRS. By default the frame's, or an equal-area one.")
    margin: float = Field(
        0, ge=0, le=1e9, description="Widens the box on every side, in units of the CRS."
    )
    bbox: tuple[float, float, float, float] | None = Field(
        None, description="In place of a frame: xmin, ymin, xmax, ymax in crs. It needs a seed."
    )
    seed: Seeds | Seed | None = Field(
        None, description="[u1, u2], or one number for a grid. By default, random."
    )
    cell_size: float | None = Field(
        None, ge=1e-3, le=1e7, description="Makes a GRTS grid with cells of this size, not BAS."
    )
    title: str = Field("", description="What it covers.")
    source: str = Field("", description="Who publishes it.")


class NewRegion(RegionInfo):
    """A new master sample. Keep its code: the server does not."""

    warnings: list[str]


def _over_box(body: RegionRequest) -> Region:
    if body.bbox is None or given(body, ["to_crs", "margin", "cell_size", "layer", "where"]):
        raise RegionError(
            "Give `frame`, the polygons to cover; or else only `crs`, `bbox` and `seed`.",
            field="frame",
        )
    crs = {} if body.crs is None else {"crs": crs_from(body.crs)}
    return MasterSample(**crs, **given(body, ["name", "bbox", "seed", "title", "source"]))


def _around_frame(source: Source, body: RegionRequest) -> Region:
    if body.bbox is not None:
        raise RegionError("Give `frame` or `bbox`, not both.", field="bbox")
    kind = MasterSample if body.cell_size is None else GridMasterSample
    if isinstance(body.seed, int) and kind is MasterSample:
        raise RegionError("A BAS `seed` is two numbers: [u1, u2].", field="seed")
    frame = frame_from(source, body)
    options = given(body, ["margin", "seed", "cell_size", "title", "source"])
    with blaming("to_crs", "crs"):
        return kind.create(frame, body.name, crs=crs_from(body.to_crs), **options)


@routes.operation(
    "POST",
    "/v1/regions",
    body=RegionRequest,
    answer=NewRegion,
    costly=True,
    examples=[
        {"name": "my-county", "frame": EXAMPLE_FRAME, "margin": 5000},
        {"name": "demo", "crs": "EPSG:5070", "bbox": [0, 0, 90000, 70000], "seed": [7, 11]},
    ],
)
def define_region(body: RegionRequest) -> dict[str, Any]:
    """Define a master sample, and get its share code.

    Nothing is stored. The code carries the whole definition, and works wherever a name does.
    """
    master = _over_box(body) if body.frame is None else _around_frame(body.frame, body)
    check_name_is_free(master)
    return described(master, master.code) | {"warnings": current_warnings()}
