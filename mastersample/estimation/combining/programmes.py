"""One survey as a part of several: its evaluated sites, and the list that they come from."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints
from mastersample.core.crs import unit_metres
from mastersample.core.names import plain_name
from mastersample.errors import EstimateError, warn
from mastersample.estimation.combining.densities import Coverage
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.sources.covariates import in_design
from mastersample.methods.space import covariate_space
from mastersample.output.table import SITE_COLUMNS
from mastersample.readers.statuses import NON_TARGET, NOT_EVALUATED
from mastersample.sampling.adoption.placing import on_their_features
from mastersample.sampling.covariates.values import as_values
from mastersample.sampling.rules.uses import BASE, LEGACY, NEAR, OVER
from mastersample.sampling.tables.description import DESIGN_COLUMNS

_OURS = {plain_name(name) for name in (*SITE_COLUMNS, *DESIGN_COLUMNS, "geometry", "survey")}


class Programme:
    """One survey's evaluated sites, and then those that its design excluded as non-target."""

    def __init__(self, work: Fieldwork, number: int, crs: str | None) -> None:
        self.work, self.name, records = work, str(number), work.records
        if work.source.sample is None or work.source.in_design is None:
            lack = (
                "no `design`"
                if work.source.sample is None
                else "sites that are not in its `design`"
            )
            raise EstimateError(
                f"Survey {number} has {lack}, so its frame cannot be related to the others. "
                "Give each survey the design file that was written with its table.",
                field="design",
            )
        if records.units is not None or not work.source.options.adjust:
            cause = "has two stages" if work.source.options.adjust else "has weights of its own"
            raise EstimateError(
                f"Survey {number} {cause}, so its density at other surveys' sites is not known. "
                "Estimate it on its own."
            )
        self.sample = sample = work.source.sample
        if sample.inputs.adopted is not None and not sample.inputs.adopted.has_density:
            raise EstimateError(
                f"Survey {number} was adopted with weights that its frame does not explain, so its "
                "density at other surveys' sites is not known. Add its categories to the frame, "
                "and adopt it again."
            )
        self.coverage = Coverage(sample, crs or sample.frame.crs_text)
        self.rows = np.flatnonzero((records.stated != NOT_EVALUATED) & (records.use != NEAR))
        places, sites = work.source.in_design[self.rows], sample.realised.sites
        out = sample.realised.selection.passed_sites()

        def with_excluded(name: str) -> Any:
            return np.append(getattr(sites, name)[places], getattr(out, name))

        self.number, self.stratum = with_excluded("master_seq"), with_excluded("stratum")
        self.feature = with_excluded("feature")
        xy = np.column_stack([with_excluded("x"), with_excluded("y")])
        #: The points that are sites though the frame lacked them, and so were certain to be.
        self.is_added = self.feature >= len(sample.frame)
        if sample.inputs.adopted is not None:
            xy, self.is_added = on_their_features(sample.frame, xy, self.feature)
        self.xy = self.coverage.shared(*xy.T.copy())
        self.status = np.append(records.stated[self.rows], np.full(len(out), NON_TARGET))
        self.use = np.append(sample.roles.use[places], np.full(len(out), BASE))
        self.is_first = np.append(records.site[self.rows] == self.rows, np.ones(len(out), bool))
        self.ids = sample.roles.site_id.iloc[places].tolist()
        region = sample.region
        self.ids += [
            f"{region.name}-{k}" if region else f"excluded-{number}-{place + 1}"
            for place, k in enumerate(out.master_seq)
        ]
        self.elements = "whole " * (sample.frame.kind != self.coverage.frame.kind)
        self.elements += f"{sample.frame.kind}s"
        self.order = sample.realised.method.name
        pool = work.source.description.pool_share
        self.pool_share = 0.0 if pool is None else float(pool[self.rows].max())
        #: The squared gap between sites for each unit of weight: 0 if balanced on the frame.
        spacing = work.source.description.spacing
        squares = 0 if spacing is None else spacing[self.rows] ** 2
        self.spread = float(np.median(squares / sample.roles.weight[places]))
        self.spread *= (unit_metres(sample.frame.crs_text) / unit_metres(self.coverage.crs)) ** 2
        self.spread /= self.coverage.scale

    def counts(self, rows: Bools) -> Floats:
        """The sites among some rows, by stratum."""
        size = len(self.coverage.population.mass)
        return np.bincount(
            self.stratum[rows & self.is_first & ~self.is_added], minlength=size
        ).astype(float)

    def is_thinned(self) -> bool:
        design = self.sample.design
        return not self.coverage.population.is_even or bool(
            design.legacy_spacing or design.min_distance
        )

    def spans(self, stratum: int) -> Ints:
        """The runs of master numbers that a stratum's evaluated sites stand for, as two rows."""
        sample, own = self.sample, (self.stratum == stratum) & (self.use != LEGACY)
        listed = (sample.realised.sites.stratum == stratum) & np.isin(
            sample.roles.use, (BASE, OVER)
        )
        drawn, seen = (
            np.union1d(sample.master_seq[listed], self.number[own]),
            np.unique(self.number[own]),
        )
        return np.array([np.append(0, drawn)[np.searchsorted(drawn, seen)], seen])

    def spread_space(self) -> Floats:
        """The rows' places among any covariates that the survey was spread over, about 0."""
        drawn, count = self.sample.realised, len(self.rows)
        table = in_design(self.work.source, drawn.inputs.covariates, drawn.spread_over, self.rows)
        space = covariate_space(self.xy[:count], as_values(table))
        return np.pad(space - space.mean(axis=0), ((0, len(self.xy) - count), (0, 0)))

    def measurements(self) -> pd.DataFrame:
        """The rows' other columns."""
        records, table = self.work.records, self.work.results.table
        read = {records.id_column, records.use_column, records.status_column, records.weight_column}
        read |= self.work.values.dataset.varying or set()
        kept = [name for name in table if plain_name(name) not in _OURS and name not in read]
        return table[kept].iloc[self.rows].reset_index(drop=True).reindex(range(len(self.xy)))


