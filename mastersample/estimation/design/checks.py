"""Warnings of fieldwork that was out of order, and of tables and designs that do not belong."""

import re

import numpy as np
from scipy.special import chdtrc

from mastersample.core.arrays import Floats, Ints
from mastersample.core.labels import Labels
from mastersample.errors import listing, warn
from mastersample.estimation.design.survey_design import SurveyDesign
from mastersample.estimation.design.weights import Weights
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.results.ids import places_in
from mastersample.estimation.sources.completeness import Doubt, doubt_of_extent, listed_share
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.source import Source
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED
from mastersample.sampling.rules.uses import BASE, NEAR, OVER
from mastersample.sampling.sample import Sample

# A minimum distance that skips a smaller share of the sites makes no bias worth a warning.
_MOST_SKIPPED = 0.1
# Losses that differ between groups this seldom by chance are worth a warning.
_SELDOM = 0.002
# No order keeps all of so many sites this far apart, as a share of their usual distance.
_FEWEST_SPACED, _SPACED = 20, 0.8

# One occasion's panels may hold a small part of the frame, but not under one part in this many.
_MOST_MISFIT = 50
_FINAL = re.compile("final|adj|calib", re.IGNORECASE)

_USE_BY = "If `where` picks a subpopulation, leave it out, and give its column as `by`."


def _has_every_panel(source: Source) -> bool:
    """Whether the table lists as many base sites as its design has, if it says."""
    records, size = source.records, source.description.base_size
    listed = records.counts(records.strata, records.planned)[records.strata.codes]
    return size is None or bool((listed >= size)[records.planned].all())


def _has_all_reserves(source: Source) -> bool:
    """Whether no panel that was due on an earlier occasion can have taken any of the reserves."""
    records = source.records
    evaluated = records.planned & (records.status != NOT_EVALUATED)
    panels = records.panels()
    seen = panels.among(np.flatnonzero(evaluated)).names
    occasion = source.results.usual_numbers("occasion")
    if not seen or seen == ["1"] or (occasion is not None and (occasion == 1).all()):
        return True
    return seen == panels.names and _has_every_panel(source)


def _check_reserves(source: Source, weights: Weights) -> None:
    """Warn if a reserve was used while an earlier site of its class was passed over."""
    records = source.records
    used = (records.use == OVER) & (records.status != NOT_EVALUATED)
    if not used.any():
        return
    order, classes = records.draw_order(), weights.finest_classes()
    order = np.arange(len(used), dtype=float) if order is None else np.nan_to_num(order)
    last = np.full(len(classes.names) + 1, -np.inf)
    np.maximum.at(last, classes.codes[used], order[used])
    due = (records.use == OVER) & _has_all_reserves(source)
    # Other panels' sites are rightly passed over, and so are sites that a near one replaced.
    if not (records.use == NEAR).any():
        panels, latest = records.panels(), np.full(len(used) + 1, -np.inf)
        own = np.unique(classes.codes + 1j * panels.codes, return_inverse=True)[1]
        seen = records.planned & (records.status != NOT_EVALUATED)
        np.maximum.at(latest, own[seen], order[seen])
        due = due | records.planned & ((len(panels.names) < 2) | (order < latest[own]))
    unused = (records.status == NOT_EVALUATED) & (records.site == np.arange(len(used)))
    if (skipped := due & unused & (order < last[classes.codes])).any():
        warn(
            f"Reserves were used out of order: {records.results.named(skipped)} came earlier, "
            "and had no evaluation. Sites that are picked for convenience bias the estimates. "
            "Record why each was passed over, as non-target or not surveyed."
            + " Leave blank any that another panel has taken."
            * bool(records.panels().names)
        )


def _check_places(records: Records, xy: tuple[Floats, Floats]) -> None:
    """Warn of surveyed sites of one stratum that are at one place."""
    rows = np.flatnonzero(records.status == SURVEYED)
    x, y, stratum = xy[0][rows], xy[1][rows], records.strata.codes[rows]
    order = np.lexsort((y, x, stratum))
    if (again := ~np.diff(np.array([x, y, stratum])[:, order]).any(axis=0)).any():
        warn(
            f"The sites in {records.results.named(np.sort(rows[order[1:][again]]))} are at the "
            "same place as others. They count as separate sites, and as nearest neighbours. If "
            "they are repeat visits, give them one site_id and set `visits` to average."
        )


