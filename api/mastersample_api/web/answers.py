"""A sample as a response, in the format that the client asks for."""

import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
import pyarrow as pa
from flask import Flask, Response, current_app, request
from pydantic import BaseModel, Field

from mastersample.errors import OutputError, listing
from mastersample.interface.models import Model
from mastersample.output.estimate_tables import write_tables
from mastersample.output.formats.xlsform import write_xlsform
from mastersample.output.table import SiteTable
from mastersample.output.writers import FIELD_PACK, FORMATS, XLSFORM, write_sites
from mastersample.sampling.sample import Sample
from mastersample.sampling.storage.design_file import to_text
from mastersample.sampling.tables.site_table import shape_layers
from mastersample_api.errors import Problem
from mastersample_api.serving.jobs import current_warnings
from mastersample_api.serving.scratch import current_scratch
from mastersample_api.web.added_columns import beside, renaming
from mastersample_api.web.inputs import check_table_size
from mastersample_api.web.json_bodies import (
    GEOJSON,
    columns,
    json_response,
    point_features,
    rows_of,
)
from mastersample_api.web.outlines import outline

#: Takes a sample and its table, which may be cut to one occasion, and returns columns to add.
OverlapHook = Callable[[Sample, SiteTable], dict[str, pa.Array]]

WARNINGS_HEADER, SEED_HEADER = "Mastersample-Warnings", "Mastersample-Seed"
# Proxies refuse a response whose headers pass 4 kB.
_LONGEST_HEADER, _LONGEST_WARNING = 2000, 900


class Download(NamedTuple):
    """One form that an answer can take."""

    suffix: str
    media_type: str


PICTURES = {
    "png": Download(".png", "image/png"),
    "svg": Download(".svg", "image/svg+xml"),
    "pdf": Download(".pdf", "application/pdf"),
}
SAMPLE_FORMATS = {
    "geojson": Download(".geojson", GEOJSON),
    **{name: Download(entry.suffix, entry.media_type) for name, entry in FORMATS.items()},
    FIELD_PACK.name: Download(FIELD_PACK.suffix, FIELD_PACK.media_type),
    XLSFORM.name: Download(XLSFORM.suffix, XLSFORM.media_type),
    "design": Download(".design.json", "application/vnd.mastersample.design+json"),
    **PICTURES,
}
# Browsers, and some libraries, put text/html first in the Accept header of every request.
_BY_ACCEPT = {name: entry for name, entry in SAMPLE_FORMATS.items() if name != FIELD_PACK.name}


JSON = Download(".json", "application/json")
CSV = Download(".csv", "text/csv")
XLSX = Download(".xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")


def format_field(formats: Mapping[str, Download]) -> Any:
    """The field of a query that names one of some formats."""
    return Field(
        None,
        description=f"Replaces the Accept header. By default, {next(iter(formats))}.",
        json_schema_extra={"enum": list(formats)},
    )


class SampleQuery(Model):
    """How a sample is sent. html is a field pack to print."""

    format: str | None = format_field(SAMPLE_FORMATS)
    occasion: int | None = Field(
        None, ge=1, le=10**6, description="Only the sites that are visited then, and the reserves."
    )
    blind: bool = Field(
        False, description="A sheet for labelling: shuffled, with new ids and no attributes."
    )
    outline: bool = Field(False, description="To GeoJSON, add the simplified frame, for a map.")
    overlap: bool = Field(
        False, description="Add who else monitors each site, from the server's register."
    )


class Point(BaseModel):
    """A GeoJSON point in lon/lat."""

    type: Literal["Point"]
    coordinates: tuple[float, float]


class SiteFeature(BaseModel):
    """A site, as a GeoJSON feature."""

    type: Literal["Feature"]
    geometry: Point | None
    properties: dict[str, Any] = Field(description="Its columns. x and y are in site_crs.")


class SampleCollection(BaseModel):
    """A sample's sites in order, as GeoJSON."""

    type: Literal["FeatureCollection"]
    title: str
    site_crs: str = Field(description="The CRS of x, y and the weights.")
    region: str | None = Field(description="The master sample's share code.")
    design: dict[str, Any] = Field(description="The options, with the seed if one was picked.")
    warnings: list[str]
    features: list[SiteFeature]
    outline: dict[str, Any] | None = Field(None, description="The frame, if it is asked for.")
    schedule: list[list[int]] | None = Field(
        None, description="With a revisit plan, the panels of each occasion, for two full turns."
    )
    selected_units: dict[str, Any] | None = Field(
        None, description="The polygons or lines that were selected whole, as GeoJSON."
    )
    site_transects: dict[str, Any] | None = Field(None, description="The transects, as GeoJSON.")


def contents(formats: Mapping[str, Download], model: type[BaseModel]) -> dict[str, Any]:
    """What a route declares as its answer: a model for the first format, and files for the rest."""
    first, *rest = (entry.media_type for entry in formats.values())
    return {first: model} | dict.fromkeys(other for other in rest if other != first)


SAMPLE_ANSWER = contents(SAMPLE_FORMATS, SampleCollection)


def chosen_format(name: str | None, formats: Mapping[str, Download]) -> str:
    """The format that the query names, else the best for the Accept header, else the first."""
    if name is not None:
        if name.lower() not in formats:
            raise OutputError(
                f"There is no format {name[:40]!r}. Set `format` to: {listing(formats, 30)}.",
                field="format",
            )
        return name.lower()
    default = next(iter(formats))
    if request.headers.get("Accept", "") in ("", "*/*"):
        return default
    offered = {formats[default].media_type: default, "application/json": default}
    for each, entry in formats.items():
        offered.setdefault(entry.media_type, each)
    if (best := request.accept_mimetypes.best_match(offered)) is None:
        raise Problem(406, f"No format suits the Accept header. Use: {listing(offered, 30)}.")
    return offered[best]