def programmes_of(works: list[Fieldwork]) -> list[Programme]:
    """Some surveys, all in the CRS of the first."""
    first = Programme(works[0], 1, None)
    return [first, *(Programme(w, n, first.coverage.crs) for n, w in enumerate(works[1:], 2))]


def has_results(work: Fieldwork) -> bool:
    """Whether a survey has any value that its design did not write."""
    assert work.source.sample is not None
    drawn = {*_OURS, "label", "sitelabel", *map(plain_name, work.source.sample.frame.attributes)}
    own = work.results.table[[name for name in work.results.table if plain_name(name) not in drawn]]
    return work.values.dataset.records is not None or bool(own.notna().any(axis=None))


def _is_one_order(a: Programme, b: Programme) -> bool:
    """Whether two surveys' sites come from one list."""
    first, second = a.sample.region, b.sample.region
    if first is not None and second is not None:
        return first.fingerprint == second.fingerprint
    if a.order != "rank" or b.order != "rank":
        return False
    for own, other in ((a, b), (b, a)):
        feature = other.coverage.locate(own.xy).feature
        ranks = other.coverage.frame.column(str(other.sample.design.order), "order")
        if (ranks.astype(float).to_numpy()[feature] != own.number)[feature >= 0].any():
            return False
    return True


def check_elements(programmes: list[Programme]) -> None:
    """Refuse surveys of different kinds of thing, such as an area and a list of lakes."""
    for a, b in combinations(programmes, 2):
        if a.elements != b.elements:
            raise EstimateError(
                f"The frames cannot be related: survey {a.name} samples {a.elements}, "
                f"and survey {b.name} {b.elements}. Estimate each on its own.",
                field="design",
            )


def shared_orders(programmes: list[Programme]) -> Ints:
    """For each survey, the first that comes from the same list."""
    orders = np.arange(len(programmes))
    for (i, a), (j, b) in combinations(enumerate(programmes), 2):
        if _is_one_order(a, b):
            orders[j] = min(orders[j], orders[i])
            continue
        own, other = a.sample.design, b.sample.design
        if own.seed is None or (own.method, own.seed) != (other.method, other.seed):
            continue
        is_twin = a.coverage.frame.bounds == b.coverage.frame.bounds
        if not is_twin and (b.coverage.locate(a.xy).feature >= 0).any():
            warn(
                f"Surveys {a.name} and {b.name} were drawn with one seed. The more alike their "
                "frames are, the less independent they are, and the limits may be too narrow."
            )
        if is_twin:
            raise EstimateError(
                f"Surveys {a.name} and {b.name} were drawn with one seed from one frame, so they "
                "are neither independent nor from a master sample. Put their rows in one table.",
                field="design",
            )
    return orders
