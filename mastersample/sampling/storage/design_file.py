"""Design files: one self-contained JSON document that gives the same sites for ever."""

import hashlib
import json
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mastersample.core.names import CROSS
from mastersample.errors import LimitError, ReplayError, warn
from mastersample.frames.operations.groups import group_by
from mastersample.frames.operations.world import chosen_in, is_localised
from mastersample.frames.packing.cells import completed
from mastersample.frames.packing.frames import pack_frame, pack_raster, unpack_frame, unpack_raster
from mastersample.masters.definitions import from_definition
from mastersample.methods.record import pack_record, unpack_record
from mastersample.output.atomic import StrPath, whole_file
from mastersample.sampling.covariates.packing import pack_covariates, unpack_covariates
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.adopted import unpack_adopted
from mastersample.sampling.inputs.gathering import Inputs, check_method
from mastersample.sampling.site_list import SiteList
from mastersample.sampling.tables.covariates import sites_to_keep, totals_of
from mastersample.version import __version__

FORMAT, VERSION = "mastersample-design", 3
_SINCE_2 = {
    "min_per_stratum",
    "left_out",
    "panel_names",
    "legacy_panels",
    "prefix",
    "extent_unit",
    "transect",
    "bearing",
}
_RASTER_SUFFIXES = (".tif", ".vrt", ".img", ".asc", ".tiles")
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
    zlib.error,
    shapely.errors.ShapelyError,
)


def _proof(drawn: SiteList) -> dict[str, Any]:
    """What a replay must reproduce. Weights are sums, so they are held to a tolerance instead."""
    roles, digest = drawn.roles, hashlib.sha256()
    for values in (
        drawn.sites.master_seq,
        drawn.sites.stratum,
        roles.draw_order,
        roles.panel,
        roles.use,
    ):
        digest.update(values.astype("<i8").tobytes())
    # Local coordinates come from PROJ, whose last bits are not the same for ever.
    for coordinates in drawn.sites.as_chosen():
        digest.update(coordinates.astype("<f8").tobytes())
    digest.update("\n".join([*drawn.population.strata.labels, *roles.site_id.tolist()]).encode())
    return {
        "count": len(drawn.sites),
        "digest": digest.hexdigest(),
        "weight_sum": float(roles.weight.sum()),
    }


def to_document(drawn: SiteList) -> dict[str, Any]:
    """A sample's design file, as JSON values."""
    inputs = drawn.inputs
    frame, region, legacy, density = inputs.frame, inputs.region, inputs.legacy, inputs.density
    covariates, labels, where = inputs.covariates, inputs.labels, inputs.where
    record, more = drawn.method.on_record(), {}
    if covariates.names or covariates.classes:
        totals = totals_of(drawn, covariates) if covariates.bands else None
        more["covariates"] = pack_covariates(
            covariates, sites_to_keep(drawn), frame.crs_text, totals
        )
    if labels is not None:
        more["labels"] = dict(labels)
    if inputs.adopted is not None:
        more["adopted"] = inputs.adopted.pack()
    places = None if record is None else np.column_stack([record.sites.x, record.sites.y])
    if places is not None and legacy is not None:
        places = np.vstack([places, legacy.xy])
    # A file has the lowest version that can hold it, so that older releases open what they can.
    is_areal = frame.shapes.is_areal and not drawn.design.selects_units
    is_new = region is not None and (is_localised(frame) or not is_areal)
    design, options = drawn.design, drawn.design.options()
    is_new |= bool(design.per_unit and design.min_distance and not inputs.spaces_units)
    is_new |= bool(options.keys() & _SINCE_2) or "%" in str(design.oversample)
    is_new |= CROSS in (design.stratum or "") or record is not None
    packed = pack_frame(frame, places, design.transect or 0)
    is_newer = bool(design.spread or design.unit or more)
    is_newer |= bool(packed.get("cells", {}).keys() & {"kept", "band"})
    return {
        "format": FORMAT,
        "version": 3 if is_newer else 2 if is_new else 1,
        "written_by": f"mastersample {__version__}",
        "region": None if region is None else region.model_dump(mode="json"),
        "design": options,
        "sites": _proof(drawn),
        **({"datum_shifts": list(inputs.datum_shifts)} if inputs.datum_shifts else {}),
        "frame": packed,
        "legacy": None if legacy is None else pack_frame(legacy),
        "density": None if density is None else pack_raster(density),
        **more,
        # It decides no site, so older releases can pass over it.
        **({} if where is None else {"where": where}),
    } | ({} if record is None else {"order": pack_record(record)})


def to_text(drawn: SiteList) -> str:
    """A sample's design file, with one line for each top-level member."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in to_document(drawn).items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(drawn: SiteList, path: StrPath, *, overwrite: bool = False) -> None:
    """See `Sample.save`."""
    with whole_file(path, overwrite=overwrite) as scratch:
        scratch.write_text(to_text(drawn), encoding="utf-8")


def holds(path: Path, drawn: SiteList) -> bool:
    """Whether a file is already this sample's design file, from this release or another."""
    try:
        saved = document_in(path)
        unpack(saved)
        verify(drawn, saved)
    except (LimitError, ReplayError):
        return False
    return bool(Design(**saved["design"]) == drawn.design)


