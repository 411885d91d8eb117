"""Several programmes, estimated as one."""

from mastersample.errors import EstimateError, listing, noted, warn
from mastersample.estimation.combining.table import combined_table
from mastersample.estimation.options import SurveyOptions
from mastersample.estimation.survey import Survey
from mastersample.interface.keywords import Option, keywords_of, takes
from mastersample.readers.statuses import SURVEYED
from mastersample.sampling.rules.uses import NEAR

#: The options that the combined survey takes from its parts, which must agree on them.
_INHERITED = ("population", "variance", "confidence", "weight_class", "debias", "domains")
#: The options that can be given for the combined survey.
COMBINED_OPTIONS = (*_INHERITED, "visits", "missing")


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
        Its ``sites`` say which ``survey`` each is from, counted from 1. Extents are in the first
        survey's units. A site with no value counts as not surveyed.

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
    surveys = tuple(part for survey in surveys for part in survey._parts or [survey])
    if unknown := set(options) - set(COMBINED_OPTIONS):
        raise EstimateError(
            f"Surveys cannot be combined with `{min(unknown)}`. The options of the whole are: "
            f"{listing(COMBINED_OPTIONS)}.",
            field=min(unknown),
        )
    for name in ("compat", "calibrate", "frame_size"):
        if any(getattr(survey.options, name) is not None for survey in surveys):
            raise EstimateError(
                f"Combining weights the sites afresh, so `{name}` would be lost. Leave it out.",
                field=name,
            )
    for name in set(_INHERITED) - set(options):
        options[name], *others = {getattr(survey.options, name) for survey in surveys}
        if others:
            raise EstimateError(
                f"The surveys differ in `{name}`. Give it for the whole.", field=name
            )
    if any(survey.options.visits for survey in surveys):
        options.setdefault("visits", "average")
    works = [survey.fieldwork for survey in surveys]
    table = combined_table(works, averaged=options.get("visits") is not None)
    whole = Survey(table, **{"missing": "not surveyed", **options})
    whole._parts = surveys
    for number, work in enumerate(works, 1):
        whole.fieldwork.notes.extend(f"In survey {number}: {note}" for note in work.notes)
        if (near := (work.records.use == NEAR) & (work.records.status == SURVEYED)).any():
            with noted(whole.fieldwork.notes):
                warn(
                    f"In survey {number}, the near sites in {work.results.named(near)} are left "
                    "out, and the sites that they replaced count as not surveyed."
                )
    return whole
