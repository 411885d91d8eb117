"""What an order of sites has to implement. Add it to `table.METHODS`, and every design has it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.frames.frame import Frame
from mastersample.masters.definitions import Region
from mastersample.methods.frame_population import Population
from mastersample.methods.record import Record
from mastersample.methods.sites import NO_NUMBER, Sites
from mastersample.methods.space import Values

Source = Literal["region", "seed", "order"]


class Request(NamedTuple):
    """All that a method may know of a design."""

    population: Population
    #: Each stratum's size when it was first drawn, legacy sites included.
    sizes: Ints
    master: Region | None = None
    seed: int = 0
    #: The column of ranks.
    column: str = ""
    #: The feature and the id of each legacy site.
    legacy: Ints = np.empty(0, np.int64)
    legacy_ids: Sequence[str] = ()
    #: The column of permanent ids.
    key: str = ""
    #: The polygons or lines that the points stand for, if they do.
    units: Frame | None = None
    #: The start of this very order, if a design file has it.
    record: Record | None = None
    #: The values, at any sites, of the covariates to spread over.
    covariates: Callable[[Sites], Values] | None = None


class Method(ABC):
    """An order of the sites of each stratum."""

    #: What a site table's ``drawn_by`` calls it.
    name: ClassVar[str]
    #: The option that fixes the order. Without a seed, sites are numbered, and can be shared.
    source: ClassVar[Source]
    #: Whether it is balanced on the frame itself, and not on wider ground that the frame cuts.
    fits_frame: ClassVar[bool] = True

    def __init__(self, request: Request) -> None:
        self.request, self.population = request, request.population

    def covariates_at(self, sites: Sites) -> Values | None:
        return self.request.covariates and self.request.covariates(sites)

    def on_record(self) -> Record | None:
        """The start of the order, if a design file must keep it."""
        return None

    @abstractmethod
    def first(self, counts: Ints) -> Sites:
        """The first sites of each stratum; fewer only where there are no more."""

    @abstractmethod
    def why_no_more(self) -> str:
        """Why a stratum runs out of sites, and the remedy."""

    @property
    def prefix(self) -> str:
        """What its sites' ids start with."""
        return self.name if self.request.master is None else self.request.master.name

    def weights(self, sites: Sites, sizes: Ints) -> Floats:
        """The weights of some sites, in a sample of the first ``sizes``."""
        return self.population.weights(sites, sizes)

    def legacy_numbers(self) -> Ints | None:
        """The ``master_seq`` of each legacy site, as far as that is known before any is drawn."""
        if self.source != "region":
            return None
        form = re.compile(rf"{re.escape(self.prefix)}-([1-9][0-9]{{0,15}})")
        matches = map(form.fullmatch, self.request.legacy_ids)
        return np.array([int(match[1]) if match else NO_NUMBER for match in matches])

    def pool(self, counts: Ints) -> Sites:
        """The sites that near replacements are picked from: at least so many, if there are."""
        return self.first(counts)

    def pool_shares(self, sizes: Ints) -> Floats | None:
        """For an order that balances a random pool of candidates, and not the frame itself: the
        share of each stratum's pool that a sample takes. That much of it is as if random.
        """
        return None

    def rounds(self, stratum: int) -> Iterator[tuple[int, Floats]] | None:
        """Numbers of new sites, with the chance of each point of `Population.drawable_points`.

        A chance is linear between them. None if it is in proportion to that number throughout.
        """
        return None