def _are_kept_apart(xy: Floats) -> bool:
    from scipy.spatial import KDTree

    if len(xy) < _FEWEST_SPACED or np.isnan(xy).any():
        return False
    nearest = KDTree(xy).query(xy, [2])[0]
    return bool(nearest.min() > _SPACED * np.median(nearest) and np.ptp(nearest) > 0)


def _check_description(source: Source, weights: Weights) -> None:
    """Warn of what the design did that the weights cannot allow for."""
    records, said = source.records, source.description
    strata, evaluated = records.strata, weights.evaluated > 0
    if source.completeness.lacks_columns and records.options.adjust:
        mean = strata.totals(evaluated, records.weight) / np.maximum(strata.totals(evaluated), 1)
        uneven = ~np.isclose(records.weight, mean[strata.codes], rtol=0.01) & evaluated
        if uneven.any():
            warn(
                "This site table does not say how its unequal weights came about, so the estimates "
                "may be biased. Give its `design`."
            )
        elif _are_kept_apart(np.column_stack(source.xy)[evaluated]):
            warn(
                "These sites seem to have been drawn with a minimum distance, which favours edges "
                "and lonely places, so the estimates may be biased. Give the table's `design`."
            )
    skipped = 0 if said.skipped_share is None else said.skipped_share[evaluated].max()
    if skipped > _MOST_SKIPPED and not records.options.has_area_weights:
        warn(
            f"The minimum distance skipped {skipped:.0%} of the sites, which favours edges and "
            "lonely places, so the estimates may be biased. Area weights allow for that: give "
            "the `design`, and set `calibrate` to area."
        )
    if (
        said.classes is not None
        and said.class_extent is not None
        and said.stratum_extent is not None
    ):
        rows = np.flatnonzero(evaluated)
        rows = rows[np.unique(said.classes.codes[rows], return_index=True)[1]]
        covered = np.bincount(strata.codes[rows], (said.class_extent / said.stratum_extent)[rows])
        if source.completeness.is_whole and (short := (covered > 0) & (covered < 0.99)).any():
            warn(
                f"Categories with {1 - covered[short].min():.0%} of "
                f"{records.named_stratum(int(np.argmax(short)))} have no evaluated site, so the "
                "estimates do not speak for them. Evaluate more sites to cover them."
            )


def check_losses(records: Records, weights: Weights, groups: Labels, name: object) -> None:
    """Warn if groups lost very different shares of their sites, which the weights ignore."""
    status, classes = records.status, records.units or weights.finest_classes()
    target = (status <= NOT_SURVEYED) & (weights.evaluated > 0)
    if records.options.population == "sampled" or (groups.codes[target] < 0).any():
        return
    lost = target & (status != SURVEYED)
    rate = (classes.totals(lost) / np.maximum(classes.totals(target), 1))[classes.codes]
    spread = groups.totals(target, rate * (1 - rate))
    gaps = (groups.totals(lost) - groups.totals(target, rate))[spread > 1]
    if len(gaps) > 1 and chdtrc(len(gaps) - 1, (gaps**2 / spread[spread > 1]).sum()) < _SELDOM:
        warn(
            f"Some groups of {name} lost far more of their sites than others, so the estimates "
            f"are biased towards the others. Give {name} as the `weight_class`."
        )


def _check_sample(records: Records, sample: Sample | None) -> None:
    """Warn if the evaluated sites are not those of one design."""
    if not records.options.adjust:
        return
    if sample is None or records.id_column is None:
        _check_pasted(records)
        return
    places = places_in(sample, records.results, records.id_column)
    evaluated = records.status != NOT_EVALUATED
    if (unknown := evaluated & (places < 0)).any():
        warn(
            f"The design has no site with the id in {records.results.named(unknown)}. If it is "
            "another survey's design, totals and extents are wrong: give this table's own."
        )
        _check_pasted(records)
    elif len(gone := _deleted(sample, places[places >= 0], places[evaluated], records.options)):
        remedy = "Restore those rows, with their statuses."
        warn(
            f"The table has no row for {listing(sample.roles.site_id[gone].tolist(), 8)}, though "
            "later sites have one. Totals and extents are too high if any of them is outside "
            f"the population. {_USE_BY if records.options.where else remedy}"
        )


