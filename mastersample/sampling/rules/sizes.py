"""How many sites each stratum gets."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mastersample.core.arrays import Floats, Ints
from mastersample.errors import DesignError, LimitError, listing
from mastersample.frames.operations.groups import Groups
from mastersample.limits import MAX_SITES, current_limits
from mastersample.methods.frame_population import Population
from mastersample.sampling.design import Design
from mastersample.sampling.rules.strata import expected_sizes


class Sizes(NamedTuple):
    """By stratum: the base sample as first drawn, what was added to it, and the reserves."""

    first: Ints
    added: Ints
    reserves: Ints

    @property
    def base(self) -> Ints:
        return self.first + self.added

    @property
    def total(self) -> Ints:
        return self.first + self.added + self.reserves


def largest_remainders(total: int, shares: Floats) -> Ints:
    """Whole numbers in proportion to shares. A tie goes to the earlier one.

    >>> largest_remainders(10, np.array([1.0, 1.0, 1.0])).tolist()
    [4, 3, 3]
    """
    # Rounding keeps a tie a tie where the shares are areas with noise in their last bits.
    quota = np.round(total * shares / shares.sum(), 7)
    sizes: Ints = np.floor(quota).astype(np.int64)
    remainder = np.round(quota - sizes, 7)
    sizes[np.argsort(-remainder, kind="stable")[: total - sizes.sum()]] += 1
    return sizes


def by_stratum(value: Any, strata: Groups, option: str, sizes: Ints) -> Ints:
    """A count for each stratum, from one for all or some by name. A percentage is of ``sizes``."""
    values = (
        strata.match(value, option, default=0) if isinstance(value, dict) else [value] * len(sizes)
    )
    pairs = zip(values, sizes.tolist(), strict=True)
    return np.array(
        [
            math.ceil(Fraction(v.rstrip(" %")) * n / 100) if isinstance(v, str) else v
            for v, n in pairs
        ]
    )


def _with_floor(total: int, shares: Floats, floor: int) -> Ints:
    """Strata whose quota is under a floor get the floor, and the others share the rest.

    >>> _with_floor(30, np.array([1.0, 9.0, 20.0]), 5).tolist()
    [5, 8, 17]
    """
    if floor * len(shares) > total:
        raise DesignError(
            f"{len(shares)} strata of at least {floor} need {floor * len(shares)} sites. "
            "Raise `n`, or lower `min_per_stratum`.",
            field="min_per_stratum",
        )
    sizes, free = np.full(len(shares), floor), np.ones(len(shares), bool)
    while True:
        sizes[free] = largest_remainders(total - floor * int((~free).sum()), shares[free])
        if not (low := sizes < floor).any():
            return sizes
        sizes[low], free = floor, free & ~low


def _allocate(total: int, design: Design, population: Population) -> Ints:
    strata, shares = population.strata, population.extent
    if design.allocation is None:
        raise DesignError(
            f"n={total} does not say how many sites go in each {strata.column} "
            f'({listing(strata.labels, 30)}). Set `allocation` to "equal", "proportional" or '
            f'"optimal", or give `n` a size for each by name, such as {strata.labels[0]}=10.',
            field="n",
        )
    if design.allocation == "equal":
        shares = np.ones(len(shares))
    elif design.sd is not None:
        shares = shares * strata.match(design.sd, "sd")
        if not shares.any():
            raise DesignError("Every `sd` is zero. Give positive ones.", field="sd")
    sizes = _with_floor(total, shares, design.min_per_stratum or 0)
    if not sizes.all():
        found = listing((f"{name}: {n}" for name, n in zip(strata.labels, sizes, strict=True)), 30)
        raise DesignError(
            f"The {design.allocation} allocation of {total} leaves {strata.column} "
            f"{listing(np.array(strata.labels)[sizes == 0])} empty ({found}). Raise `n`, set "
            "`min_per_stratum`, or give sizes by stratum.",
            field="allocation",
        )
    return sizes


def _first_sizes(design: Design, population: Population) -> Ints:
    """The sizes that `n`, `panels` and `expected` give, which must agree."""
    strata = population.strata
    claims: dict[str, Floats | Ints] = {}
    if isinstance(design.n, dict):
        claims["n"] = np.array(strata.match(design.n, "n"))
    elif design.n is not None:
        stratified = design.stratum is not None
        claims["n"] = (
            _allocate(design.n, design, population) if stratified else np.array([design.n])
        )
    if isinstance(design.panels, dict):
        claims["panels"] = np.array([sum(row) for row in strata.match(design.panels, "panels")])
    elif isinstance(design.panels, list):
        claims["panels"] = np.full(len(strata.labels), sum(design.panels))
    if design.expected is not None:
        table = expected_sizes(population.frame, design)
        named = ~np.isnan(table).all(axis=1)
        if not (claims or named.all()):
            raise DesignError(
                f"`expected` has nothing for {strata.named(int(named.argmin()))}. Give `n` by "
                "stratum, and it will have equal probability.",
                field="expected",
            )
        claims["expected"] = np.where(
            named, np.nansum(table, axis=1), next(iter(claims.values()), 0)
        )
    source, given = next(iter(claims.items()))
    if len(claims) == 1 and source != "expected" and given.all():
        return given.astype(np.int64)
    sizes = np.clip(np.round(given), 1, MAX_SITES + 1).astype(np.int64)
    for option, claim in claims.items():
        for code in np.flatnonzero(abs(claim - sizes) > 1e-6)[:1]:
            wanted = (
                "a whole number of 1 or more"
                if option == source
                else f"{sizes[code]}, as `{source}` says"
            )
            raise DesignError(
                f"`{option}` adds up to {claim[code]:g} sites for {strata.named(code)}. "
                f"Make it add up to {wanted}"
                + (", by stratum if need be." if design.stratum else "."),
                field=option,
            )
    return sizes


def sizes_of(design: Design, population: Population) -> Sizes:
    """The sizes of a design, checked against the limit."""
    first = _first_sizes(design, population)
    sizes = Sizes(
        first,
        by_stratum(design.added, population.strata, "added", first),
        by_stratum(design.oversample, population.strata, "oversample", first),
    )
    total = int(sizes.total.sum()) * (1 + design.near) * (design.per_unit or 1)
    if total > (most := current_limits().sites):
        raise LimitError(
            f"The design has {total:,} sites, and the limit is {most:,}. Ask for fewer.",
            field="n",
        )
    return sizes
