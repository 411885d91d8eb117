"""What a design file keeps of its covariates, so that their rasters need not travel with it."""

from typing import Any

import numpy as np

from mastersample.core.packing import check_seal, pack_array, sealed, unpack_array
from mastersample.methods.sites import Sites
from mastersample.sampling.covariates.values import Covariates, FrameTotals, Stored, place_keys


def _stored(covariates: Covariates, sites: Sites, crs: str) -> Stored:
    if covariates.stored is not None:
        return covariates.stored
    parts = [*covariates.seen, Stored(place_keys(sites), covariates.bands_at(sites, crs)[0])]
    keys, first = np.unique(np.concatenate([each.keys for each in parts]), return_index=True)
    return Stored(keys, np.vstack([each.values for each in parts])[first])


def pack_covariates(
    covariates: Covariates, sites: Sites, crs: str, totals: FrameTotals | None
) -> dict[str, Any]:
    """The bands' values at some sites and at all that the draw looked at, and over the frame."""
    packed: dict[str, Any] = {
        "bands": list(covariates.bands),
        "columns": list(covariates.columns),
        "classes": sorted(covariates.classes),
    }
    if totals is not None:
        stored = _stored(covariates, sites, crs)
        packed |= {
            "places": pack_array(stored.keys, "<i8"),
            "values": pack_array(stored.values.T, "<f8"),
        }
        packed["totals"] = {
            "names": totals.names,
            "groups": totals.groups,
            "feature": pack_array(totals.feature, "<i8"),
            **{
                name: pack_array(getattr(totals, name), "<f8")
                for name in ("extent", "means", "known")
            },
        }
    return sealed(packed)


def unpack_covariates(packed: dict[str, Any]) -> Covariates:
    """The reverse of `pack_covariates`."""
    check_seal(packed)
    bands, columns, classes = (
        tuple(map(str, packed[key])) for key in ("bands", "columns", "classes")
    )
    if not bands:
        return Covariates(bands, columns, frozenset(classes))
    keys, own = unpack_array(packed["places"], "<i8"), packed["totals"]
    values = unpack_array(packed["values"], "<f8").reshape(len(bands), len(keys)).T
    feature = unpack_array(own["feature"], "<i8")
    extent, means, known = (
        unpack_array(own[name], "<f8").reshape(len(feature), -1)
        for name in ("extent", "means", "known")
    )
    names, groups = list(map(str, own["names"])), list(map(str, own["groups"]))
    if not len(keys) or feature.min() < 0 or {means.shape[1], known.shape[1]} != {len(names)}:
        raise ValueError("its covariates do not fit its frame")
    totals = FrameTotals(feature, extent[:, 0], means, known, names, groups)
    return Covariates(bands, columns, frozenset(classes), (), Stored(keys, values), totals)