def download(data: bytes, stem: str, entry: Download) -> Response:
    """A file to save. Its name keeps only letters, digits, hyphens and underscores of ``stem``."""
    name = re.sub(r"[^A-Za-z0-9_]+", "-", stem).strip("-")[:80] or "download"
    response = Response(data, mimetype=entry.media_type)
    response.headers["Content-Disposition"] = f'attachment; filename="{name}{entry.suffix}"'
    return response


def written(write: Callable[[Path], object], stem: str, entry: Download) -> Response:
    """The file that a function writes, as a download."""
    scratch = current_scratch()
    path = scratch.new_folder() / f"sites{entry.suffix}"
    scratch.names[str(path)] = path.name
    write(path)
    return download(path.read_bytes(), stem, entry)


def table_file(table: Any, stem: str, entry: Download) -> Response:
    """A table of results, as a download."""
    return written(lambda path: write_tables({"table": table}, path, overwrite=False), stem, entry)


def with_warnings(response: Response) -> Response:
    """Add the request's warnings as a header: a JSON array in ASCII, so no text can break out."""
    if warnings := [message[:_LONGEST_WARNING] for message in current_warnings()]:
        while len(text := json.dumps(warnings)) > _LONGEST_HEADER:
            warnings = warnings[:-1] or [warnings[0][:100]]
        response.headers[WARNINGS_HEADER] = text
    return response


def set_overlap_hook(app: Flask, hook: OverlapHook) -> None:
    """Say how ``?overlap=true`` adds its columns. The hook runs with the request in reach."""
    app.extensions["overlap"] = hook


def _overlap(sample: Sample, table: SiteTable) -> dict[str, pa.Array]:
    hook: OverlapHook = current_app.extensions["overlap"]
    return hook(sample, table)


def _table(sample: Sample, query: SampleQuery) -> SiteTable:
    table = sample.table_for(query.occasion)
    if not query.overlap:
        return table
    added = pa.table(_overlap(sample, table)).to_pandas(use_threads=False)
    return table._replace(rows=beside(table.rows, added))


def _collection(sample: Sample, query: SampleQuery, members: Mapping[str, Any]) -> Response:
    table = sample.table_for(query.occasion)
    lists = columns(table.rows)
    if query.overlap:
        # Joining them in pandas would cost as much as finding them.
        added = _overlap(sample, table)
        names = renaming(lists, added)
        lists = {names.get(name, name): values for name, values in lists.items()}
        lists |= {name: values.to_pylist() for name, values in added.items()}
    collection: dict[str, Any] = {
        "type": "FeatureCollection",
        "title": sample.title(),
        "site_crs": table.crs,
        "region": sample.region and sample.region.code,
        "design": sample.design.options(),
        "warnings": current_warnings(),
        "features": point_features(lists["lon"], lists["lat"], rows_of(lists)),
        **members,
    }
    for layer in shape_layers(sample.realised):
        collection[layer.name] = msgspec.Raw(layer.of(table).as_geojson(table.crs))
    if sample.design.revisit is not None:
        collection["schedule"] = [due.index[due].tolist() for _, due in sample.schedule().items()]
    if query.outline:
        collection["outline"] = outline(sample.frame, sample.realised.population.strata.column)
    return json_response(collection, media_type=GEOJSON)


def sample_response(
    make: Callable[[], Sample], query: SampleQuery, members: Callable[[], Mapping[str, Any]] = dict
) -> Response:
    """The response for a sample, which is made only once the format is known to be good.

    GeoJSON also gets what ``members`` gives after that.
    """
    name = chosen_format(query.format, _BY_ACCEPT if query.format is None else SAMPLE_FORMATS)
    sample, entry = make(), SAMPLE_FORMATS[name]
    if name != "design":
        check_table_size(sample)
    source = "adopted" if sample.inputs.adopted else sample.design.method or "ordered"
    stem = f"{sample.region.name if sample.region else source}-sites"
    if query.occasion is not None and name != "design":
        stem = f"{stem[:60]}-occasion-{query.occasion}"
    if query.blind and name != "design":
        write = partial(sample.write, format=name, occasion=query.occasion, blind=True)
        response = written(write, stem.replace("-sites", "-blind"), entry)
    elif name == "geojson":
        response = _collection(sample, query, members())
    elif name == "design":
        response = download(to_text(sample.realised).encode(), stem, entry)
    elif name in PICTURES:
        response = written(partial(sample.plot, occasion=query.occasion), stem, entry)
    elif name == FIELD_PACK.name:
        write = partial(sample.write, occasion=query.occasion)
        response = written(write, stem.replace("-sites", "-field-pack"), entry)
    elif name == XLSFORM.name:
        table = sample.table_for(query.occasion)
        title = sample.design.prefix or stem
        response = written(
            lambda path: write_xlsform(table, path, title), stem.replace("-sites", "-form"), entry
        )
    else:
        table, shapes = _table(sample, query), shape_layers(sample.realised)
        response = written(
            lambda path: write_sites(table, path, format=name, shapes=shapes), stem, entry
        )
    if sample.design.seed is not None:
        response.headers[SEED_HEADER] = str(sample.design.seed)
    return with_warnings(response)
