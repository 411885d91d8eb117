"""Several programmes, estimated as one."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from mastersample.core.text import TEXT
from mastersample.errors import EstimateError, listing, noted, warn
from mastersample.estimation.combining.programmes import check_elements, has_results, programmes_of
from mastersample.estimation.combining.table import OWN_AREA, combined_dataset
from mastersample.estimation.fieldwork import Fieldwork, in_one_unit
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.reports.about import years_of
from mastersample.estimation.survey import Survey
from mastersample.interface.keywords import Option, keywords_of, takes
from mastersample.readers.statuses import SURVEYED
from mastersample.sampling.rules.uses import NEAR

#: The options that the combined survey takes from its parts, which must agree on them.
_INHERITED: tuple[str, ...] = (
    "population",
    "variance",
    "confidence",
    "weight_class",
    "debias",
    "domains",
    "side_by_side",
)
_INHERITED += (
    "each",
    "per_site",
    "absent",
    "plot_area",
    "nondetects",
    "qualifier",
    "detection_limit",
)
_REMEDIES = {
    "detection_limit": "Leave it out, and write each survey's limit in its own cells, as in <0.5",
    "qualifier": "Give that column one name in each table",
}
#: The options that are for the combined survey alone.
OF_THE_WHOLE = ("calibrate", "calibrate_totals")
#: The options that can be given for the combined survey.
COMBINED_OPTIONS = (*_INHERITED, "visits", "missing", "extent_unit", *OF_THE_WHOLE)


@takes(*keywords_of(SurveyOptions, *COMBINED_OPTIONS), error=EstimateError)
def combine(*surveys: Survey, **options: Option) -> Survey:
    """One `Survey` of all the ground that several surveys cover.

    A national survey and a denser local one give better estimates together than apart. Each site
    is weighted by one over the density at which they, between them, sampled its place. Sites that
    are shared within a master sample count once, and independent samples can be combined too.

    Parameters
    ----------
    *surveys : Survey
        Two or more, each made with its ``design``. They must be of one population and one time.
        The options are their own, unless given. ``visits="average"`` averages a shared site's
        values, where two different ones are otherwise refused.

    Returns
    -------
    Survey
        Its ``sites`` say which ``survey`` each is from, counted from 1. Extents are in the largest
        of the surveys' units. A site with no value counts as not surveyed.

    Examples
    --------
    >>> import mastersample as ms
    >>> park = ms.examples.park()
    >>> def survey(frame, n):
    ...     sample = ms.draw(frame, "nz-south", n)
    ...     sites = sample.sites.assign(cover=ms.examples.cover(sample.x, sample.y))
    ...     return ms.Survey(sites, design=sample)
    >>> both = ms.combine(survey(park, 40), survey(park[park["block"] == "north"], 40))
    >>> both.sites["survey"].value_counts().sort_index().to_dict()
    {'1': 23, '1+2': 17, '2': 23}
    """
    if len(surveys) == 1 and isinstance(surveys[0], list | tuple):
        surveys = tuple(surveys[0])
    if len(surveys) < 2 or not all(isinstance(survey, Survey) for survey in surveys):
        raise EstimateError(
            "Give two surveys or more to combine, each as Survey(table, design=design_file)."
        )
    works = [part for survey in surveys for part in survey.fieldwork.parts or [survey.fieldwork]]
    each = [work.source.options for work in works]
    if unknown := set(options) - set(COMBINED_OPTIONS):
        raise EstimateError(
            f"Surveys cannot be combined with `{min(unknown)}`. The options of the whole are: "
            f"{listing(COMBINED_OPTIONS)}.",
            field=min(unknown),
        )
    for name in ("compat", "calibrate", "calibrate_totals", "frame_size"):
        if any(getattr(own, name) is not None for own in each):
            raise EstimateError(
                f"Combining weights the sites afresh, so `{name}` would be lost. Leave it out.",
                field=name,
            )
    if len({own.plot_area for own in each}) > 1:
        if "plot_area" in options or any(
            w.values.dataset.records is None or w.source.options.plot_area is None for w in works
        ):
            raise EstimateError(
                "The surveys differ in `plot_area`. Give each its own, with `records`, and none "
                "for the whole. Or divide each table's measurements by its plots' area.",
                field="plot_area",
            )
        options["plot_area"] = OWN_AREA
    for name in set(_INHERITED) - set(options):
        options[name], *others = (getattr(own, name) for own in each)
        if any(other != options[name] for other in others):
            remedy = _REMEDIES.get(name, "Give it for the whole")
            raise EstimateError(f"The surveys differ in `{name}`. {remedy}.", field=name)
    if any(own.visits for own in each):
        options.setdefault("visits", "average")
    if all(own.missing == "zero" for own in each):
        options.setdefault("missing", "zero")
    is_explained = "missing" in options or all(w.values.dataset.blanks_are_explained for w in works)
    notes = [f"In survey {n}: {text}" for n, w in enumerate(works, 1) for text in w.warnings]
    with noted(notes):
        programmes = programmes_of(works)
        check_elements(programmes)
        unit = options.pop("extent_unit", None) or in_one_unit(works)[0].source.extent_unit
        _check_parts(works)
        options = {"missing": "not surveyed", **options}
        # The survey's unit may have no name that the option takes.
        settings = SurveyOptions(**options).model_copy(update={"extent_unit": unit})
        dataset: Any = combined_dataset(programmes, settings)
        whole = Survey(replace(dataset, blanks_are_explained=is_explained), **options)
    work = whole.fieldwork.with_indicators(i for w in works[::-1] for i in w.values.indicators)
    whole.fieldwork = replace(work, parts=tuple(works), warnings=tuple(notes), notes=notes)
    return whole


def _check_parts(works: list[Fieldwork]) -> None:
    """Refuse one table given twice, and warn of surveys that may not belong together."""
    for (i, first), (j, second) in combinations(enumerate(works, 1), 2):
        a, b = (work.results.table.iloc[work.design.surveyed] for work in (first, second))
        if len(a) == len(b) and list(a) == list(b):
            a, b = (pd.util.hash_pandas_object(t.astype(TEXT), index=False) for t in (a, b))
            if set(a) == set(b):
                raise EstimateError(
                    f"Surveys {i} and {j} are the same table twice. Give each programme once."
                )
    years = {number: years_of(work) for number, work in enumerate(works, 1) if years_of(work)}
    if any(not set(a) & set(b) for a, b in combinations(years.values(), 2)):
        warn(
            "The surveys are of different years: "
            + "; ".join(f"survey {number} of {listing(own)}" for number, own in years.items())
            + ". The estimates mix those times. To compare them, estimate the change."
        )
    for number, work in enumerate(works, 1):
        if (near := (work.records.use == NEAR) & (work.records.status == SURVEYED)).any():
            warn(
                f"In survey {number}, the near sites in {work.results.named(near)} are left out, "
                "and the sites that they replaced count as not surveyed."
            )
        if work.records.status_column is None and not has_results(work):
            warn(
                f"Survey {number} has no statuses and no results, but its {len(work):,} base sites "
                "count as surveyed. Give its filled-in table, or leave it out."
            )
