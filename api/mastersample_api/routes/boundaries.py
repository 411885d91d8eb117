"""Move a sample to a new boundary."""

from typing import Annotated, Any, Literal

from flask import Response
from pydantic import Field, create_model

from mastersample.interface.models import Model
from mastersample.sampling.design import Design
from mastersample.sampling.sample import BoundaryChange, Sample
from mastersample_api.web import answers
from mastersample_api.web.inputs import (
    FrameOptions,
    SampleInputs,
    check_table_size,
    frame_from,
    given,
    read_frame,
    replayed,
)
from mastersample_api.web.json_bodies import columns, point_features, rows_of
from mastersample_api.web.operations import Routes
from mastersample_api.web.outlines import outline
from mastersample_api.web.uploads import Source

routes = Routes("boundaries", __name__, tag="samples")

_CHANGES = ("kept", "added", "dropped", "moved")
_TABLES = {"csv": answers.CSV, "xlsx": answers.XLSX}
_DISTANCES = ("within_distance", "within_rule", "avoid_distance", "covariate_classes")
_REPLACED = set(Design.model_fields)
# These stay as the design file has them.
_FIXED = ("region", "legacy", "legacy_crs")

# The options of a draw, each checked alone: together, they are checked with the sample's own.
_FIELDS: dict[str, Any] = {
    name: Annotated[field.annotation, field]
    for name, field in (SampleInputs.model_fields | Design.model_fields).items()
    if name not in (*_FIXED, *FrameOptions.model_fields)
}
_DrawOptions: Any = create_model("DrawOptions", __base__=Model, **_FIELDS)


class ReframeRequest(_DrawOptions, FrameOptions):
    """A design file and the new frame. Options of a draw replace the sample's own."""

    design: Source = Field(description="The .design.json of a draw from a master sample.")
    keep: Literal["size", "sites"] = Field(
        "size", description="Keep the sample's size, or every site that is still in the frame."
    )


class ReframeQuery(answers.SampleQuery):
    """How the new sample is sent."""

    changes: bool = Field(
        False, description="Send instead the sites kept, added and dropped, as csv or xlsx."
    )


class Reframed(answers.SampleCollection):
    """The new sample, and how its base sites differ from the old one's."""

    kept: list[answers.SiteFeature]
    added: list[answers.SiteFeature]
    dropped: list[answers.SiteFeature] = Field(description="As they were in the old sample.")
    moved: list[answers.SiteFeature] = Field(
        description="The kept sites whose stratum or panel is no longer the same."
    )
    old_outline: dict[str, Any] | None = Field(None, description="With outline, the old frame.")


def _changed(old: Sample, body: ReframeRequest) -> BoundaryChange:
    # A null takes away an option that the sample has, as None does in Python.
    options = {name: value for name, value in body if name in body.model_fields_set & _REPLACED}
    options |= given(body, _DISTANCES)
    options |= {name: read_frame(area) for name, area in given(body, ["within", "avoid"]).items()}
    options |= {name: raster.geotiff() for name, raster in given(body, ["density"]).items()}
    options |= {name: each.covariates() for name, each in given(body, ["covariates"]).items()}
    frame = frame_from(body.frame, body, with_raster="density" in options)
    return old.change_boundary(frame, body.keep, **options)


def _features(sites: Any) -> Any:
    lists = columns(sites.drop(columns=sites.geometry.name))
    return point_features(lists["lon"], lists["lat"], rows_of(lists))


@routes.operation(
    "POST",
    "/v1/samples/reframe",
    query=ReframeQuery,
    body=ReframeRequest,
    answer=answers.contents(answers.SAMPLE_FORMATS, Reframed),
    costly=True,
)
def reframe_sample(query: ReframeQuery, body: ReframeRequest) -> Response:
    """Move a design file's sample to a new boundary, and list the sites kept, added and dropped.

    Ask for the format "design" to get the new sample's design file.
    """
    name = answers.chosen_format(query.format, _TABLES if query.changes else answers.SAMPLE_FORMATS)
    old = replayed(body.design)
    check_table_size(old)
    change = _changed(old, body)
    if query.changes:
        return answers.with_warnings(answers.table_file(change.table(), "changes", _TABLES[name]))

    def members() -> dict[str, Any]:
        shapes = {"old_outline": outline(old.frame)} if query.outline else {}
        return {name: _features(getattr(change, name)) for name in _CHANGES} | shapes

    return answers.sample_response(lambda: change.sample, query, members)
