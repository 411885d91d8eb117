"""A replayed sample, made ready to store. This is the costly part, so it needs no transaction."""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.errors import DesignError, listing
from mastersample.sampling.sample import Sample
from mastersample.sampling.storage.design_file import to_text
from mastersample_api.register.texts import LONGEST_ID, one_line, printable

_COLUMNS = (
    *("site_id", "unit_id", "master_seq", "draw_order", "stratum", "panel", "site_use"),
    *("replaces", "x", "y", "lon", "lat"),
)


class Prepared(NamedTuple):
    """A row for the table of designs, the rows of its sites, and the ids that it excludes."""

    design: dict[str, Any]
    sites: list[dict[str, Any]]
    excluded: frozenset[str]


def _values(rows: pd.DataFrame, name: str) -> list[Any]:
    if name not in rows:
        return [None] * len(rows)
    return list(rows[name].astype(object).where(rows[name].notna(), None))


def _check(rows: pd.DataFrame) -> None:
    texts = [*rows["site_id"].tolist(), *rows["stratum"].dropna().unique()]
    if bad := [ascii(text[:40]) for text in texts if len(text) > LONGEST_ID or not printable(text)]:
        raise DesignError(
            f"Some ids or strata have control characters, or over {LONGEST_ID} letters: "
            f"{listing(bad, 3)}. Correct the frame or the legacy sites, and draw again.",
            field="design",
        )
    if len(repeated := rows["site_id"][rows["site_id"].duplicated()].unique()):
        raise DesignError(
            f"More than one site has the id {listing(repeated, 5)}, so field records could not "
            "be told apart. Rename those legacy sites, and draw again.",
            field="design",
        )
    if not np.isfinite(rows[["lon", "lat"]].to_numpy()).all():
        raise DesignError(
            "Some sites have no longitude and latitude. Check the frame's CRS.", field="design"
        )


def _digest(text: str) -> str:
    """Equal for one design, whichever release wrote its file."""
    document = json.loads(text)
    document.pop("written_by", None)
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def _bounds(rows: pd.DataFrame) -> dict[str, float]:
    """The narrower of two boxes around the sites. West is above east where it spans 180 degrees."""
    lon, turned = rows["lon"].to_numpy(), rows["lon"].to_numpy() % 360
    order = turned if np.ptp(lon) > 180 and np.ptp(turned) < np.ptp(lon) - 1e-6 else lon
    return {
        "west": float(lon[order.argmin()]),
        "south": float(rows["lat"].min()),
        "east": float(lon[order.argmax()]),
        "north": float(rows["lat"].max()),
    }


def prepare(sample: Sample) -> Prepared:
    """What the register keeps of a sample."""
    rows, region, panels = sample.table().rows, sample.region, sample.realised.panels
    _check(rows)
    text, fingerprint = to_text(sample.realised), region and region.fingerprint
    design = {
        "digest": _digest(text),
        "region": region and region.code,
        "fingerprint": fingerprint,
        "title": one_line(sample.title()),
        "crs": sample.frame.crs_text,
        "revisit": sample.design.revisit,
        "panels": None if panels is None else int(panels.sizes.shape[1]),
        "site_count": len(rows),
        **_bounds(rows),
        "document": text,
    }
    values = zip(*(_values(rows, name) for name in _COLUMNS), strict=True)
    sites = [
        dict(zip(_COLUMNS, row, strict=True), position=position, fingerprint=fingerprint)
        for position, row in enumerate(values, 1)
    ]
    return Prepared(design, sites, frozenset(sample.design.exclude))
