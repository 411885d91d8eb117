"""Draw, adopt, replay and extend samples."""

from flask import Response
from pydantic import Field

from mastersample.interface.models import Model
from mastersample.sampling.adoption.adopt import adopt
from mastersample.sampling.adoption.options import AdoptOptions
from mastersample.sampling.design import Count
from mastersample.sampling.sample import Sample
from mastersample_api.serving.jobs import bounded
from mastersample_api.web.answers import SAMPLE_ANSWER, SampleQuery, sample_response
from mastersample_api.web.inputs import (
    EXAMPLE_FRAME,
    FrameOptions,
    SampleRequest,
    crs_from,
    frame_from,
    given,
    replayed,
    sample_from,
)
from mastersample_api.web.operations import Routes
from mastersample_api.web.uploads import Source

routes = Routes("samples", __name__)

_OLD_SITES = {
    "type": "FeatureCollection",
    "features": [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": place},
            "properties": {"siteID": f"Site-{number}"},
        }
        for number, place in enumerate([[172.62, -41.17], [172.68, -41.12]], 1)
    ],
}


class ReplayRequest(Model):
    """A design file. As JSON, the body may also be the file itself."""

    design: Source = Field(description="The .design.json that was saved with the sample.")


class AdoptRequest(AdoptOptions, FrameOptions):
    """A design that was drawn elsewhere, and its frame."""

    sites: Source = Field(description="The design's whole table, with its reserves.")


class ExtendRequest(ReplayRequest):
    """A design file, and what to add to it."""

    covariates: Source | None = Field(
        None, description="Its rasters, to go past the sites that it has values for."
    )
    n: Count | dict[str, Count] = Field(
        0, description="Base sites to add: in each stratum, or by stratum."
    )
    oversample: Count | dict[str, Count] = Field(0, description="Reserves to add.")
    exclude: list[str | int] = Field(
        default_factory=list, description="More non-target sites, by site_id, label or number."
    )
    revisit: str | None = Field(None, max_length=1000, description="A plan for its panels.")


@routes.operation(
    "POST",
    "/v1/samples",
    query=SampleQuery,
    body=SampleRequest,
    answer=SAMPLE_ANSWER,
    costly=True,
    examples=[
        {"region": "nz-south", "frame": EXAMPLE_FRAME, "n": 10, "oversample": 2},
        {"method": "grts", "seed": 1, "frame": EXAMPLE_FRAME, "panels": [6, 4]},
    ],
)
def draw_sample(query: SampleQuery, body: SampleRequest) -> Response:
    """Draw sites from a frame.

    Nothing is stored. Ask for the format "design" to get the file that gives these sites again.
    """
    return sample_response(lambda: sample_from(body), query)


@routes.operation(
    "POST",
    "/v1/samples/adopt",
    query=SampleQuery,
    body=AdoptRequest,
    answer=SAMPLE_ANSWER,
    costly=True,
    examples=[{"frame": EXAMPLE_FRAME, "sites": _OLD_SITES}],
)
def adopt_sample(query: SampleQuery, body: AdoptRequest) -> Response:
    """Make a sample of a design that was drawn elsewhere, such as by spsurvey or spbal.

    Ask for the format "design" to get the file that every other route takes.
    """

    def adopted() -> Sample:
        options = given(body, AdoptOptions.model_fields)
        options["site_crs"] = crs_from(body.site_crs, "site_crs")
        return adopt(body.sites.opened(), frame_from(body.frame, body), **options)

    return sample_response(lambda: bounded(adopted), query)


@routes.operation(
    "POST",
    "/v1/samples/replay",
    query=SampleQuery,
    body=ReplayRequest,
    answer=SAMPLE_ANSWER,
    costly=True,
)
def replay_sample(query: SampleQuery, body: ReplayRequest) -> Response:
    """Draw a design file's sites again, and check them against its digest."""
    return sample_response(lambda: replayed(body.design), query)


@routes.operation(
    "POST",
    "/v1/samples/extend",
    query=SampleQuery,
    body=ExtendRequest,
    answer=SAMPLE_ANSWER,
    costly=True,
)
def extend_sample(query: SampleQuery, body: ExtendRequest) -> Response:
    """Add sites to a design file's sample, or exclude some. No site that it has changes."""

    def extended() -> Sample:
        sample = replayed(body.design)
        covariates = body.covariates.covariates() if body.covariates else None
        return sample.extend(
            body.n,
            oversample=body.oversample,
            exclude=body.exclude,
            covariates=covariates,
            revisit=body.revisit,
        )

    return sample_response(extended, query)
