"""Weights adjusted for what happened in the field (Starcevich et al. 2016, appendix A)."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mastersample.errors import EstimateError, listing
from mastersample.estimation.fieldwork.records import Roster
from mastersample.estimation.fieldwork.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.estimation.fieldwork.table import Labels, natural_order
from mastersample.estimation.variance.layout import Bools, Floats

FrameSize = float | dict[str, float] | None


class Weights(NamedTuple):
    """One value a row."""

    #: The share of the frame that an evaluated site stands for.
    evaluated: Floats
    #: The same, for the sites that are of the population to which inference is made.
    member: Floats
    #: The weight of a surveyed site in the estimates.
    final: Floats
    classes: Labels


def sizes_by_label(
    sizes: dict[str, float], labels: Labels, option: str
) -> tuple[Floats, list[str]]:
    """An option's value for each label, and its keys that are no label."""

    def key(text: str) -> object:
        is_text, number, _ = natural_order(text)
        return text.casefold() if is_text else number

    loose = {key(name): name for name in sizes}
    keys = [name if name in sizes else loose.get(key(name)) for name in labels.names]
    if missing := [name for name, found in zip(labels.names, keys, strict=True) if found is None]:
        raise EstimateError(
            f"`{option}` has nothing for {listing(missing)}. "
            f"Give a size for each of {listing(labels.names, 30)}.",
            field=option,
        )
    return np.array([sizes[str(k)] for k in keys]), [name for name in sizes if name not in keys]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def _counts(classes: Labels, rows: Bools, values: Floats | None = None) -> Floats:
    weights = None if values is None else values[rows]
    return np.bincount(classes.codes[rows], weights, len(classes.names)).astype(float)


def _to_frame(roster: Roster, weight: Floats, size: FrameSize, labels: Labels) -> Floats:
    """Weights scaled to add up to a known extent."""
    if not isinstance(size, dict):
        return weight if size is None else weight * (size / weight.sum())
    sizes, others = sizes_by_label(size, labels, "frame_size")
    if others:
        roster.note(f"No site was surveyed in {listing(others)}, which the estimates leave out.")
    return weight * _ratio(sizes, _counts(labels, weight > 0, weight))[labels.codes]


def adjusted(roster: Roster, frame_size: FrameSize, stratum_sizes: FrameSize = None) -> Weights:
    """Grow the weights by ``n / n_E`` and, for the target population, by ``n_T / n_R``."""
    options, status = roster.options, roster.status
    surveyed, classes = status == SURVEYED, roster.strata
    known = classes
    if (name := options.weight_class) is not None:
        known = roster.complete(roster.results.labels(name, "weight_class"), name, "weight_class")
        classes = known if roster.stratum_column is None else classes.crossed(known)
    if not options.adjust:
        weight = _to_frame(roster, roster.weight * surveyed, stratum_sizes, roster.strata)
        weight = _to_frame(roster, weight, frame_size, known)
        return Weights(weight, weight, weight, classes)

    evaluated, target = status != NOT_EVALUATED, status <= NOT_SURVEYED
    n, n_e, n_t, n_r = (
        _counts(classes, rows) for rows in (roster.planned, evaluated, target, surveyed)
    )
    if (unplanned := (n == 0) & (n_e > 0)).any():
        if frame_size is None and stratum_sizes is None:
            raise EstimateError(
                f"{_named(classes, unplanned)} has reserves but no base site, so its extent is not "
                "known. Keep the rows of the base sites that failed, merge it with another class, "
                "or give `frame_size`.",
                field="frame_size",
            )
        n = np.where(unplanned, n_e, n)
    if (empty := (n_r == 0) & ((n_t > 0) | (n_e == 0))).any():
        roster.note(
            f"No site was surveyed in {_named(classes, empty)}, which the estimates leave out. "
            "Merge it with a similar stratum or class to cover it."
        )
    weight = roster.weight * evaluated * _ratio(n, n_e)[classes.codes]
    weight = _to_frame(roster, weight, stratum_sizes, roster.strata)
    weight = _to_frame(roster, weight, frame_size, known)
    if options.population == "sampled":
        return Weights(weight, weight * surveyed, weight * surveyed, classes)
    final = weight * surveyed * _ratio(n_t, n_r)[classes.codes]
    return Weights(weight, weight * target, final, classes)


def _named(classes: Labels, which: Bools) -> str:
    if classes.names == ["All"]:
        return "The table"
    return listing(classes.names[code] for code in np.flatnonzero(which))


def account(roster: Roster, weights: Weights) -> pd.DataFrame:
    """A row a class: its sites by status, its weights' growth, and the extents they add up to."""
    classes, status = weights.classes, roster.status
    placed = classes.codes >= 0
    surveyed, evaluated = status == SURVEYED, placed & (status != NOT_EVALUATED)
    extent = _counts(classes, surveyed, weights.final)
    columns = {
        "planned": placed & roster.planned,
        "evaluated": evaluated,
        "target": placed & (status <= NOT_SURVEYED),
        "surveyed": surveyed,
    }
    return pd.DataFrame(
        {
            "class": classes.names,
            **{name: _counts(classes, rows).astype(int) for name, rows in columns.items()},
            "factor": _ratio(extent, _counts(classes, surveyed, roster.weight)),
            "frame_extent": _counts(classes, evaluated, weights.evaluated),
            "extent": extent,
        }
    )
