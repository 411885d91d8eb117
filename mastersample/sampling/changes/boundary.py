"""Boundary changes (van Dam-Bates et al. 2018, section 2.4)."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Ints
from mastersample.core.crs import metres_between, unit_metres
from mastersample.core.text import TEXT
from mastersample.errors import DesignError, MasterSampleError, collected_warnings, listing, warn
from mastersample.frames.frame import READING_NAMES, Frame
from mastersample.frames.operations.groups import group_by
from mastersample.methods.bas import Bas
from mastersample.methods.raster import RasterBas
from mastersample.output.table import LABEL_COLUMNS
from mastersample.readers.filters import matching_rows
from mastersample.sampling.adopted_list import NO_MORE_SITES
from mastersample.sampling.changes.extension import extended
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import Inputs, gather, read_frame
from mastersample.sampling.inputs.restriction import Restriction
from mastersample.sampling.rules.empty_strata import for_strata, without_empty_strata
from mastersample.sampling.rules.legacy import is_beyond, legacy_ids
from mastersample.sampling.rules.legacy_ids import named_features
from mastersample.sampling.rules.sizes import largest_remainders
from mastersample.sampling.rules.strata import expected_sizes
from mastersample.sampling.rules.uses import BASE, LEGACY, OVER
from mastersample.sampling.site_list import SiteList
from mastersample.sampling.tables.labels import with_ids
from mastersample.sampling.tables.site_table import site_table

if TYPE_CHECKING:
    import geopandas as gpd

# Old sites are looked for this many times as far down a new order as the sample goes.
_FARTHEST = 16


def _base(drawn: SiteList) -> gpd.GeoDataFrame:
    return site_table(drawn).to_geodataframe()[drawn.roles.use <= BASE]


def _warn_of_old_filter(where: str, frame: Frame) -> None:
    # The new file may lack the filter's columns.
    with suppress(MasterSampleError):
        with collected_warnings():
            left_out = (~matching_rows(frame.attributes, where)).sum()
        if left_out:
            warn(
                f"The old frame had the filter {where}, and the new one has none. That would "
                f"leave out {left_out:,} of its {len(frame):,} features. To keep to it, give it "
                "as `where`."
            )


def _new_inputs(old: SiteList, source: Any, options: dict[str, Any]) -> tuple[Inputs, Design]:
    reading = {key: options.pop(key) for key in (*READING_NAMES, "executor") if key in options}
    density, covariates = options.pop("density", None), options.pop("covariates", None)
    classes = options.pop("covariate_classes", None) or sorted(old.inputs.covariates.classes)
    how = Restriction(**{key: options.pop(key) for key in Restriction._fields if key in options})
    frame, before = read_frame(source, old.inputs.region, how, **reading), old.inputs
    if before.where is not None and frame.where is None:
        _warn_of_old_filter(before.where, frame)
    if "exclude" in options:
        options["exclude"] = with_ids(old.design.changed(exclude=options["exclude"]).exclude, old)
    if isinstance(options.get("n"), Mapping):
        # Sizes by stratum replace the way in which the old total was shared.
        options = dict.fromkeys(("allocation", "sd", "min_per_stratum")) | options
    design = old.design.changed(**options)
    if density is None and old.inputs.density is not None:
        raise DesignError(
            "The sample has its density raster only around the old frame. Give `density` again.",
            field="density",
        )
    if covariates is None and before.covariates.stored is not None:
        raise DesignError(
            "The design file has its covariates only in the old frame. Give `covariates` again.",
            field="covariates",
        )
    inputs = gather(
        frame,
        design,
        before.region,
        legacy=before.legacy,
        density=density,
        covariates=replace(before.covariates, seen=[], measured={})
        if covariates is None
        else covariates,
        covariate_classes=classes,
        restriction=how,
        local_crs=before.frame.crs_text,
    )._replace(where=frame.where or before.where)
    strata = group_by(inputs.frame, design.stratum, "stratum")
    design = Design(**for_strata(old.design, old.population.strata, strata.labels) | options)
    inputs, design = without_empty_strata(inputs, design)
    if design.min_distance and unit_metres(inputs.frame.crs_text) != unit_metres(
        before.frame.crs_text
    ):
        warn("The new frame needs another CRS, so `min_distance` is now in metres. Check it.")
    if inputs.legacy is not None:
        stays = inputs.frame.shapes.features_of_sites(inputs.legacy.xy) >= 0
        stays |= named_features(inputs, design) >= 0
        if before.frame.shapes.is_finite and frame.shapes.is_finite:
            # One that joined the old frame joins the new one, if that is still around it.
            joined = old.method.request.legacy >= len(before.frame)
            stays |= joined & ~is_beyond(inputs.frame, inputs.legacy)
        inside = np.flatnonzero(stays)
        # Ids that came from row numbers must outlast the rows that are dropped.
        left = inputs.legacy.take(inside)
        left.attributes["site_id"] = np.array(legacy_ids(inputs.legacy))[inside]
        inputs = inputs._replace(legacy=left if len(inside) else None)
        design = design if len(inside) else design.changed(legacy_spacing=False, legacy_panels=None)
    return inputs, design


def _by_stratum(like: SiteList, values: list[Any]) -> Any:
    """One value a stratum as an option takes them: by name, or alone where there are no strata."""
    labels = like.population.strata.labels
    return values[0] if like.design.stratum is None else dict(zip(labels, values, strict=True))


def _resized(design: Design, like: SiteList, sizes: Ints) -> Design:
    """A design with other sizes by stratum. Panels and expected sizes keep their proportions."""
    options = {"n": _by_stratum(like, sizes.tolist()), "allocation": None, "sd": None, "added": 0}
    options["min_per_stratum"] = None
    if (panels := like.panels) is not None and isinstance(design.panels, list | dict):
        # One site a panel comes first, so that none is left empty.
        rows = zip(sizes - panels.sizes.shape[1], panels.sizes - 1 + 1e-9, strict=True)
        options["panels"] = _by_stratum(
            like, [(1 + largest_remainders(n, row)).tolist() for n, row in rows]
        )
    if design.expected is not None:
        names = group_by(like.inputs.frame, design.category, "category").labels
        table = np.nan_to_num(expected_sizes(like.inputs.frame, design))
        table *= (sizes / np.maximum(table.sum(axis=1), 1e-300))[:, None]
        named = [dict(zip(names, row, strict=True)) if any(row) else {} for row in table.tolist()]
        options["expected"] = _by_stratum(like, named)
    return design.changed(**options)


def _sizes_that_keep(old: SiteList, trial: SiteList, base: Bools) -> Ints:
    """By stratum, how far down the new order the last of some old sites is."""
    if not base.any():
        return trial.sizes.base
    reach = _reach_by_number if isinstance(trial.method, Bas | RasterBas) else _reach_by_place
    sizes = reach(old, trial, base)
    # A stratum with no old site left starts afresh, at its planned size.
    sizes = np.where(sizes > 0, sizes, trial.sizes.base)
    return np.maximum(sizes, 1 if trial.panels is None else trial.panels.sizes.shape[1])


def _reach_by_place(old: SiteList, trial: SiteList, base: Bools) -> Ints:
    """For an order that is not that of its numbers. A site that is very far down it is given up."""
    most = _FARTHEST * np.maximum(trial.sizes.total, base.sum())
    if trial.population.frame.shapes.is_finite:
        room = np.bincount(trial.population.strata.codes, trial.population.density > 0)
        most = np.minimum(most, room.astype(np.int64) - len(trial.design.exclude))
    if trial.design.min_distance is None:
        more = np.maximum(most - trial.sizes.total, 0).tolist()
        trial = SiteList(trial.inputs, extended(trial, 0, _by_stratum(trial, more), ()))
    sites, reach = trial.selection.sites, 0 * trial.sizes.base
    found = np.isin(sites.master_seq, old.sites.master_seq[base])
    np.maximum.at(reach, sites.stratum[found], sites.place[found])
    return reach


def _reach_by_number(old: SiteList, trial: SiteList, base: Bools) -> Ints:
    population = trial.population
    points = Frame.from_points(old.sites.x[base], old.sites.y[base], old.inputs.frame.crs_text)
    points = points.projected(trial.inputs.frame.crs_text)
    features = trial.inputs.frame.shapes.features_of_sites(points.xy, population.ground.rank)
    highest = np.zeros(len(population.mass), np.int64)
    np.maximum.at(
        highest,
        population.strata.codes[features[features >= 0]],
        old.sites.master_seq[base][features >= 0],
    )
    while True:
        sites = trial.sites
        reach = np.zeros(len(highest), np.int64)
        np.maximum.at(
            reach, sites.stratum, np.where(trial.roles.use == LEGACY, 0, sites.master_seq)
        )
        if (reach >= highest).all():
            break
        more = np.where(reach < highest, sites.counts, 0)
        trial = SiteList(trial.inputs, extended(trial, 0, _by_stratum(trial, more.tolist()), ()))
    within = (sites.master_seq <= highest[sites.stratum]) | (trial.roles.use == LEGACY)
    counts = np.bincount(sites.stratum[within], minlength=len(highest))
    return np.where(highest > 0, counts, 0)


def _first_sizes(old: SiteList, trial: SiteList, sizes: Ints) -> Ints:
    """How many of the new base sites fill the panels in blocks. The rest are dealt, as before."""
    if old.panels is None or not old.sizes.added.any():
        return sizes
    early = old.roles.draw_order <= old.sizes.first[old.sites.stratum]
    return np.minimum(sizes, _sizes_that_keep(old, trial, early & (old.roles.use == BASE)))


def _with_old_reserves(design: Design, old: SiteList, trial: SiteList, sizes: Ints) -> Design:
    """A design with enough reserves to list the old ones, which crews may be monitoring."""
    planned = trial.sizes.reserves
    needed = np.maximum(
        planned, _sizes_that_keep(old, trial, np.isin(old.roles.use, (BASE, OVER))) - sizes
    )
    if (needed == planned).all():
        return design
    return design.changed(oversample=_by_stratum(trial, needed.tolist()))


def reframed(
    old: SiteList, source: Any, keep: str, options: dict[str, Any]
) -> tuple[Inputs, Design]:
    """What to draw the sample from, in a new frame. See `Sample.change_boundary`."""
    if old.inputs.adopted is not None:
        raise DesignError(NO_MORE_SITES, field="frame")
    if old.inputs.region is None:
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
            trial = SiteList(inputs, design.changed(near=0))
            sizes = _sizes_that_keep(old, trial, old.roles.use == BASE)
            first = _first_sizes(old, trial, sizes)
            design = _resized(design, trial, first)
            if (first < sizes).any():
                design = design.changed(added=_by_stratum(trial, (sizes - first).tolist()))
            if "oversample" not in options and (old.roles.use == OVER).any():
                design = _with_old_reserves(design, old, trial, sizes)
        if (
            not isinstance(trial.method, Bas | RasterBas)
            and sizes.sum() > 1.5 * trial.sizes.base.sum()
        ):
            warn(
                f"Keeping the old sites takes {sizes.sum():,} in all, as points, lines and spread "
                "sites are ordered afresh in each frame. Samples from a frame that is ranked "
                "once with rank keep their sites at no such cost."
            )
        strata = (set(each.population.strata.labels) for each in (trial, old))
        if "n" in options and not set.difference(*strata):
            warn('With keep="sites", the old sites decide the size, and `n` is not used.')
    return inputs, design


def differences(old: SiteList, new: SiteList, keep: str) -> tuple[gpd.GeoDataFrame, ...]:
    """The base sites that are kept, added, dropped and moved."""
    before, after = _base(old), _base(new)
    stays = after["site_id"].isin(before["site_id"])
    kept, dropped = after[stays], before[~before["site_id"].isin(after["site_id"])]
    was = (
        before.set_index("site_id")
        .loc[kept["site_id"], ["stratum", "panel"]]
        .astype(TEXT)
        .fillna("")
    )
    moved = kept[
        (was.to_numpy() != kept[was.columns].astype(TEXT).fillna("").to_numpy()).any(axis=1)
    ]
    old_roles = before.set_index("site_id").loc[moved["site_id"]]
    moved = moved.assign(old_stratum=old_roles["stratum"].array, old_panel=old_roles["panel"].array)
    gaps = metres_between(kept, before.set_index("site_id").loc[kept["site_id"]])
    if (gaps > 1).any():
        warn(
            f"{listing(kept['site_id'][gaps > 1])} keep their ids, but move by up to "
            f"{gaps.max():,.0f} m, as the frame has changed around them. Crews may keep to the "
            "plots that they have marked."
        )
    if keep == "sites" and len(dropped):
        places = Frame.read(dropped).projected(new.inputs.frame.crs_text).xy
        inside = new.inputs.frame.shapes.features_of_sites(places) >= 0
        if inside.any():
            warn(
                f"{listing(dropped['site_id'][inside])} still lie in the frame, but its new "
                "densities or new neighbours rule them out."
            )
    return kept, after[~stays], dropped, moved


def table_of_changes(*parts: gpd.GeoDataFrame) -> pd.DataFrame:
    """The four tables of `differences` as one. See `BoundaryChange.table`."""
    *lists, moved = parts
    roles, tables = {"stratum": TEXT, "panel": "Int64"}, []
    old_roles = {f"old_{name}": kind for name, kind in roles.items()}
    for change, sites in zip(("kept", "added", "dropped"), lists, strict=True):
        label = next(name for name in LABEL_COLUMNS if name in sites)
        table = pd.DataFrame({"label": sites[label], "site_id": sites["site_id"], "change": change})
        for name, kind in roles.items():
            table[name] = sites[name].astype(kind).where(np.full(len(sites), change != "dropped"))
        for name, kind in roles.items():
            own = sites[name].astype(kind)
            table[f"old_{name}"] = own.where(np.full(len(sites), change != "added"))
        if change == "kept":
            table.loc[moved.index, list(old_roles)] = moved[list(old_roles)].astype(old_roles)
        tables.append(table.assign(lon=sites["lon"], lat=sites["lat"]))
    return pd.concat(tables, ignore_index=True)
