"""From a request's fields to the library's frames, master samples and samples."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import pyarrow as pa
import pyarrow.compute as pc
from flask import current_app
from pydantic import BaseModel, Field

from mastersample.core.crs import portable_crs
from mastersample.core.text import TEXT
from mastersample.errors import LimitError, MasterSampleError
from mastersample.frames.frame import Frame
from mastersample.interface.keywords import INPUT_HELP
from mastersample.interface.models import Model
from mastersample.masters.definitions import Region, from_definition
from mastersample.masters.registry import region, region_by_name
from mastersample.sampling.design import Design
from mastersample.sampling.draw import draw, replay
from mastersample.sampling.inputs.restriction import Rule
from mastersample.sampling.sample import Sample
from mastersample.sampling.storage.design_file import FORMAT
from mastersample_api.serving.frame_cache import FrameCache
from mastersample_api.serving.jobs import bounded
from mastersample_api.settings import MEGABYTE, current_settings
from mastersample_api.web.uploads import Source

Crs = Annotated[str, Field(max_length=20_000)] | int | None

_RING = [[172.6, -41.2], [172.7, -41.2], [172.7, -41.1], [172.6, -41.1], [172.6, -41.2]]
EXAMPLE_FRAME = {"type": "Polygon", "coordinates": [_RING]}


class Reading(Model):
    """How to read a frame."""

    crs: Crs = Field(None, description=INPUT_HELP["crs"])
    layer: str | None = Field(None, description=INPUT_HELP["layer"])
    where: str | None = Field(None, max_length=10_000, description=INPUT_HELP["where"])
    x: str | None = Field(None, description=INPUT_HELP["x"])
    y: str | None = Field(None, description=INPUT_HELP["y"])


class FrameOptions(Reading):
    """A frame, and how to read it."""

    frame: Source = Field(description="GeoJSON, or an upload in any format that is read.")


class SampleInputs(FrameOptions):
    """What a design is drawn from."""

    region: str | dict[str, Any] | None = Field(
        None,
        description="The master sample: a name, a share code, a definition or a design file. By "
        "default the world, unless a regional one covers the frame.",
    )
    legacy: Source | None = Field(None, description=INPUT_HELP["legacy"])
    legacy_crs: Crs = Field(None, description=INPUT_HELP["legacy_crs"])
    density: Source | None = Field(None, description=INPUT_HELP["density"])
    covariates: Source | None = Field(None, description=INPUT_HELP["covariates"])
    covariate_classes: list[str] | str | None = Field(
        None, description=INPUT_HELP["covariate_classes"]
    )
    within: Source | None = Field(None, description=INPUT_HELP["within"])
    within_distance: float | None = Field(None, description=INPUT_HELP["within_distance"])
    within_rule: Rule | None = Field(None, description=INPUT_HELP["within_rule"])
    avoid: Source | None = Field(None, description=INPUT_HELP["avoid"])
    avoid_distance: float | None = Field(None, description=INPUT_HELP["avoid_distance"])


class SampleRequest(Design, SampleInputs):
    """A draw: its inputs, and the options of its design."""

    def design(self) -> Design:
        """The design's own options."""
        return Design(**given(self, Design.model_fields))


def given(body: BaseModel, names: Iterable[str]) -> dict[str, Any]:
    """Those of some fields that a request gives a value."""
    values = {name: getattr(body, name) for name in names if name in body.model_fields_set}
    return {name: value for name, value in values.items() if value is not None}


@contextmanager
def blaming(field: str, *instead_of: str) -> Iterator[None]:
    """Lay a refusal on a field of the request, if it names none or one of ``instead_of``."""
    try:
        yield
    except MasterSampleError as error:
        if error.field is None or error.field in instead_of:
            error.field = field
        raise


def crs_from(value: str | int | None, field: str = "crs") -> str | None:
    """A CRS that a request gives. A form has no numbers, so digits are an EPSG code."""
    if value is None:
        return None
    with blaming(field, "crs"):
        return portable_crs(f"EPSG:{value}" if str(value).strip().isdecimal() else value)


