"""Boundary changes (van Dam-Bates et al. 2018, section 2.4)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mastersample.errors import DesignError, collected_warnings, listing, warn
from mastersample.frames.frame import Frame
from mastersample.frames.labels import Groups, group_by
from mastersample.kernels.rings import Bools, Ints
from mastersample.sampling.design import Design
from mastersample.sampling.drawing import read_frame
from mastersample.sampling.inputs import Inputs, gather
from mastersample.sampling.legacy import features_at, legacy_ids
from mastersample.sampling.populations import expected_sizes
from mastersample.sampling.roles import BASE, LEGACY, OVER
from mastersample.sampling.sample import Sample
from mastersample.sampling.sizes import largest_remainders

if TYPE_CHECKING:
    import geopandas as gpd

_BY_STRATUM = ("n", "sd", "oversample", "added", "panels", "expected")


@dataclass(frozen=True)
class BoundaryChange:
    """The sample in the new frame, and how its base sites differ from the old one's.

    ``moved`` are the kept sites whose stratum or panel is no longer the same.
    """

    sample: Sample
    kept: gpd.GeoDataFrame
    added: gpd.GeoDataFrame
    dropped: gpd.GeoDataFrame
    moved: gpd.GeoDataFrame

    def __repr__(self) -> str:
        text = f"{len(self.kept)} sites kept, {len(self.added)} added, {len(self.dropped)} dropped"
        return text + (f"; {len(self.moved)} changed stratum or panel" if len(self.moved) else "")


def _base(sample: Sample) -> gpd.GeoDataFrame:
    return sample.sites[np.isin(sample.roles.use, (BASE, LEGACY))]


def _without_lost_strata(design: Design, old: Groups, new: Groups) -> dict[str, Any]:
    """A design's options, less the entries of strata that the new frame lacks."""
    options = design.options()
    for option in _BY_STRATUM:
        value = options.get(option)
        nested = isinstance(value, dict) and any(isinstance(v, dict) for v in value.values())
        if isinstance(value, dict) and (option != "expected" or nested):
            pairs = zip(old.labels, old.match(value, option, default=0), strict=True)
            options[option] = {name: entry for name, entry in pairs if name in new.labels}
    return options


def _new_inputs(old: Sample, source: Any, options: dict[str, Any]) -> tuple[Inputs, Design]:
    reading = {key: options.pop(key) for key in ("crs", "layer", "where") if key in options}
    density = options.pop("density", None)
    frame = read_frame(source, old.region, **reading)
    strata = group_by(frame, options.get("stratum", old.design.stratum), "stratum")
    design = Design(
        **_without_lost_strata(old.design, old.realised.population.strata, strata) | options
    )
    if density is None and old.inputs.density is not None:
        raise DesignError(
            "The sample has its density raster only around the old frame. Give `density` again.",
            field="density",
        )
    inputs = gather(frame, design, old.region, legacy=old.inputs.legacy, density=density)
    if inputs.legacy is not None:
        inside = np.flatnonzero(features_at(inputs.frame, inputs.legacy) >= 0)
        # Ids that came from row numbers must outlast the rows that are dropped.
        left = inputs.legacy.take(inside)
        left.attributes["site_id"] = np.array(legacy_ids(inputs.legacy))[inside]
        inputs = inputs._replace(legacy=left if len(inside) else None)
        design = design if len(inside) else design.changed(legacy_spacing=False)
    return inputs, design


def _by_stratum(like: Sample, values: list[Any]) -> Any:
    """One value a stratum as an option takes them: by name, or alone where there are no strata."""
    labels = like.realised.population.strata.labels
    return values[0] if like.design.stratum is None else dict(zip(labels, values, strict=True))


def _resized(design: Design, like: Sample, sizes: Ints) -> Design:
    """A design with other sizes by stratum. Panels and expected sizes keep their proportions."""
    options = {"n": _by_stratum(like, sizes.tolist()), "allocation": None, "sd": None, "added": 0}
    if (panels := like.realised.panels) is not None and isinstance(design.panels, list | dict):
        # One site a panel comes first, so that none is left empty.
        rows = zip(sizes - panels.sizes.shape[1], panels.sizes - 1 + 1e-9, strict=True)
        options["panels"] = _by_stratum(
            like, [(1 + largest_remainders(n, row)).tolist() for n, row in rows]
        )
    if design.expected is not None:
        names = group_by(like.frame, design.category, "category").labels
        table = np.nan_to_num(expected_sizes(like.frame, design))
        table *= (sizes / table.sum(axis=1))[:, None]
        options["expected"] = _by_stratum(
            like, [dict(zip(names, row, strict=True)) for row in table.tolist()]
        )
    return design.changed(**options)


