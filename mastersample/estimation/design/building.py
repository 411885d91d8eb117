"""From a site table's statuses to its survey design."""

from functools import cache

import numpy as np

from mastersample.core.arrays import Bools, Ints, divided
from mastersample.core.labels import Labels
from mastersample.errors import warn
from mastersample.estimation.design.area_weights import area_weights
from mastersample.estimation.design.auxiliaries import auxiliaries_of
from mastersample.estimation.design.calibration import Calibration, calibrated
from mastersample.estimation.design.influence import (
    Adjustment,
    Exclusion,
    ResidualInflation,
    Reweighting,
    Scaling,
)
from mastersample.estimation.design.stages import layout_of
from mastersample.estimation.design.survey_design import SurveyDesign
from mastersample.estimation.design.weights import Weights, adjusted
from mastersample.estimation.sources.records import Records
from mastersample.estimation.sources.source import Source
from mastersample.estimation.variance.estimators import Estimator, Variances
from mastersample.readers.statuses import NOT_EVALUATED, NOT_SURVEYED, SURVEYED


def _exclusion(source: Source) -> list[Adjustment]:
    """The share of a class that was kept in the draw has the error of a binomial share."""
    said, kept = source.description, source.description.kept_share
    if kept is None or said.base_size is None or source.options.frame_size is not None:
        return []
    drawn = said.base_size / kept if said.class_extent is None else said.class_extent
    error = np.sqrt((1 - kept) / (kept * np.maximum(drawn - 1, 1)))
    return [Exclusion(said.classes or source.records.strata, error)]


def _residual_inflation(records: Records, weights: Weights) -> list[Adjustment]:
    """Each class whose weights were scaled has used up one degree of freedom of its own."""
    if not (records.conventions.estimator.debias and (weights.losses or weights.known is not None)):
        return []
    classes, strata = weights.finest_classes(), records.strata
    found = records.counts(classes, weights.final > 0)[classes.codes].clip(2)
    drawn = records.counts(strata, weights.evaluated > 0)[strata.codes].clip(2)
    factor = np.sqrt(np.maximum((1 - 1 / drawn) / (1 - 1 / found), 1))
    return [ResidualInflation(Scaling(classes, 0 * weights.final, weights.final), factor)]


def _extent_is_fixed(source: Source, weights: Weights) -> bool:
    strata, evaluated = source.records.strata, weights.evaluated > 0
    if source.options.frame_size is not None:
        return True
    if weights.known is not None:
        return not (evaluated & (weights.known.codes < 0)).any()
    mean = divided(strata.totals(evaluated, weights.evaluated), strata.totals(evaluated))
    return bool(np.allclose(weights.evaluated[evaluated], mean[strata.codes[evaluated]], rtol=1e-6))


def _calibrated(
    source: Source, status: Ints, plain: Weights
) -> tuple[Calibration, list[Adjustment], Weights]:
    """Surveyed sites make up the frame together with those that are outside the population."""
    inside = status <= (NOT_SURVEYED if source.options.population == "target" else SURVEYED)
    weight = np.where(inside, plain.final, plain.evaluated)
    auxiliaries = auxiliaries_of(source, status, weight)
    debias = source.records.conventions.estimator.debias
    factor, rows = np.ones(len(weight)), auxiliaries.rows
    steps: list[Adjustment] = []
    if auxiliaries.extent is not None:
        factor[rows] = auxiliaries.extent / weight[rows].sum()
        scaled = np.bincount(rows, (weight * factor)[rows], len(weight)).astype(float)
        steps.append(Scaling(Labels.single(len(weight)), 0 * scaled, scaled))
    calibration = calibrated(auxiliaries, weight * factor, plain.finest_classes(), debias=debias)
    factor[rows] *= calibration.after / calibration.before
    return calibration, [calibration, *steps], plain._replace(final=plain.final * factor)


def survey_design(source: Source, status: Ints, visited: Bools) -> SurveyDesign:
    """The design in which sites have these statuses, and share their weights among these visits."""
    records, conventions = source.records, source.records.conventions
    # The variance is that of the plain weights, whatever calibration then makes of them.
    weights = plain = adjusted(source, status)
    adjustments: list[Adjustment] = []
    calibration = None
    if source.options.is_calibrated:
        calibration, adjustments, weights = _calibrated(source, status, plain)
    elif source.options.has_area_weights:
        weights, noise = area_weights(source, status, plain)
        if source.options.population == "target":
            # Area weights leave no gap where a site was lost.
            plain = adjusted(source, np.where(status == NOT_SURVEYED, NOT_EVALUATED, status))
        plain = plain._replace(final=plain.final * noise)
        adjustments.append(Reweighting(divided(plain.final, weights.final)))
    if conventions.design_weights:
        adjustments += _exclusion(source) + _residual_inflation(records, plain)
        adjustments += reversed(plain.steps + plain.losses)
    share = divided(visited * 1.0, np.bincount(records.site, visited, len(status))[records.site])
    weights = weights._replace(final=weights.final[records.site] * share)
    surveyed = np.flatnonzero(visited)
    lost = np.flatnonzero((status != SURVEYED) & (weights.evaluated > 0))

    @cache
    def surveyed_sites() -> Variances:
        return Variances(
            surveyed, layout_of(source, plain, weights.final, surveyed), conventions.estimator
        )

    @cache
    def evaluated_sites() -> Variances:
        if not conventions.domains and not len(lost):
            return surveyed_sites()
        rows, estimator = np.flatnonzero(plain.evaluated > 0), conventions.estimator
        blank = np.isnan(source.xy[0][rows] + source.xy[1][rows])
        if estimator.method == "local" and blank.any():
            warn(
                f"There are no coordinates in {source.results.named(rows[blank])}, so estimates "
                "that count lost sites have the SRS variance. Fill them in for narrower limits."
            )
            estimator = Estimator("srs")
        return Variances(rows, layout_of(source, plain, plain.evaluated, rows), estimator)

    return SurveyDesign(
        conventions,
        weights,
        tuple(adjustments),
        surveyed,
        lost,
        records.site,
        share,
        None if records.units is None else records.units.codes,
        _extent_is_fixed(source, plain),
        evaluated_sites,
        surveyed_sites,
        calibration,
    )
