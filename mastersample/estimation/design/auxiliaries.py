"""What weights are calibrated to: each site's covariates, and what they must add up to."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Floats, Ints, divided
from mastersample.core.labels import Labels
from mastersample.core.names import label, plain_name
from mastersample.errors import DesignError, EstimateError, listing, warn
from mastersample.estimation.results.values import codes_for_missing
from mastersample.estimation.sources.covariates import in_design, in_table
from mastersample.estimation.sources.source import Source
from mastersample.estimation.tables.field_table import as_list
from mastersample.readers.statuses import SURVEYED
from mastersample.sampling.tables.covariates import totals_of, values_at

# A class with fewer sites has no spread of its own to show, and is merged with another.
_FEWEST_IN_CLASS = 2
# Merged classes, or ground with no data, are reported from this share of the frame.
_WORTH_SAYING = 0.01
_NO_DATA = "no data"


class Auxiliaries(NamedTuple):
    """A column for each number, and for each class but one, less any known mean."""

    names: list[str]
    #: The name that each column is of.
    of_columns: list[str]
    #: The rows of the site table that take part, and their values.
    rows: Ints
    x: Floats
    totals: Floats
    #: For each site that was excluded from the draw, its weight times its values.
    excluded: Floats
    #: For some columns of groups: the groups of the rows, and each group's share of the frame
    #: followed by its part in the frame's means. It is None for groups that the frame does not
    #: show.
    of_groups: Callable[[Any], tuple[Labels, Floats] | None] = lambda _: None
    #: What the rows' weights must add up to, if the totals of some classes say.
    extent: float | None = None


def _kept_classes(name: str, values: pd.Series, shares: dict[str, float]) -> list[str]:
    """The classes that get a column. The rest go with the one that has the fewest sites."""
    counts = values.value_counts()
    if unknown := [text for text in counts.index if text not in shares]:
        raise EstimateError(
            f"`calibrate` has nothing for {name} {listing(unknown)}. Give a figure for each class.",
            field="calibrate",
        )
    kept = sorted(
        (c for c in counts.index if counts[c] >= _FEWEST_IN_CLASS), key=lambda c: (-counts[c], c)
    )
    rare = [text for text in shares if text not in kept and shares[text] > 0]
    if kept and sum(shares[text] for text in rare) > _WORTH_SAYING * sum(shares.values()):
        warn(
            f"{name} {listing(rare)} has under {_FEWEST_IN_CLASS} sites, so it is calibrated "
            f"together with {kept[-1]}. Merge it yourself with a class that is like it."
        )
    return kept[:-1]


def _sum_of_shares(name: str, shares: dict[str, float]) -> float:
    """What some classes' figures add up to. Extents and counts serve as well as shares."""
    whole = sum(shares.values())
    if (whole < 1.5 and abs(whole - 1) > 0.02) or (80 < whole < 120 and abs(whole - 100) > 2):
        warn(
            f"The shares of {name} add up to {whole:g}, and are scaled to make a whole. Check them "
            "for a slip."
        )
    return whole


def _of_known_figures(source: Source, status: Ints, weight: Floats) -> Auxiliaries:
    """Means and totals that the user knows: of the frame, if failed sites have values too."""
    options, results = source.options, source.results
    means = options.calibrate if isinstance(options.calibrate, dict) else {}
    known = [(n, v, True) for n, v in means.items()]
    known += [(n, v, False) for n, v in (options.calibrate_totals or {}).items()]
    are_classes = {name: isinstance(figure, dict) for name, figure, _ in known}
    rows = np.flatnonzero(weight > 0)
    table = in_table(results, are_classes, rows, "calibrate")
    others = status[rows] != SURVEYED
    if table[others].isna().any(axis=None):
        rows, table = rows[~others], table[~others]
    elif others.any():
        warn(
            f"{listing(are_classes)} has values at sites outside the population, so its known "
            "figure is taken to be the whole frame's. If it is the population's, leave those blank."
        )
    for name in table.columns[table.isna().any()]:
        raise EstimateError(
            f"{name} is blank in {results.named(rows[table[name].isna().to_numpy()])}, so the "
            "weights cannot be calibrated to it. Fill it in.",
            field="calibrate",
        )
    columns, of_columns, totals, extents = [], [], [], list[float]()
    for name, figure, is_mean in known:
        pairs: list[tuple[Any, Any]] = [(table[name], figure)]
        if isinstance(figure, dict):
            whole = _sum_of_shares(name, figure) if is_mean else 1
            extents += [sum(figure.values())] * (not is_mean)
            kept = _kept_classes(name, table[name], figure)
            pairs = [(table[name] == text, figure[text] / whole) for text in kept]
        elif codes := codes_for_missing(table[name].to_numpy()):
            warn(
                f"{name} is {codes[0]:g} in {results.named(rows[table[name] == codes[0]])}. If "
                "that stands for no data, put its true value there, or else its known mean."
            )
        of_columns += [name] * len(pairs)
        for values, target in pairs:
            columns.append(values.to_numpy(float) - target * is_mean)
            totals.append(0 if is_mean else target)
    x = np.array(columns).reshape(len(columns), len(rows)).T
    found = Auxiliaries(list(are_classes), of_columns, rows, x, np.array(totals, float), x[:0])
    if not extents:
        return found
    if max(extents) > 1.001 * min(extents):
        raise EstimateError(
            f"The classes of one column of `calibrate_totals` add up to {min(extents):,.6g}, and "
            f"those of another to {max(extents):,.6g}. Make each add up to the frame's extent.",
            field="calibrate_totals",
        )
    if not 0.5 < extents[0] / weight[rows].sum() < 2:
        raise EstimateError(
            f"The classes in `calibrate_totals` add up to {extents[0]:,.6g}, and the weights to "
            f"{weight[rows].sum():,.6g}. Give them in `extent_unit`, or give the classes to "
            "`calibrate`, which takes them as shares.",
            field="calibrate_totals",
        )
    return found._replace(extent=extents[0])


