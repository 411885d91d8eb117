"""What a table says of each site's part in the design, and of what became of it."""

from typing import Any

import numpy as np

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.core.labels import Labels, checked, sizes_by_label
from mastersample.core.names import plain_name
from mastersample.core.text import TEXT
from mastersample.errors import EstimateError, TableError, listing, warn
from mastersample.estimation.conventions import Conventions
from mastersample.estimation.options import Column, SurveyOptions
from mastersample.estimation.results.dataset import OF_AN_OCCASION, status_candidates, status_column
from mastersample.estimation.tables.field_table import FROM_FILE, NO_ROWS, FieldTable
from mastersample.readers.cell_types import MISSING
from mastersample.readers.statuses import NON_TARGET, NOT_EVALUATED, SURVEYED, read_statuses
from mastersample.sampling.rules.uses import BASE, NEAR, read_uses, reserve_column


class Records:
    """The use, status, weight, stratum and unit of each row of a site table.

    Attributes
    ----------
    stated, status
        The status in the table, and the one that counts: a row that is set aside is unevaluated.
    planned, in_base
        The rows that the weights were worked out for; and the same after near sites stand in.
    site
        The row that stands for each row's site, which is another only for a repeat visit.
    """

    def __init__(
        self, results: FieldTable, options: SurveyOptions, conventions: Conventions
    ) -> None:
        self.results = results
        self.options = options
        self.conventions = conventions
        self.id_column = self._named(options.site_id, "site_id", "site_id")
        self.use_column, self.use = self._uses()
        self.status_column, self.status = self._statuses()
        self.planned = self.use <= BASE
        self.weight_column, self.weight = self._weights()
        self.stated = self.status.copy()
        self.strata = self._strata()
        if self.weight_column is None and self.options.frame_size is None:
            self.weight = self._from_population()
        self.units, self.unit_weight_column = self._units()
        self.unit_weight = None
        if self.unit_weight_column is not None:
            self.unit_weight = results.numbers(self.unit_weight_column, "unit_weight", NO_ROWS)
        self.site = self._visits()
        again = self.site != np.arange(len(results))
        self.status[again], self.planned[again] = NOT_EVALUATED, False
        self.in_base = self.planned.copy()
        self._substitute()
        #: The surveyed rows, repeat visits included.
        self.visited = (self.stated == SURVEYED) & (self.status[self.site] == SURVEYED)

    def _named(self, given: Column, option: str, *usual: str) -> Any:
        if given is None:
            return self.results.usual(*usual)
        return None if given is False else self.results.column(given, option).name

    def _uses(self) -> tuple[Any, Ints]:
        results = self.results
        name = self._named(self.options.site_use, "site_use", "site_use")
        if name is None and self.options.site_use is not False:
            name = reserve_column(results.table, warn)
        if name is None:
            return None, np.full(len(results), BASE)
        if (
            plain_name(name) == "siteuse"
            and (blank := results.labels(name, "site_use").codes < 0).any()
        ):
            raise TableError(
                f"{name} is blank in {results.named(blank)}. Write base, legacy, over or near, or "
                "delete any row that is not a site.",
                field="site_use",
            )
        return name, read_uses(results.column(name, "site_use"))

    def _statuses(self) -> tuple[Any, Ints]:
        name = status_column(self.results, self.options)
        if name is not None:
            values = self.results.column(name, "status")
            status = read_statuses(values, self.options.statuses)
            lost = set(self.options.statuses or ()) & set(MISSING) - {"", *values.dropna().unique()}
            if lost and values.isna().any() and not self.results.table.attrs.get(FROM_FILE):
                warn(
                    f"`statuses` has {listing(lost)}, but {name} has only blanks, which count as "
                    "not evaluated. Give the file itself, or read it with keep_default_na=False."
                )
            if (status == SURVEYED).any():
                return name, status
            if found := self.results.labels(name, "status").names:
                raise EstimateError(
                    f"No site was surveyed, by {name}, which has only {listing(found)}. "
                    'Write "Sampled" for each site that was measured.',
                    field="status",
                )
        if self.options.status is None and (
            others := status_candidates(self.results, self.options)
        ):
            warn(
                f"{listing(others)} seems to hold statuses, but is not read, so every base site "
                "counts as surveyed. Name the column of field statuses with `status`."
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

    def _weights(self) -> tuple[Any, Floats]:
        results = self.results
        name = self._named(self.options.weight, "weight", "weight", "wgt")
        if name is None and (
            self.options.frame_size or self.options.fpc not in (None, True, False)
        ):
            return None, np.ones(len(results))
        if name is None:
            raise TableError(
                "The table has no column of design weights. Name it with `weight`: one of "
                f"{listing(results.table.columns, 40)}. Or give the `design`, or each stratum's "
                "extent as `frame_size`.",
                field="weight",
            )
        needed = self.status != NOT_EVALUATED if self.options.adjust else self.status == SURVEYED
        weight = results.numbers(name, "weight", np.flatnonzero(needed))
        if (bad := needed & ~(weight >= 0)).any():
            raise EstimateError(
                f"{name} is negative or missing in {results.named(bad)}. A weight is the extent "
                "that a site stands for: restore it from the design's site table. Leave out any "
                "site that is not of the sample, such as a control, with `where`.",
                field="weight",
            )
        if (zero := needed & (weight == 0)).any():
            if not (weight[self.status == SURVEYED] > 0).any():
                raise EstimateError(
                    f"{name} is 0 for every surveyed site. Give the design weights.", field="weight"
                )
            warn(f"{name} is 0 in {results.named(zero)}, which the estimates leave out.")
            self.status[zero] = NOT_EVALUATED
        self.planned &= weight != 0
        return name, np.nan_to_num(weight)

    def _from_population(self) -> Floats:
        """Weights for a table that has none, from the size of each stratum that `fpc` gives."""
        fpc, strata = self.options.fpc, self.strata
        sizes: Any = fpc
        if isinstance(fpc, str):
            sizes = self.results.numbers(fpc, "fpc")
        elif isinstance(fpc, dict):
            sizes = sizes_by_label(fpc, strata, "fpc")[0][strata.codes]
        return divided(sizes * self.weight, strata.totals(self.planned)[strata.codes])

    def _substitute(self) -> None:
        """A surveyed near site takes the place of a base site that is target, or may be.

        A non-target base site has no stand-in, as it is what shows the frame's error. The published
        convention counts its near sites as reserves, though they are much like it.
        """
        results, parents = self.results, self.results.usual("replaces", "replsite")
        near = np.flatnonzero((self.use == NEAR) & (self.status != NOT_EVALUATED))
        if not len(near):
            return
        if parents is None or self.id_column is None:
            warn(
                f"The near sites in {results.named(near)} count as reserves, which biases extents. "
                "Keep the columns site_id and replaces, which say whose places they take."
            )
            return
        ids = results.labels(self.id_column, "site_id")
        replaces = results.labels(parents, "site_id")
        base = {ids.names[c]: self.site[row] for row, c in enumerate(ids.codes) if c >= 0}
        taken = {name for name, row in base.items() if self.status[row] == SURVEYED}
        surplus, published = [], not self.conventions.design_weights
        for row in near:
            name = replaces.names[replaces.codes[row]] if replaces.codes[row] >= 0 else ""
            if name not in base or (published and self.status[base[name]] == NON_TARGET):
                continue
            parent = base[name]
            if self.status[row] != SURVEYED or name in taken or self.status[parent] == NON_TARGET:
                surplus += [row] * bool(self.status[row] == SURVEYED)
                self.status[row] = NOT_EVALUATED
                continue
            taken.add(name)
            self.status[parent] = NOT_EVALUATED
            if not published:
                self.in_base[row], self.in_base[parent] = self.in_base[parent], False
                if self.units is not None:
                    self.units.codes[row] = self.units.codes[parent]
        if surplus:
            warn(
                f"The near sites in {results.named(surplus)} are left out: the sites that they "
                "would replace were surveyed, non-target or already replaced."
            )

    def _strata(self) -> Labels:
        name = self._named(self.options.stratum, "stratum", "stratum")
        strata = None if name is None else self.results.labels(name, "stratum")
        if strata is None or (not strata.names and self.options.stratum is None):
            self.stratum_column = None
            return Labels.single(len(self.use))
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
        return checked(labels.among(np.flatnonzero(counted)), name)

    def _units(self) -> tuple[Labels | None, Any]:
        """Each site's first-stage unit, and the column of that unit's design weight."""
        options, results = self.options, self.results
        weight, name = options.unit_weight or results.usual("unit_wgt"), options.unit
        if name is None and weight is not None:
            name = results.usual("unit_id")
        if name is None or name is False:
            if options.unit_size is not None or (options.unit_weight and name is None):
                raise EstimateError(
                    "Name the column of first-stage units with `unit`.", field="unit"
                )
            return None, None
        return self.strata.crossed(
            self.complete(results.labels(name, "unit"), name, "unit")
        ), weight

    def _visits(self) -> Ints:
        """The row that stands for each row's site: of its visits, the one that got furthest."""
        rows = np.arange(len(self.use))
        if self.id_column is None or self.results.column(self.id_column, "site_id").is_unique:
            return rows
        labels, averaged = self.results.labels(self.id_column, "site_id"), self.options.visits
        seen = rows[(labels.codes >= 0) & ((self.status != NOT_EVALUATED) | bool(averaged))]
        seen = seen[np.argsort(self.status[seen], kind="stable")]
        # Some programs number their sites afresh in each stratum.
        keys = labels.codes[seen] * (len(self.strata.names) + 1) + self.strata.codes[seen] + 1
        _, first, site = np.unique(keys, return_index=True, return_inverse=True)
        rows[seen] = seen[first][site]
        if not averaged and len(again := np.unique(labels.codes[seen][rows[seen] != seen])):
            names = listing((labels.names[code] for code in again), 5)
            raise EstimateError(
                f"These sites have more than one row: {names}. The first is in "
                f"{self.results.named(seen[labels.codes[seen] == again[0]])}. "
                f"{self._repeat_remedy(rows)} If {self.id_column} does not name sites, turn "
                "`site_id` off.",
                field="where",
            )
        return rows

    def _repeat_remedy(self, site: Ints) -> str:
        """What to do about sites with several rows, from the columns in which those differ."""
        again, table = np.flatnonzero(site != np.arange(len(site)))[:1000], self.results.table
        later, first = (
            table.iloc[rows].astype(TEXT).fillna("").to_numpy() for rows in (again, site[again])
        )
        if not (names := list(table.columns[(later != first).any(axis=0)])):
            return "The rows are alike, so delete the copies."
        names.sort(key=lambda name: table[name].dtype.kind == "f")
        dated = [name for name in names if OF_AN_OCCASION.search(str(name))]
        return (
            f"The rows differ in {listing(names, 6)}. If they are of different occasions, pick one "
            f'with `where`, as in "{(dated or ["year"])[0]} = ...", or set `visits` to average. If '
            "they are of different species or analytes, name that column with `each`. If they are "
            "trees or subplots, set `per_site` to sum or mean."
        )

    def counted(self) -> Bools:
        """The rows that were planned or evaluated."""
        return np.asarray(self.planned | (self.stated != NOT_EVALUATED))

    def drawn_strata(self) -> Labels:
        """The strata of the draw, if a site table is read with others or with none."""
        name = self.results.usual("stratum")
        if name is None or name == self.stratum_column:
            return self.strata
        strata = self.results.labels(name, "stratum").among(np.flatnonzero(self.counted()))
        return strata if strata.names else Labels.single(len(self.use))

    def named_stratum(self, code: int) -> str:
        """A stratum as a message names it."""
        if self.stratum_column is None:
            return "the sample"
        return f"stratum {self.strata.names[code]}"

    def draw_order(self) -> Floats | None:
        """Each row's place in its stratum, if the table has that column."""
        return self.results.usual_numbers("draw_order")

    def panels(self) -> Labels:
        """The panels of the base sites. There are none without that column."""
        if (name := self.results.usual("panel")) is None:
            return Labels([], np.full(len(self.use), -1))
        return self.results.labels(name, "site_use").among(np.flatnonzero(self.planned))

    def counts(self, labels: Labels, rows: Bools, values: Floats | float = 1.0) -> Floats:
        """The sites among some rows that have each label or, in two stages, their units."""
        return labels.totals(rows, values * self.parts(rows))

    def parts(self, rows: Bools) -> Floats:
        """1 at some rows or, in two stages, an equal part of 1 at those of each unit."""
        if self.units is None:
            return rows.astype(float)
        return divided(rows.astype(float), self.units.totals(rows)[self.units.codes])