def _deleted(sample: Sample, listed: Ints, evaluated: Ints, options: SurveyOptions) -> Ints:
    """The sites with no row, of the evaluated sites' panels and earlier than one that has a row."""
    roles, strata = sample.roles, sample.realised.sites.stratum
    last = np.zeros(strata.max() + 1, np.int64)
    later = evaluated if options.where else listed
    np.maximum.at(last, strata[later], roles.draw_order[later])
    due = (roles.use <= BASE) & np.isin(roles.panel, roles.panel[evaluated])
    # With panels, another occasion may have used a reserve.
    has_all = (
        not options.where and np.isin(roles.panel[roles.use <= BASE], roles.panel[evaluated]).all()
    )
    due |= (roles.use == OVER) & (sample.realised.panels is None or has_all)
    return np.setdiff1d(np.flatnonzero(due & (roles.draw_order < last[strata])), listed)


def _check_pasted(records: Records) -> None:
    """Warn of rows from an extended sample under the old ones: n * old weight = more * new."""
    if (order := records.draw_order()) is None:
        return
    listed = np.flatnonzero(
        (records.use <= OVER) & (records.weight > 0) & (records.strata.codes >= 0)
    )
    listed = listed[np.lexsort((order[listed], records.strata.codes[listed]))]
    for rows in np.split(listed, np.flatnonzero(np.diff(records.strata.codes[listed])) + 1):
        weight = records.weight[rows]
        steps = np.flatnonzero(~np.isclose(weight[1:], weight[:-1], rtol=1e-6)) + 1
        if len(steps) != 1:
            continue
        old, new = np.split(rows, steps)
        added = records.planned[old].sum() * (weight[0] / weight[-1] - 1)
        whole = abs(added - round(added)) < 1e-3 and 1 <= round(added) <= len(new)
        if whole and len(old) > 4 and (records.status[new] != NOT_EVALUATED).any():
            warn(
                f"The weights in {records.results.named(new)} look like those of an extended "
                "sample, and the earlier rows' like those from before. Mixing them biases the "
                "estimates: give the extended sample's `design`."
            )


def _doubt(source: Source) -> Doubt | None:
    """Why the weights might not add up to the frame, unless that is known in another way."""
    options, is_checked = source.options, source.records.conventions.design_checks
    if source.sample is not None or not options.adjust:
        return None
    is_whole = source.completeness.is_whole if is_checked else None
    doubt = doubt_of_extent(
        source.records, is_whole, not options.where and _has_every_panel(source)
    )
    matters = options.frame_size is None or (doubt and doubt.is_missing_rows and is_checked)
    return doubt if matters else None


def _seems_edited(source: Source, doubt: Doubt) -> bool:
    """Whether rows are gone that may have had results.

    A table with only the surveyed rows, and as many as were planned, has lost none of those.
    """
    records, size = source.records, source.description.base_size
    if not doubt.is_missing_rows or source.options.where or size is None:
        return False
    if not np.array_equal(records.drawn_strata().codes, records.strata.codes):
        return False
    surveyed = records.counts(records.strata, records.visited)[records.strata.codes]
    is_short = surveyed < size * source.completeness.in_panels - 0.5
    return bool(is_short[records.visited].any() or not records.visited.all())


def _warn_of_doubt(source: Source, doubt: Doubt, subject: str) -> None:
    if source.options.frame_size is not None:
        warn(
            f"{doubt.cause}. {subject} take all of `frame_size` to be like the sites in the "
            "table, which is wrong if any of the others was non-target. Keep every row."
        )
        return
    share = listed_share(source.records, source.completeness, source.description.base_size)
    # In two stages, the units may all be there while some of their sites are not.
    part = "" if share is None or share > 0.995 else f", which stand for {share:.0%} of the frame"
    remedy = "Keep every row of the site table, or give `design` or `frame_size`."
    if source.options.where:
        remedy = f"{_USE_BY} If it picks an occasion, give `design` or `frame_size`."
    warn(
        f"{doubt.cause}. {subject} rest on the weights of the base sites in the table{part}. "
        + remedy
    )