class _Frame:
    """The covariates of the parts of a frame whose strata have sites."""

    def __init__(self, source: Source, weight: Floats) -> None:
        assert source.sample is not None and source.in_design is not None
        rows = np.flatnonzero(weight > 0)
        self.source, self.rows = source, rows
        self.drawn, self.covariates = source.sample.realised, source.sample.covariates
        self.frame, self.totals = (
            self.drawn.population.frame,
            totals_of(self.drawn, self.covariates),
        )
        of_rows = self.drawn.sites.stratum[source.in_design[rows]]
        self.strata = np.unique(of_rows)
        self.stratum = self.drawn.population.strata.codes[self.totals.feature]
        extent = self.totals.extent * np.isin(self.stratum, self.strata)
        if source.options.frame_size is not None:
            # The strata have the sizes that were given, and the frame's means within them.
            mapped = np.bincount(self.stratum, extent).astype(float)
            given = np.bincount(of_rows, weight[rows], len(mapped)).astype(float)
            extent = extent * divided(given, mapped)[self.stratum]
        self.share = extent / extent.sum()

    def classes(self, name: str) -> Any:
        """Each part's class, or None if a part may have several."""
        if name in self.covariates.bands:
            values = self.totals.means[:, self.totals.names.index(name)]
            return _texts(values) if name in self.covariates.classes else None
        if name not in self.totals.groups:
            return None
        return _texts(self.frame.attributes[name].iloc[self.totals.feature])

    def columns(self, name: str, values: pd.Series, count: int) -> list[tuple[Floats, Floats]]:
        """A covariate's columns at some sites, of which ``count`` have rows, and in the parts."""
        if values.dtype.kind == "O":
            if (classes := self.classes(name)) is None:
                raise EstimateError(
                    f"{name} has too many values to calibrate to. Merge them.", field="calibrate"
                )
            values, shares = values.fillna(_NO_DATA), pd.Series(self.share).groupby(classes).sum()
            shares = shares.reindex(shares.index.union(values.unique()), fill_value=0)
            kept = _kept_classes(name, values[:count], shares.to_dict())
            return [((values == text).to_numpy(float), 1.0 * (classes == text)) for text in kept]
        place = self.totals.names.index(name)
        means, known = np.nan_to_num(self.totals.means[:, place]), self.totals.known[:, place]
        if (covered := self.share @ known) == 0:
            raise EstimateError(
                f"{name} has no data in the frame. Leave it out.", field="calibrate"
            )
        mean = self.share @ (known * means) / covered
        if 1 - covered > _WORTH_SAYING:
            warn(
                f"{name} has no data over {1 - covered:.0%} of the frame, where it counts as its "
                "mean. The estimates still hold, but gain less there."
            )
        return [(values.fillna(mean).to_numpy(float), known * means + (1 - known) * mean)]

    def of_groups(self, by: Any, parts: Floats) -> tuple[Labels, Floats] | None:
        """`Auxiliaries.of_groups`, if the table's groups are the frame's own."""
        results, strata = self.source.results, self.drawn.population.strata
        keys = []
        for name in as_list(by):
            found = str(results.find(name))
            if plain_name(found) == "stratum":
                classes = np.array(strata.labels, object)[self.stratum]
                own = np.array(strata.labels, object)[
                    self.drawn.sites.stratum[self.source.in_design]
                ]
                own = own[self.rows]
            elif (classes := self.classes(found)) is not None:
                own = _texts(in_design(self.source, self.covariates, [found], self.rows)[found])
            else:
                return None
            labels = results.labels(name, "by").take(self.rows)
            if (labels.texts() != own)[labels.codes >= 0].any():
                return None
            keys.append(Labels.of(np.concatenate([own, classes]).astype(np.str_)))
        groups = keys[0]
        for more in keys[1:]:
            groups = groups.crossed(more)
        totals = np.zeros((len(groups.names), 1 + parts.shape[1]))
        shares = self.share[:, None] * np.column_stack([np.ones(len(parts)), parts])
        np.add.at(totals, groups.codes[len(self.rows) :], shares)
        return groups.take(np.arange(len(self.rows))), totals