def _check_record(inputs: Inputs, design: Design) -> None:
    assert inputs.record is not None
    sites, strata = inputs.record.sites, group_by(inputs.frame, design.stratum, "stratum")
    if (
        len(sites.counts) != len(strata.labels)
        or (strata.codes[sites.feature] != sites.stratum).any()
        or design.selects_units
        or design.legacy_spacing
        or inputs.density is not None
    ):
        raise ValueError("its order of sites does not fit its options")


def _labels_in(document: Mapping[str, Any]) -> dict[str, str] | None:
    if (labels := document.get("labels")) is None:
        return None
    if len({label for label in labels.values() if label and label.isprintable()}) < len(labels):
        raise ValueError("its labels are not all different")
    return dict(labels)


def with_its_raster(inputs: Inputs, source: object) -> Inputs:
    """The inputs with any cells that their design file left out, from a raster named like it."""
    if inputs.frame.shapes.is_whole or not isinstance(source, str | os.PathLike):
        return inputs
    beside = (Path(source).expanduser().with_suffix(suffix) for suffix in _RASTER_SUFFIXES)
    path = next((each for each in beside if each.exists()), None)
    return inputs if path is None else inputs._replace(frame=completed(inputs.frame, path))


def unpack(document: Any) -> tuple[Inputs, Design]:
    """The inputs and options in a design file's JSON, checked but not yet drawn."""
    if not isinstance(document, Mapping) or document.get("format") != FORMAT:
        raise ReplayError("This is not a design file. Give the .design.json saved with the sample.")
    if document.get("version") not in range(1, VERSION + 1):
        raise ReplayError(
            f"The design file has version {document.get('version')!s:.20}, and this release reads "
            f"up to version {VERSION}. Upgrade mastersample."
        )
    try:
        region, legacy, density = (document[key] for key in ("region", "legacy", "density"))
        inputs = Inputs(
            unpack_frame(document["frame"]),
            None if region is None else from_definition(region),
            None if legacy is None else unpack_frame(legacy),
            None if density is None else unpack_raster(density),
            datum_shifts=list(map(dict, document.get("datum_shifts", ()))),
        )
        design = Design(**document["design"])
        if "covariates" in document:
            inputs = inputs._replace(covariates=unpack_covariates(document["covariates"]))
        where = document.get("where")
        inputs = inputs._replace(labels=_labels_in(document), where=where and str(where))
        if "adopted" in document:
            inputs = inputs._replace(adopted=unpack_adopted(document["adopted"], inputs.frame))
        if "cells" in document["frame"]:
            inputs = inputs._replace(record=unpack_record(document["order"], inputs.frame))
            _check_record(inputs, design)
        if document["version"] == 1 and design.per_unit and design.min_distance:
            inputs = inputs._replace(spaces_units=True)
            warn("In this design `min_distance` keeps only the units apart, and not their sites.")
        check_method(
            design, inputs.region, inputs.frame, legacy=bool(legacy), density=bool(density)
        )
        crs, has_twin = inputs.frame.crs_text, is_localised(inputs.frame)
        is_global = inputs.region is not None and inputs.region.is_global
        if (
            (inputs.region and region["crs"] != chosen_in(inputs.frame).crs_text)
            or (has_twin and not is_global)
            or (legacy and (legacy["crs"], legacy["kind"]) != (crs, "point"))
            or (inputs.legacy and is_localised(inputs.legacy) != has_twin)
        ):
            raise ValueError("its parts are in different coordinate systems")
        if not inputs.frame.crs.is_projected:
            raise ValueError("its frame is not projected")
    except LimitError:
        raise
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ReplayError(
            f"The design file is damaged ({cause:.300}). Restore it from a copy."
        ) from None
    return inputs, design


def verify(drawn: SiteList, document: Mapping[str, Any]) -> None:
    """Refuse sites that are not the ones that a design file was saved with."""
    found, saved = _proof(drawn), document.get("sites")
    if not (
        isinstance(saved, dict)
        and (saved.get("count"), saved.get("digest")) == (found["count"], found["digest"])
        and isinstance(saved.get("weight_sum"), int | float)
        and abs(saved["weight_sum"]) < 1e300
        and np.isclose(float(saved["weight_sum"]), found["weight_sum"], rtol=1e-9, atol=0)
    ):
        raise ReplayError(
            "The sites or weights do not match the design file's digest, so do not use them. "
            "If the file was edited or damaged, restore it; to add sites, use extend. "
            "If it was not, report this as a fault."
        )


def document_in(source: StrPath | Mapping[str, Any]) -> Any:
    """A design file's JSON, unless it is given already parsed."""
    if not isinstance(source, str | os.PathLike):
        return source
    path = Path(source)
    try:
        return json.loads(path.expanduser().read_bytes())
    except OSError as error:
        raise ReplayError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (RecursionError, ValueError):
        raise ReplayError(
            f"{path} is not JSON, or is cut short. Give the .design.json saved with the sample."
        ) from None