def _sizes_that_keep(old: Sample, trial: Sample, base: Bools) -> Ints:
    """By stratum, how far down the new order the last of some old sites is."""
    population = trial.realised.population
    if not base.any():
        return trial.realised.sizes.base
    points = Frame.from_points(old.x[base], old.y[base], old.frame.crs_text)
    features = features_at(trial.frame, points, population.ground.rank)
    highest = np.zeros(len(population.mass), np.int64)
    np.maximum.at(
        highest,
        population.strata.codes[features[features >= 0]],
        old.master_seq[base][features >= 0],
    )
    while True:
        sites = trial.realised.sites
        reach = np.zeros(len(highest), np.int64)
        np.maximum.at(
            reach, sites.stratum, np.where(trial.roles.use == LEGACY, 0, sites.master_seq)
        )
        if (reach >= highest).all():
            break
        more = np.where(reach < highest, sites.counts, 0)
        trial = trial.extend(oversample=_by_stratum(trial, more.tolist()))
    within = (sites.master_seq <= highest[sites.stratum]) | (trial.roles.use == LEGACY)
    counts = np.bincount(sites.stratum[within], minlength=len(highest))
    # A stratum with no old site left starts afresh, at its planned size.
    sizes = np.where(highest > 0, counts, trial.realised.sizes.base)
    return np.maximum(
        sizes, 1 if trial.realised.panels is None else trial.realised.panels.sizes.shape[1]
    )


def _first_sizes(old: Sample, trial: Sample, sizes: Ints) -> Ints:
    """How many of the new base sites fill the panels in blocks. The rest are dealt, as before."""
    if old.realised.panels is None or not old.realised.sizes.added.any():
        return sizes
    early = old.roles.draw_order <= old.realised.sizes.first[old.realised.sites.stratum]
    return np.minimum(sizes, _sizes_that_keep(old, trial, early & (old.roles.use == BASE)))


def _with_old_reserves(design: Design, old: Sample, trial: Sample, sizes: Ints) -> Design:
    """A design with enough reserves to list the old ones, which crews may be monitoring."""
    planned = trial.realised.sizes.reserves
    needed = np.maximum(
        planned, _sizes_that_keep(old, trial, np.isin(old.roles.use, (BASE, OVER))) - sizes
    )
    if (needed == planned).all():
        return design
    return design.changed(oversample=_by_stratum(trial, needed.tolist()))


def change_boundary(old: Sample, source: Any, keep: str, options: dict[str, Any]) -> BoundaryChange:
    """See `Sample.change_boundary`."""
    if old.region is None:
        raise DesignError(
            "Only a sample from a master sample keeps its sites in a new frame. Draw again, and "
            "give the old sites that are in the new frame as `legacy`.",
            field="frame",
        )
    if keep not in ("size", "sites"):
        raise DesignError(f'`keep` cannot be {keep!r}. Use "size" or "sites".', field="keep")
    inputs, design = _new_inputs(old, source, dict(options))
    if keep == "sites":
        with collected_warnings():  # The final draw repeats them.
            trial = Sample(inputs, design.changed(near=0))
            sizes = _sizes_that_keep(old, trial, old.roles.use == BASE)
            first = _first_sizes(old, trial, sizes)
            design = _resized(design, trial, first)
            if (first < sizes).any():
                design = design.changed(added=_by_stratum(trial, (sizes - first).tolist()))
            if "oversample" not in options and (old.roles.use == OVER).any():
                design = _with_old_reserves(design, old, trial, sizes)
        strata = (set(each.realised.population.strata.labels) for each in (trial, old))
        if "n" in options and not set.difference(*strata):
            warn('With keep="sites", the old sites decide the size, and `n` is not used.')
    new = Sample(inputs, design)

    before, after = _base(old), _base(new)
    stays = after["site_id"].isin(before["site_id"])
    kept, dropped = after[stays], before[~before["site_id"].isin(after["site_id"])]
    was = (
        before.set_index("site_id")
        .loc[kept["site_id"], ["stratum", "panel"]]
        .astype("str")
        .fillna("")
    )
    moved = kept[
        (was.to_numpy() != kept[was.columns].astype("str").fillna("").to_numpy()).any(axis=1)
    ]
    if keep == "sites" and len(dropped):
        inside = features_at(new.frame, Frame.read(dropped)) >= 0
        if inside.any():
            warn(
                f"{listing(dropped['site_id'][inside])} still lie in the frame, but its new "
                "densities or new neighbours rule them out."
            )
    return BoundaryChange(new, kept, after[~stays], dropped, moved)
