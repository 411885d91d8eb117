"""What a table says of each site's part in the design, and of what became of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mastersample.errors import EstimateError, TableError, listing
from mastersample.estimation.fieldwork.statuses import (
    BASE,
    NEAR,
    NON_TARGET,
    NOT_EVALUATED,
    OVER,
    SURVEYED,
    names_reserves,
    read_statuses,
    read_uses,
)
from mastersample.estimation.fieldwork.table import Labels, Results
from mastersample.estimation.options import Column, SurveyOptions
from mastersample.estimation.variance.layout import Floats, Ints

Note = Callable[[str], None]


class Roster:
    """One value a row. ``status`` is the one that counts: a site that is left out is unevaluated.

    ``planned`` marks the rows that the design weights were worked out for.
    """

    def __init__(self, results: Results, options: SurveyOptions, note: Note) -> None:
        self.results, self.options, self.note = results, options, note
        self.id_column = self._named(options.site_id, "site_id", "site_id")
        self.use_column, self.use = self._uses()
        self.status_column, self.status = self._statuses()
        self.planned, stated = self.use <= BASE, self.status.copy()
        self.weight = self._weights()
        if (self.use == NEAR).any():
            self._substitute()
        self.set_aside = stated != self.status
        self.strata = self._strata()
        self._check_visits()

    def _named(self, given: Column, option: str, *usual: str) -> Any:
        if given is None:
            return self.results.usual(*usual)
        return None if given is False else self.results.column(given, option).name

    def _uses(self) -> tuple[Any, Ints]:
        results = self.results
        name, panel = self._named(self.options.site_use, "site_use", "site_use"), None
        if self.options.site_use is not False:
            panel = results.usual("panel")
        if name is None and panel is not None and names_reserves(results.column(panel, "site_use")):
            name = panel
        if name is None:
            return None, np.full(len(results), BASE)
        if name != panel and (blank := results.labels(name, "site_use").codes < 0).any():
            raise TableError(
                f"{name} is blank in {results.named(blank)}. Write base, legacy, over or near, or "
                "delete any row that is not a site.",
                field="site_use",
            )
        return name, read_uses(results.column(name, "site_use"), panels=name == panel)

    def _statuses(self) -> tuple[Any, Ints]:
        name = self._named(self.options.status, "status", "status", "EvalStatus")
        if name is not None:
            values = self.results.column(name, "status")
            status = read_statuses(values, self.options.statuses)
            if (status == SURVEYED).any():
                return name, status
            if found := self.results.labels(name, "status").names:
                raise EstimateError(
                    f"No site was surveyed, by {name}, which has only {listing(found)}. "
                    'Write "Sampled" for each site that was measured.',
                    field="status",
                )
        # With nothing to say otherwise, the base sample was surveyed and no reserve was needed.
        used = (self.use <= BASE) | (not self.options.adjust and self.options.status is False)
        if not used.any():
            raise EstimateError(
                'The table has only reserves, and no statuses. Write "Sampled" in the status '
                "column for each site that was measured, and keep the base sites' rows.",
                field="status",
            )
        return None, np.where(used, SURVEYED, NOT_EVALUATED)

    def _weights(self) -> Floats:
        results = self.results
        name = self._named(self.options.weight, "weight", "weight", "wgt")
        if name is None:
            raise TableError(
                "The table has no column of design weights. Name it with `weight`: one of "
                f"{listing(results.table.columns, 40)}.",
                field="weight",
            )
        needed = self.status != NOT_EVALUATED if self.options.adjust else self.status == SURVEYED
        weight = results.numbers(name, "weight", np.flatnonzero(needed))
        if (bad := needed & ~(weight >= 0)).any():
            raise EstimateError(
                f"{name} is negative or missing in {results.named(bad)}. A weight is the extent "
                "that a site stands for: restore it from the design's site table.",
                field="weight",
            )
        if (zero := needed & (weight == 0)).any():
            if not (weight[self.status == SURVEYED] > 0).any():
                raise EstimateError(
                    f"{name} is 0 for every surveyed site. Give the design weights.", field="weight"
                )
            self.note(f"{name} is 0 in {results.named(zero)}, which the estimates leave out.")
            self.status[zero] = NOT_EVALUATED
        self.planned &= weight != 0
        return np.nan_to_num(weight)

    def _substitute(self) -> None:
        """A surveyed near site takes the place of a base site that is target, or may be.

        If the base site is non-target, that is frame error, and its near sites count as reserves.
        """
        results, parents = self.results, self.results.usual("replaces", "replsite")
        near = np.flatnonzero((self.use == NEAR) & (self.status != NOT_EVALUATED))
        if not len(near) or parents is None or self.id_column is None:
            return
        ids, replaces = (
            results.labels(self.id_column, "site_id"),
            results.labels(parents, "site_id"),
        )
        base = {ids.names[c]: row for row, c in enumerate(ids.codes) if c >= 0}
        taken = {name for name, row in base.items() if self.status[row] == SURVEYED}
        surplus = []
        for row in near:
            name = replaces.names[replaces.codes[row]] if replaces.codes[row] >= 0 else ""
            if name not in base or self.status[base[name]] == NON_TARGET:
                continue
            if self.status[row] == SURVEYED and name not in taken:
                taken.add(name)
                self.status[base[name]] = NOT_EVALUATED
            else:
                surplus += [row] * bool(self.status[row] == SURVEYED)
                self.status[row] = NOT_EVALUATED
        if surplus:
            self.note(
                f"The near sites in {results.named(surplus)} are left out: the sites that they "
                "would replace were surveyed, or already replaced."
            )

    def _strata(self) -> Labels:
        name = self._named(self.options.stratum, "stratum", "stratum")
        strata = None if name is None else self.results.labels(name, "stratum")
        if strata is None or (not strata.names and self.options.stratum is None):
            self.stratum_column = None
            return Labels(["All"], np.zeros(len(self.use), np.int64))
        self.stratum_column = name
        return self.complete(strata, name, "stratum")

    def complete(self, labels: Labels, name: str, option: str) -> Labels:
        """Labels that every planned or evaluated site must have."""
        counted = self.status == SURVEYED
        if self.options.adjust:
            counted = self.planned | (self.status != NOT_EVALUATED)
        if (blank := counted & (labels.codes < 0)).any():
            raise TableError(
                f"{name} is blank in {self.results.named(blank)}. Fill it in: `{option}` is needed "
                "for every base site, and for every reserve that was used.",
                field=option,
            )
        return self.checked(labels.among(np.flatnonzero(counted)), name)

    def checked(self, labels: Labels, name: object) -> Labels:
        """Labels, after a warning of any that look like one value typed in two ways."""
        if alike := labels.respelt():
            self.note(
                f"{name} has {listing(map(repr, alike))}, which count as different values. "
                "Spell them alike if they are the same."
            )
        return labels

    def _check_visits(self) -> None:
        if self.id_column is None:
            return
        ids = self.results.column(self.id_column, "site_id")
        if ids.is_unique:
            return
        labels = self.results.labels(self.id_column, "site_id")
        seen = (self.status != NOT_EVALUATED) & (labels.codes >= 0)
        # Some programs number their sites afresh in each stratum.
        keys = labels.codes[seen] * len(self.strata.names) + self.strata.codes[seen]
        distinct, counts = np.unique(keys, return_counts=True)
        if len(again := distinct[counts > 1] // len(self.strata.names)):
            names = listing((labels.names[code] for code in again), 5)
            raise EstimateError(
                f"These sites have more than one row: {names}. "
                "A survey has one visit to each site. Pick an occasion with `where`, as in "
                f'"year = 2026", or average the visits. If {self.id_column} does not name sites, '
                "turn `site_id` off.",
                field="where",
            )

    def named_stratum(self, code: int) -> str:
        """A stratum as a message names it."""
        if self.stratum_column is None:
            return "the sample"
        return f"stratum {self.strata.names[code]}"

    def draw_order(self) -> Floats | None:
        """Each row's place in its stratum, if the table has that column."""
        name = self.results.usual("draw_order")
        return None if name is None else self.results.numbers(name, "site_use", np.empty(0, int))

    def _panels(self) -> list[str]:
        name = self.results.usual("panel")
        if name is None:
            return []
        return self.results.labels(name, "site_use").among(np.flatnonzero(self.planned)).names

    def check_reserves(self) -> None:
        """Warn if a reserve was used while an earlier site was passed over."""
        used = (self.use == OVER) & (self.status != NOT_EVALUATED)
        if not used.any():
            return
        order, strata = self.draw_order(), self.strata.codes
        order = np.arange(len(used), dtype=float) if order is None else np.nan_to_num(order)
        last = np.full(len(self.strata.names) + 1, -np.inf)
        np.maximum.at(last, strata[used], order[used])
        due = self.use == OVER
        # Other panels' sites are rightly passed over, and so are sites that a near one replaced.
        if len(self._panels()) < 2 and not (self.use == NEAR).any():
            due = due | self.planned
        if (skipped := due & (self.status == NOT_EVALUATED) & (order < last[strata])).any():
            self.note(
                f"Reserves were used out of order: {self.results.named(skipped)} came earlier, "
                "and had no evaluation. Sites that are picked for convenience bias the estimates. "
                "Record why each was passed over, as non-target or not surveyed."
            )

    def doubt(self) -> tuple[str, bool] | None:
        """Why the weights might not add up to the frame, and whether that is all but certain."""
        if self.use_column is None and (self.status == NOT_EVALUATED)[self.planned].any():
            return (
                "Sites that were not evaluated are taken to be of the base sample, as no column "
                "marks the reserves (name one with `site_use`)"
            ), False
        order = self.draw_order() if self.use_column is not None else None
        if order is None:
            return None
        listed = (self.use <= OVER) & (self.strata.codes >= 0) & (order > 0)
        places = np.unique(self.strata.codes[listed] + 1j * order[listed])
        base = self.planned & listed
        # Base sites fill every place up to the last of them, and the first reserve comes next.
        last = np.zeros(len(self.strata.names))
        np.maximum.at(last, self.strata.codes[base], order[base])
        beyond = places[places.imag > last[places.real.astype(int)]]
        first = beyond[np.unique(beyond.real, return_index=True)[1]]
        late = (first.imag > last[first.real.astype(int)] + 1).any()
        if len(places) - len(beyond) < last.sum() or late:
            return "Some of the drawn sites have no row, as draw_order shows", True
        if (panels := self._panels()) and not (self.use == OVER).any():
            return "The table may hold only one occasion's panels", len(panels) == 1
        return None
