"""What the estimators fall back on when data are too few, gathered into one warning a kind."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mastersample.core.arrays import Ints
from mastersample.errors import listing, warn
from mastersample.estimation.design.survey_design import ALL
from mastersample.estimation.sources.records import Records
from mastersample.estimation.variance.estimators import Fallback, Notice

_MESSAGES: dict[str, str] = {
    "few": "There are fewer than four sites in {}, so the SRS variance is used there.",
    "few in unit": "Some units of {} have too few sites for the local variance, so the SRS "
    "variance is used within them.",
    "coincident": "All sites are at one place in {}, so the SRS variance is used there.",
    "negative": "The variance came out negative in {}, so the SRS variance is used there.",
    "lone": "There is only one site or unit in {}. Its variance is taken about the overall mean, "
    "which errs on the high side. Merge it with a similar stratum to avoid that.",
    "single": "There is only one site or unit with a value in {}, so it has no standard error.",
    "constant": "Every value is the same in {}, so the standard error is 0. That does not show "
    "that the population is uniform.",
    "unchanging": "Every site changed alike in {}, so the standard error is 0.",
    "empty": "There are no values in {}, which is left out.",
    "no denominator": "The denominator adds up to 0 in {}, which is left out.",
    "known": "The extent of {} has a standard error of 0, because the local variance of a group "
    "uses only its own sites. Turn `domains` on, unless the design fixed the group's size.",
    "tail": "There are too few sites to bound {}. A limit there is the least or greatest value "
    "found, and the truth may lie beyond it.",
    "steps": "Tied values make {} move in whole steps, so it may be a step off. The CDF says more.",
    "rough": "A few sites or units carry most of the weight in {}, so the limits there are "
    "rough. Survey more sites, or merge groups.",
    "few values": "There are under 25 sites in {}, so a percentile there may be biased by a few "
    "percent.",
}


def named_group(group: str) -> str:
    """A group as a message names it."""
    return "the sample" if group == ALL else f"group {group}"


class Fallbacks:
    """The places where one call needed each kind of fallback."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.places: dict[str, dict[str, None]] = {}

    def add(self, kind: str, place: str) -> None:
        self.places.setdefault(kind, {})[place] = None

    def of(self, group: str) -> Notice:
        """What to hand to a variance, for one group."""
        by_group = group != ALL and not self.records.conventions.domain_totals

        def notice(kind: Fallback, strata: Ints) -> None:
            if kind == "single" or (self.records.stratum_column is None and by_group):
                self.add(kind, named_group(group))
                return
            suffix = f" of group {group}" if by_group and kind != "lone" else ""
            for code in np.unique(strata):
                self.add(kind, self.records.named_stratum(code) + suffix)

        return notice


@contextmanager
def gathering(records: Records, subject: object) -> Iterator[Fallbacks]:
    """Gather fallbacks, and then warn of them."""
    gathered = Fallbacks(records)
    yield gathered
    for kind, where in gathered.places.items():
        warn(f"{subject}: {_MESSAGES[kind].format(listing(where, 6))}")
