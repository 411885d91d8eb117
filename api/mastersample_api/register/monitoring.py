"""When a site is monitored, given its design and what became of it. Nothing here does I/O."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

from mastersample.readers import statuses
from mastersample.sampling.rules.revisits import RevisitPlan
from mastersample_api.register import years

# These are stored, so they are spelled out here.
SURVEYED, NOT_SURVEYED = "surveyed", "not surveyed"
NON_TARGET, NOT_EVALUATED = "non-target", "not evaluated"
FAILED = (NOT_SURVEYED, NON_TARGET)
PLANNED = ("legacy", "base")

#: The stored word for each of the survey's status codes.
WORDS = {
    statuses.SURVEYED: SURVEYED,
    statuses.NOT_SURVEYED: NOT_SURVEYED,
    statuses.NON_TARGET: NON_TARGET,
    statuses.NOT_EVALUATED: NOT_EVALUATED,
}


class Record(NamedTuple):
    """One evaluation of a site. ``reported`` is the status as the crew spelled it."""

    year: int
    status: str
    reported: str = ""
    note: str = ""


class Entry(NamedTuple):
    """What a crew says of a site: a record, and maybe the site it stood in for and where it is."""

    site_id: str
    record: Record
    replaces: str | None = None
    place: tuple[float, float] | None = None
    #: Whether a blank note takes away the one on record.
    clears_note: bool = False


class Assignment(NamedTuple):
    """That a site stands in for another from a year on, in that site's panel."""

    site_id: str
    replaces: str
    year: int
    panel: int | None


@dataclass
class SiteLog:
    """The last record of a site in each year, and the replacements that it has a part in."""

    records: dict[int, Record] = field(default_factory=dict)
    assigned: Assignment | None = None
    replaced: Assignment | None = None

    def add(self, record: Record) -> None:
        """Take in the next record. "Not evaluated" takes back that year's."""
        if record.status == NOT_EVALUATED:
            self.records.pop(record.year, None)
        else:
            self.records[record.year] = record

    @property
    def used(self) -> bool:
        """Whether the site has been evaluated, or handed to a crew."""
        return bool(self.records or self.assigned or self.replaced)

    def standing(self, year: int) -> Record | None:
        """The year's record, or else an earlier one that took the site out of use for good.

        >>> log = SiteLog({2026: Record(2026, NOT_SURVEYED), 2030: Record(2030, NON_TARGET)})
        >>> log.standing(2027), log.standing(2031).status
        (None, 'non-target')
        """
        last = max((known for known in self.records if known <= year), default=None)
        if last is None:
            return None
        record = self.records[last]
        given_up = record.status in FAILED and self.replaced and self.replaced.year <= year
        return record if last == year or record.status == NON_TARGET or given_up else None

    def has_failed(self, year: int) -> bool:
        """Whether the site stands as not surveyed or non-target in a year."""
        return (record := self.standing(year)) is not None and record.status in FAILED

    def panel(self, own: int | None) -> int | None:
        """The site's own panel, or the one that it took over."""
        return own or (self.assigned and self.assigned.panel)


@lru_cache(maxsize=64)
def _plan(revisit: str, panels: int | None) -> RevisitPlan:
    return RevisitPlan.parse(revisit, panels)


@dataclass(frozen=True)
class Timetable:
    """A programme's years, each of which is one occasion of its revisit plan."""

    years: tuple[int, ...]
    revisit: str | None = None
    panels: int | None = None

    def due(self, panel: int | None) -> list[int]:
        """The years in which a panel is visited. With no plan, every site is due every year.

        >>> Timetable((2026, 2028, 2030), "[1-0, (1-1)^2]", 3).due(2)
        [2026, 2030]
        """
        if self.revisit is None:
            return list(self.years)
        rotations = _plan(self.revisit, self.panels).rotations
        if panel is None or panel > len(rotations):
            return []
        visits = rotations[panel - 1].visits
        return [year for occasion, year in enumerate(self.years, 1) if visits(occasion)]

    @cached_property
    def _as_drawn(self) -> dict[int | None, str]:
        return {}

    def monitored(self, use: str, panel: int | None, log: SiteLog | None) -> str:
        """The years in which a site was or will be monitored, as text. Blank stands for none."""
        if log is None:
            if use in PLANNED and panel not in self._as_drawn:
                self._as_drawn[panel] = years.written(self.due(panel))
            return self._as_drawn[panel] if use in PLANNED else ""
        surveyed = [year for year, record in log.records.items() if record.status == SURVEYED]
        if log.assigned is not None:
            start = log.assigned.year
        else:
            # A reserve that a crew took for itself is in use once it has been surveyed.
            start = years.FIRST if use in PLANNED else min(surveyed, default=years.LAST + 1)
        # From then on its replacement is due, whatever is later said of the site itself.
        stop = log.replaced.year if log.replaced else years.LAST + 1
        due = (year for year in self.due(log.panel(panel)) if start <= year < stop)
        return years.written([*surveyed, *(year for year in due if log.standing(year) is None)])