def _texts(values: Any) -> Any:
    codes, distinct = pd.factorize(values)
    return np.array([*(label(each) or _NO_DATA for each in distinct.tolist()), _NO_DATA], object)[
        codes
    ]


def _names(source: Source) -> list[str]:
    """The covariates that `calibrate` asks for, as the design spells them."""
    sample, asked = source.sample, source.options.calibrate
    if source.description.is_combined:
        raise EstimateError(
            "Combined surveys have no one frame. Give `calibrate` the known means by column.",
            field="calibrate",
        )
    if sample is None or source.in_design is None:
        cause = "the sample's `design`" if sample is None else "each site's site_id in the `design`"
        raise EstimateError(
            f"To know the frame's means, `calibrate` needs {cause}. Give that, or give the known "
            "means by column.",
            field="design",
        )
    covariates, drawn = sample.covariates, sample.realised
    if sample.design.unit is not None:
        raise EstimateError(
            "For points in two stages, give `calibrate` the known means by column.",
            field="calibrate",
        )
    if not isinstance(asked, list):
        asked = [*covariates.names, *drawn.spread_over] or ["x", "y"]
    try:
        names = [
            name.lower()
            if name.lower() in ("x", "y")
            else covariates.named(name, drawn.population.frame, "calibrate")
            for name in asked
        ]
    except DesignError as error:
        raise EstimateError(str(error), field="calibrate") from None
    return list(dict.fromkeys(names))


def _of_the_frame(source: Source, weight: Floats) -> Auxiliaries:
    names, rows = _names(source), np.flatnonzero(weight > 0)
    frame = _Frame(source, weight)
    drawn, table = frame.drawn, in_design(source, frame.covariates, names, rows)
    # The frame's means take in the ground that the excluded sites stand for.
    out = drawn.selection.passed_sites()
    out = out.take(np.flatnonzero(np.isin(out.stratum, frame.strata)))
    out_weight = np.empty(0)
    if len(out):
        if drawn.design.per_unit is not None or source.options.frame_size is not None:
            raise EstimateError(
                "The frame's means take in the ground of the excluded sites, which `frame_size` "
                "and two stages cannot allow for. Give known means without it to `calibrate`.",
                field="calibrate",
            )
        bands = [name for name in names if name not in ("x", "y")]
        more = values_at(drawn, frame.covariates, bands, out).assign(x=out.x, y=out.y)
        table = pd.concat([table, more[names]], ignore_index=True)
        out_weight = drawn.method.weights(out, drawn.sizes.base + drawn.selection.passed)
        out_weight *= np.median(
            source.records.weight[rows] / drawn.roles.weight[source.in_design][rows]
        )
    columns = {name: frame.columns(name, table[name], len(rows)) for name in names}
    pairs = [pair for name in names for pair in columns[name]]
    of_columns = [name for name in names for _ in columns[name]]
    x, parts = (
        np.array([pair[side] for pair in pairs]).reshape(len(pairs), size).T
        for side, size in enumerate((len(table), len(frame.share)))
    )
    means = frame.share @ parts
    x, parts = x - means, parts - means
    excluded = out_weight[:, None] * x[len(rows) :]
    found = Auxiliaries(names, of_columns, rows, x[: len(rows)], -excluded.sum(axis=0), excluded)
    return found if len(out) else found._replace(of_groups=lambda by: frame.of_groups(by, parts))


def _is_of_a_part(source: Source) -> bool:
    """Whether a filter has cut through some stratum, whose own means are then not known."""
    return source.is_of_a_part and source.completeness.is_whole is False


def auxiliaries_of(source: Source, status: Ints, weight: Floats) -> Auxiliaries:
    """What a survey asks to calibrate to. The sites with a ``weight`` make up the frame."""
    options = source.options
    if options.compat is not None or options.has_area_weights:
        raise EstimateError(
            "Weights that are calibrated to covariates are neither spsurvey's nor area weights. "
            "Leave out `compat`, and give covariates to `calibrate`.",
            field="calibrate",
        )
    if options.calibrate is None or isinstance(options.calibrate, dict):
        return _of_known_figures(source, status, weight)
    if options.calibrate_totals is not None or _is_of_a_part(source):
        raise EstimateError(
            "The frame's own means go with neither `calibrate_totals`, nor a `where` that picks a "
            "part of it. Give known means to `calibrate`, or give the part's column as `by`.",
            field="calibrate",
        )
    return _of_the_frame(source, weight)