def check_extent(source: Source) -> None:
    """Warn if the weights might not add up to the frame, which matters to totals."""
    is_checked = source.records.conventions.design_checks
    if source.unit_is_assumed:
        warn(
            f"The table does not say the unit of its weights, so they are taken to be in "
            f"{source.extent_unit}. Say which it is with `weight_unit`."
        )
    years = source.results.usual_labels("year")
    if (
        source.options.visits
        and not source.size_is_known
        and source.description.base_size is None
        and not source.description.is_combined
        and years is not None
        and years.totals(source.records.visited).max(initial=0)
        < 0.8 * (source.records.status == SURVEYED).sum()
    ):
        warn(
            "The table has other sites in other years. If each year's weights add up to the frame, "
            "totals and extents are too high. Pick a year with `where`, or give `frame_size`."
        )
    if doubt := _doubt(source):
        if not _seems_edited(source, doubt):
            _warn_of_doubt(source, doubt, "Totals and extents")
    elif source.completeness.lacks_columns and is_checked and not source.size_is_known:
        warn(
            "This site table does not say whether sites were excluded from the draw. If any "
            "were, the limits of totals and extents are too narrow. Give its `design`."
        )


def _check_final_weights(source: Source, design: SurveyDesign) -> None:
    """Warn of another program's final weights that are adjusted again, or reserves left out."""
    records, options = source.records, source.options
    if source.sample is not None or source.results.usual("draw_order"):
        return
    reserves = records.use == OVER
    if records.status_column is None and options.status is None and reserves.any():
        if not options.adjust:
            warn(
                f"The table has no statuses, so its {reserves.sum():,} reserves are left out. If "
                "every row was surveyed, turn `status` off."
            )
        return
    if "adjust" in options.model_fields_set or options.frame_size is not None:
        return
    weights = design.weights
    factors = [
        each.sum() / records.weight[each > 0].sum() for each in (weights.final, weights.evaluated)
    ]
    factor = max(factors, key=lambda each: abs(each - 1))
    failed = (records.stated != SURVEYED) & (records.stated != NOT_EVALUATED)
    if _FINAL.search(str(records.weight_column)):
        cause = f"{records.weight_column} is named like a final weight"
    elif (reserves & records.visited).any() and not failed.any():
        cause = "Reserves were used, though no site is shown to have failed"
    else:
        return
    if abs(factor - 1) > 1e-6:
        warn(
            f"{cause}, and the weights have been adjusted, by a factor of {factor:.3g}. If they "
            "were final already, turn `adjust` off. If they are design weights, turn it on."
        )


def _check_frame_size(source: Source) -> None:
    """Warn of a frame's size that seems to be in another unit than the weights."""
    records, size = source.records, source.options.frame_size
    if size is None or source.extent_unit is None or records.weight_column is None:
        return
    whole = sum(size.values()) if isinstance(size, dict) else size
    drawn = records.weight[records.counted()].sum()
    if not 1 / _MOST_MISFIT < whole / drawn < _MOST_MISFIT:
        warn(
            f"`frame_size` is {whole:,.6g} {source.extent_unit}, but the weights add up to "
            f"{drawn:,.6g} {source.extent_unit}. If it is in another unit, give that as "
            "`extent_unit`."
        )


def check_design(source: Source, design: SurveyDesign) -> None:
    """Give the warnings that hold for every estimate of a survey."""
    records = source.records
    # Building the variances refuses options that do not fit the table.
    design.variances(totals=False)
    _check_reserves(source, design.weights)
    if design.conventions.estimator.method == "local":
        _check_places(records, source.xy)
    has_parts = len(records.strata.names) > 1 or source.description.classes is not None
    if (doubt := _doubt(source)) and _seems_edited(source, doubt):
        cause = f"{doubt.cause}, which biases every estimate unless they went missing at random"
        _warn_of_doubt(source, doubt._replace(cause=cause), "Totals and extents")
    elif has_parts and doubt and doubt.is_likely:
        _warn_of_doubt(source, doubt, "The strata's shares of each estimate")
    if source.left_out:
        warn(
            f"The design left out {listing(source.left_out)}, which the estimates do not speak for."
        )
    _check_sample(records, source.sample)
    _check_final_weights(source, design)
    _check_frame_size(source)
    if design.conventions.design_checks:
        _check_description(source, design.weights)
