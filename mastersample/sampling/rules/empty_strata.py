"""Strata with a size of 0, which are taken out of the frame."""

from typing import Any

import numpy as np

from mastersample.errors import DesignError
from mastersample.frames.operations.groups import Groups, group_by
from mastersample.sampling.design import Design
from mastersample.sampling.inputs.gathering import Inputs

_BY_STRATUM = ("n", "sd", "oversample", "added", "panels", "expected")


def for_strata(design: Design, old: Groups, kept: list[str]) -> dict[str, Any]:
    """A design's options, with entries for only some of its strata."""
    options = design.options()
    for option in _BY_STRATUM:
        value = options.get(option)
        nested = isinstance(value, dict) and any(isinstance(v, dict) for v in value.values())
        if isinstance(value, dict) and (option != "expected" or nested):
            pairs = zip(old.labels, old.match(value, option, default=()), strict=True)
            options[option] = {name: entry for name, entry in pairs if name in kept and entry != ()}
    return options


def without_empty_strata(inputs: Inputs, design: Design) -> tuple[Inputs, Design]:
    """The frame and the design without those strata, whose names the design keeps."""
    sizes = design.n if isinstance(design.n, dict) else {}
    if all(sizes.values()) and not design.left_out:
        return inputs, design
    strata = group_by(inputs.frame, design.stratum, "stratum")
    given = dict(zip(strata.labels, strata.match(sizes, "n", default=-1), strict=True))
    out = [name for name in design.left_out if given.get(name, 0) <= 0]
    out += [name for name, size in given.items() if size == 0 and name not in out]
    if not (kept := [name for name in strata.labels if name not in out]):
        raise DesignError("Every stratum has a size of 0. Give `n` some sites.", field="n")
    rows = np.flatnonzero(np.isin(strata.labels, kept)[strata.codes])
    options = for_strata(design, strata, kept) | {"left_out": out}
    return inputs._replace(frame=inputs.frame.take(rows)), Design(**options)