def region_from(value: str | dict[str, Any]) -> Region:
    """The master sample with a name, a share code or a definition. It is never a file's path."""
    try:
        if isinstance(value, str):
            return region_by_name(value)
        if value.get("format") == FORMAT:
            return region(value)
        # So that what a region file or this service gives can be sent as it is.
        extra = ("format", "code", "lon_lat_bbox", "links", "warnings")
        return from_definition({name: item for name, item in value.items() if name not in extra})
    except MasterSampleError as error:
        error.field = "region"
        raise


def frame_cache() -> FrameCache:
    """The cache of the app that is answering."""
    cache: FrameCache = current_app.extensions["frames"]
    return cache


def read_frame(
    source: Source, crs: str | int | None = None, layer: str | None = None, **reading: Any
) -> Frame:
    """The frame in a source: from the cache, if the same bytes were read in the same way."""
    given_reading = sorted((name, text) for name, text in reading.items() if text is not None)

    def read() -> Frame:
        return Frame.read(source.opened(), crs=crs_from(crs), layer=layer, **reading)

    with blaming(source.field, "frame"):
        return frame_cache().get((source.digest, crs, layer, *given_reading), read)


def frame_from(source: Source, reading: Reading, *, with_raster: bool = False) -> Frame:
    """The frame of a request. A frame keeps its rasters, so one for a raster is not the cache's."""
    frame = read_frame(
        source, reading.crs, reading.layer, where=reading.where, x=reading.x, y=reading.y
    )
    return copy.copy(frame) if with_raster else frame


def sample_from(body: SampleRequest) -> Sample:
    """Draw what a request asks for, under the service's limits."""

    def work() -> Sample:
        master = None if body.region is None else region_from(body.region)
        return draw(
            frame_from(body.frame, body, with_raster=body.density is not None),
            master,
            design=body.design(),
            within=body.within and read_frame(body.within),
            avoid=body.avoid and read_frame(body.avoid),
            **given(body, ["within_distance", "within_rule", "avoid_distance"]),
            legacy=body.legacy and body.legacy.opened(),
            legacy_crs=crs_from(body.legacy_crs, "legacy_crs"),
            density=body.density.geotiff() if body.density else None,
            covariates=body.covariates and body.covariates.covariates(),
            covariate_classes=body.covariate_classes,
        )

    return bounded(work)


def replayed(design: Source | dict[str, Any]) -> Sample:
    """Replay a design file, as it was posted or already parsed, under the service's limits."""

    def work() -> Sample:
        document = design.json() if isinstance(design, Source) else design
        return replay(document if isinstance(document, dict) else {})

    with blaming(design.field if isinstance(design, Source) else "design"):
        return bounded(work)


def _longest(values: Any) -> int:
    return int(pc.max(pc.utf8_length(pa.array(values.astype(TEXT).array))).as_py() or 0)


def _widest_row(frame: Frame) -> int:
    """The most bytes that a feature's attributes can take in a table of sites."""

    def measure() -> int:
        texts = (values for _, values in frame.attributes.items() if values.dtype.kind == "O")
        longest = sum(_longest(values) for values in texts)
        return int(longest + sum(8 + len(str(name)) for name in frame.attributes))

    return frame.prepared("widest row", measure)


def check_table_size(sample: Sample) -> None:
    """Refuse a huge table. A small frame can give one, as each site repeats its attributes."""
    frames = (sample.frame, sample.inputs.old_sites)
    size = len(sample) * sum(_widest_row(frame) for frame in frames if frame is not None)
    if size > (most := current_settings().max_unpacked_mb) * MEGABYTE:
        raise LimitError(
            f"With the frame's attributes, the site table could pass this server's limit of "
            f"{most:g} MB. Remove the longest columns, or ask for fewer sites.",
            field="n",
        )


def check_sites(count: int, field: str) -> None:
    """Refuse more sites than one request may have."""
    if count > (most := current_settings().max_sites):
        raise LimitError(
            f"`{field}` has {count:,} sites, and this server's limit is {most:,}. "
            "Send fewer, or use the command line.",
            field=field,
        )
