"""The one verb."""

import secrets
from collections.abc import Mapping
from typing import Any

from mastersample.core.crs import CrsLike
from mastersample.core.names import respelt
from mastersample.errors import (
    DesignError,
    LimitError,
    MasterSampleError,
    ReplayError,
    listing,
    warn,
)
from mastersample.frames.frame import FrameSource
from mastersample.interface.keywords import Option, takes
from mastersample.masters.registry import RegionSource
from mastersample.output.atomic import StrPath
from mastersample.readers.tables import TableSource
from mastersample.sampling.changes.labels import excluding_by_id
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import (
    Counts,
    RasterSource,
    draw_keywords,
    frame_and_region,
    gather,
)
from mastersample.sampling.inputs.restriction import Restriction
from mastersample.sampling.rules.empty_strata import without_empty_strata
from mastersample.sampling.rules.legacy import warn_of_repeats, warn_of_reserves, warn_of_weights
from mastersample.sampling.sample import Sample
from mastersample.sampling.storage import design_file
from mastersample.sampling.tables.covariates import check_covered


@takes(*draw_keywords(), error=DesignError)
def draw(
    frame: FrameSource,
    region: RegionSource | None = None,
    n: Counts | None = None,
    *,
    design: Design | None = None,
    crs: CrsLike | None = None,
    layer: str | None = None,
    where: str | None = None,
    within: FrameSource | None = None,
    legacy: FrameSource | TableSource | None = None,
    legacy_crs: CrsLike | None = None,
    density: RasterSource | None = None,
    **options: Option,
) -> Sample:
    """Draw a spatially balanced sample from a frame.

    Parameters
    ----------
    frame : path, GeoDataFrame, GeoJSON mapping, shapely geometry or Frame
        A bare geometry is taken to be in a regional master sample's CRS, unless ``crs`` is given.
    region : name, share code, region file, design file or master sample
        The master sample to draw from. By default ``world``; but where a regional one covers the
        frame, you must choose. ``method="grts"`` and ``"srs"`` need none.
    design : Design, optional
        Options as one object. Keywords replace its values.

    See Also
    --------
    replay : the same sites again, from a design file.
    balance : how evenly the sites are spread.

    Examples
    --------
    >>> import shapely
    >>> block = shapely.box(1_850_000, 5_560_000, 1_870_000, 5_590_000)
    >>> draw(block, region="nz-north", n=3).master_seq.tolist()
    [156, 684, 1116]
    """
    if isinstance(region, int):
        raise DesignError(
            f"The second argument is the region. For a size, give n={region}.", field="region"
        )
    how = Restriction(within, *(options.pop(name, None) for name in Restriction._fields[1:]))
    reading: dict[str, Any] = {"crs": crs, "layer": layer, "where": where}
    reading |= {name: options.pop(name, None) for name in ("x", "y", "executor")}
    covariates = {key: options.pop(key, None) for key in ("covariates", "covariate_classes")}
    if n is not None:
        options["n"] = n
    if not isinstance(design, Design | None):
        raise DesignError(
            "`design` takes a Design. Give options by name, or replay a design file.",
            field="design",
        )
    design = Design(**options) if design is None else design.changed(**options)
    given, master = frame_and_region(frame, region, design, reading, how)
    if design.seed is None and master is None and design.method in ("grts", "srs"):
        design = design.changed(seed=secrets.randbelow(10**9))
    inputs = gather(
        given,
        design,
        master,
        legacy=legacy,
        legacy_crs=legacy_crs,
        density=density,
        restriction=how,
        **covariates,
    )
    inputs, design = without_empty_strata(inputs, design)
    design = excluding_by_id(inputs, design)
    sample = Sample(inputs, design)
    check_covered(sample.realised)
    if inputs.legacy is not None:
        warn_of_reserves(inputs.legacy)
        warn_of_repeats(inputs.legacy)
        warn_of_weights(inputs.legacy, sample.roles.legacy_row, sample.realised.sites.stratum)
    alike = respelt(sample.realised.population.strata.labels)
    if alike and not isinstance(design.n, dict):
        names = listing(map(repr, alike))
        warn(f"{names} count as different strata. Spell them alike if they are the same.")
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
    document = design_file.document_in(source)
    inputs, design = design_file.unpack(document)
    inputs = design_file.with_its_raster(inputs, source)
    try:
        sample = Sample(inputs, design)
    except LimitError:
        raise
    except MasterSampleError as error:
        raise ReplayError(
            f"The design file cannot be drawn, so it has been changed: {error}"
        ) from None
    design_file.verify(sample.realised, document)
    return sample
