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

from mastersample.errors import LimitError, MasterSampleError, ReplayError
from mastersample.masters.definitions import from_definition
from mastersample.output.atomic import StrPath, whole_file
from mastersample.sampling.design import Design
from mastersample.sampling.inputs import Inputs, check_method
from mastersample.sampling.packing import pack_frame, pack_raster, unpack_frame, unpack_raster
from mastersample.sampling.sample import Sample
from mastersample.version import __version__

FORMAT, VERSION = "mastersample-design", 1
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
    zlib.error,
    shapely.errors.ShapelyError,
)


def _proof(sample: Sample) -> dict[str, Any]:
    """What a replay must reproduce. Weights are sums, so they are held to a tolerance instead."""
    roles, digest = sample.roles, hashlib.sha256()
    for values in (
        sample.master_seq,
        sample.realised.sites.stratum,
        roles.draw_order,
        roles.panel,
        roles.use,
    ):
        digest.update(values.astype("<i8").tobytes())
    for coordinates in (sample.x, sample.y):
        digest.update(coordinates.astype("<f8").tobytes())
    digest.update(
        "\n".join([*sample.realised.population.strata.labels, *roles.site_id.tolist()]).encode()
    )
    return {
        "count": len(sample),
        "digest": digest.hexdigest(),
        "weight_sum": float(roles.weight.sum()),
    }


def to_document(sample: Sample) -> dict[str, Any]:
    """A sample's design file, as JSON values."""
    frame, region, legacy, density = sample.inputs
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"mastersample {__version__}",
        "region": None if region is None else region.model_dump(mode="json"),
        "design": sample.design.options(),
        "sites": _proof(sample),
        "frame": pack_frame(frame),
        "legacy": None if legacy is None else pack_frame(legacy),
        "density": None if density is None else pack_raster(density),
    }


def to_text(sample: Sample) -> str:
    """A sample's design file, with one line for each top-level member."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in to_document(sample).items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(sample: Sample, path: StrPath, *, overwrite: bool = False) -> None:
    """See `Sample.save`."""
    with whole_file(path, overwrite=overwrite) as scratch:
        scratch.write_text(to_text(sample), encoding="utf-8")


def holds(path: Path, sample: Sample) -> bool:
    """Whether a file is already this sample's design file, from this release or another."""
    try:
        saved = _read(path)
        unpack(saved)
        verified(sample, saved)
    except (LimitError, ReplayError):
        return False
    return bool(Design(**saved["design"]) == sample.design)


def unpack(document: Any) -> tuple[Inputs, Design]:
    """The inputs and options in a design file's JSON, checked but not yet drawn."""
    if not isinstance(document, Mapping) or document.get("format") != FORMAT:
        raise ReplayError("This is not a design file. Give the .design.json saved with the sample.")
    if document.get("version") != VERSION:
        raise ReplayError(
            f"The design file has version {document.get('version')!s:.20}, and this release reads "
            f"version {VERSION}. Upgrade mastersample."
        )
    try:
        region, legacy, density = (document[key] for key in ("region", "legacy", "density"))
        inputs = Inputs(
            unpack_frame(document["frame"]),
            None if region is None else from_definition(region),
            None if legacy is None else unpack_frame(legacy),
            None if density is None else unpack_raster(density),
        )
        design = Design(**document["design"])
        check_method(
            design, inputs.region, inputs.frame.kind, legacy=bool(legacy), density=bool(density)
        )
        crs = inputs.frame.crs_text
        if (inputs.region and region["crs"] != crs) or (
            legacy and (legacy["crs"], legacy["kind"]) != (crs, "point")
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


def verified(sample: Sample, document: Mapping[str, Any]) -> Sample:
    """The sample, if it is the one that a design file was saved with."""
    found, saved = _proof(sample), document.get("sites")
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
    return sample


def replay(source: StrPath | Mapping[str, Any]) -> Sample:
    """Draw a saved sample again, bit for bit, with no registry and no source file.

    Parameters
    ----------
    source : path or mapping
        A design file, or its parsed JSON.

    Raises
    ------
    ReplayError
        If the file is damaged, or the sites differ from its digest.

    See Also
    --------
    Sample.save, Sample.extend
    """
    document = _read(Path(source)) if isinstance(source, str | os.PathLike) else source
    inputs, design = unpack(document)
    try:
        return verified(Sample(inputs, design), document)
    except (LimitError, ReplayError):
        raise
    except MasterSampleError as error:
        raise ReplayError(
            f"The design file cannot be drawn, so it has been changed: {error}"
        ) from None


def _read(path: Path) -> Any:
    try:
        return json.loads(path.expanduser().read_bytes())
    except OSError as error:
        raise ReplayError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (RecursionError, ValueError):
        raise ReplayError(
            f"{path} is not JSON, or is cut short. Give the .design.json saved with the sample."
        ) from None
