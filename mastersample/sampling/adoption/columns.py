"""What another program's site table says of each site."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mastersample.core.arrays import Bools, Floats, Ints, divided
from mastersample.core.labels import Labels
from mastersample.core.names import label, natural_order, plain_name
from mastersample.core.text import TEXT, as_floats
from mastersample.errors import DesignError, MasterSampleError, listing, warn
from mastersample.readers.tables import find_column
from mastersample.sampling.adoption.options import AdoptOptions
from mastersample.sampling.rules.uses import BASE, NEAR, OVER, read_uses, reserve_column

#: The usual names of each option's column, in spsurvey 4 and 5, spbal, SDrawNPS and here.
_USUAL = {
    "site_id": ("site_id", "plot_id", "id", "site", "plot"),
    "weight": ("wgt", "weight", "design_weight"),
    "stratum": ("stratum", "strata"),
    "category": ("caty", "mdcaty", "wgt_class"),
    "site_use": ("site_use",),
    "panel": ("panel", "panel_id"),
    "draw_order": ("draw_order", "spbalSeqID"),
    "replaces": ("replsite", "replaces"),
}
# spsurvey writes these where a design has no strata, categories or near sites.
_NOTHING = {"", "none", "na", "equal"}
_LIKE_WEIGHTS = re.compile(r"wgt|wght|weight|^wts?$|^ip$|inclusion|prob")
_COUNTING = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]


def texts_of(values: pd.Series) -> Labels:
    """A column as text in its natural order, in which 1 and 1.0 are alike."""
    codes, distinct = pd.factorize(values.astype(object))
    texts = [label(value) for value in distinct]
    names = sorted(set(texts) - {""}, key=natural_order)
    places = {name: place for place, name in enumerate(names)}
    return Labels(names, np.array([*(places.get(text, -1) for text in texts), -1])[codes])


def _counting_order(name: str) -> list[Any]:
    """A key under which Panel 2 comes before Panel 10, and PanelOne before PanelFour."""
    words = re.findall(r"\d+|[A-Z]?[a-z]+|[^\W\d_]+", name)
    return [
        natural_order(str(_COUNTING.index(word) + 1) if word in _COUNTING else word)
        for word in map(str.lower, words)
    ]


class Described(NamedTuple):
    """A value for each row of the table."""

    ids: list[str]
    use: Ints
    #: None where the table has no such column.
    weight: Floats | None
    strata: Labels | None
    categories: Labels | None
    panels: Labels
    parent: Ints
    order: Floats
    #: The table's column for each option that it has one for.
    columns: dict[str, Any]

    @property
    def is_of_spbal(self) -> bool:
        return plain_name(self.columns.get("draw_order")) == "spbalseqid"

    def named(self, rows: Bools) -> str:
        return listing(np.array(self.ids)[rows], 8)


def _other_weights(table: pd.DataFrame, plain: dict[str, Any]) -> Any:
    """spsurvey's column of chances, if there is no doubt that no other holds the weights."""
    likely = [own for name, own in plain.items() if _LIKE_WEIGHTS.search(name) and name != "ip"]
    if likely := [name for name in likely if np.nanmax([0, *as_floats(table[name])]) > 0]:
        raise DesignError(
            f"Does {listing(likely)} hold the design's weights? If so, name it with `weight`. If "
            "each stratum's sites were equally likely, turn `weight` off.",
            field="weight",
        )
    return plain.get("ip")


def _columns(table: pd.DataFrame, options: AdoptOptions) -> dict[str, Any]:
    plain = {plain_name(name): name for name in table.columns[::-1]}
    found: dict[str, Any] = {}
    for option, usual in _USUAL.items():
        given = getattr(options, option)
        # Strata and categories may be named by the frame's column.
        is_frame_s = option in ("stratum", "category") and plain_name(given) not in plain
        if given and not is_frame_s:
            found[option] = find_column(table, given, option)
        elif given is not False:
            found[option] = next((plain[n] for n in map(plain_name, usual) if n in plain), None)
    if "unitwgt" in plain:
        raise DesignError(
            "The table is of two stages, which cannot be adopted. Estimate from it as it is.",
            field="sites",
        )
    if options.weight is None and found["weight"] is None:
        found["weight"] = _other_weights(table, plain)
    if found["site_use"] is None:
        found["site_use"] = reserve_column(table, warn)
    return {option: name for option, name in found.items() if name is not None}


def _groups(table: pd.DataFrame, name: Any) -> Labels | None:
    groups = None if name is None else texts_of(table[name])
    return groups if groups and {text.casefold() for text in groups.names} - _NOTHING else None


def _ids(table: pd.DataFrame, name: Any, strata: Labels | None) -> list[str]:
    if name is None:
        raise DesignError(
            f"The table has no column of ids. Name it with `site_id`: one of {listing(table, 40)}.",
            field="site_id",
        )
    ids = pd.Series(texts_of(table[name]).texts())
    if (blank := np.flatnonzero(ids == "")).size:
        raise DesignError(
            f"{name} is blank in row {listing(blank + 1)}. Give each site its id.", field="site_id"
        )
    if (
        not ids.is_unique
        and strata is not None
        and (within := strata.texts() + "-" + ids).is_unique
    ):
        warn(f"The ids repeat between strata, so each now starts with its stratum: {within[0]}.")
        return list(within)
    if not ids.is_unique:
        raise DesignError(
            f"These sites have several rows: {listing(ids[ids.duplicated()].unique(), 8)}. Give "
            "the design's own table, with one row for each site.",
            field="site_id",
        )
    return list(ids)


def _numbers(table: pd.DataFrame, name: Any, option: str, needed: Bools, ids: list[str]) -> Floats:
    cells = table[name]
    if cells.dtype.kind == "O":
        # R prints a unit after its number.
        cells = cells.astype(TEXT).str.replace(r"\s*\[.*\]$", "", regex=True)
    values: Floats = as_floats(cells)
    least = 0 if option == "weight" else -np.inf
    if (bad := needed & ~(np.isfinite(values) & (values > least))).any():
        raise DesignError(
            f"{name} is not a number{' above 0' * (option == 'weight')} at "
            f"{listing(np.array(ids)[bad], 8)}, but {label(table[name][bad].iloc[0])!r}. Give the "
            f"values that the design was drawn with, or name another column with `{option}`.",
            field=option,
        )
    return values


def _parents(table: pd.DataFrame, name: Any, ids: list[str], use: Ints) -> Ints:
    parent = np.arange(len(ids))
    if (near := use == NEAR).any():
        named = [""] * len(ids) if name is None else texts_of(table[name]).texts()
        parent[near] = pd.Index(ids).get_indexer(named)[near]
    if (lost := (parent < 0) | (use[parent] == NEAR)).any():
        raise DesignError(
            f"The near sites {listing(np.array(ids)[lost], 8)} do not say which site they replace. "
            "Name that column with `replaces`, and keep those sites' rows.",
            field="replaces",
        )
    return parent


def _in_turn(found: Labels, order: Floats, options: AdoptOptions) -> list[str]:
    """The panels in order: as given, by their numbers, or else as their first sites come."""
    if (given := options.panel_names) is not None:
        if sorted(given) != sorted(found.names):
            raise DesignError(
                f"Give `panel_names` each of these once: {listing(found.names, 40)}.",
                field="panel_names",
            )
        return given
    keys = {name: _counting_order(name) for name in found.names}
    if len({tuple(text for is_text, _, text in key if is_text) for key in keys.values()}) == 1:
        return sorted(keys, key=keys.__getitem__)
    names = list(filter(None, dict.fromkeys(found.texts()[np.argsort(order, kind="stable")])))
    if options.revisit is not None:
        warn(f"The plan takes the panels as {listing(names, 40)}. Give any other as `panel_names`.")
    return names


def _panels(
    table: pd.DataFrame, name: Any, ids: list[str], use: Ints, order: Floats, options: AdoptOptions
) -> Labels:
    """The base sites' panels."""
    planned = use <= BASE
    found = None if name is None else texts_of(table[name]).among(np.flatnonzero(planned))
    if found is None or len(found.names) < 2:
        return Labels([], np.full(len(ids), -1))
    if (blank := planned & (found.codes < 0)).any():
        raise DesignError(
            f"{name} is blank at {listing(np.array(ids)[blank], 8)}. Give each its panel.",
            field="panel",
        )
    if shared := [text for text in found.names if re.fullmatch(r"\d+([,;] ?\d+)+", text)]:
        raise DesignError(
            f"{name} has {shared[0]!r}, but a site can be in only one panel. Give the shared sites "
            "a panel with a name of its own, and say when it is due with `revisit`.",
            field="panel",
        )
    names = _in_turn(found, order, options)
    codes = np.array([*map(names.index, found.names), -1])[found.codes]
    return Labels(names, np.where(planned, codes, -1))


def _order(table: pd.DataFrame, name: Any, ids: list[str], use: Ints) -> Floats:
    """Ids are numbered in the order of the draw, however the rows have since been sorted."""
    if name is not None:
        return np.nan_to_num(_numbers(table, name, "draw_order", use != NEAR, ids))
    numbers = pd.Series(ids).str.extract(r"(\d{1,15})\D*$")[0].astype(float)
    return np.asarray(numbers.fillna(0))


def described(table: pd.DataFrame, options: AdoptOptions) -> Described:
    """Read the design's columns of a table."""
    columns = _columns(table, options)
    strata, categories = (_groups(table, columns.get(key)) for key in ("stratum", "category"))
    ids, use = _ids(table, columns.get("site_id"), strata), np.full(len(table), BASE)
    if "site_use" in columns:
        if (blank := texts_of(table[columns["site_use"]]).codes < 0).any() and plain_name(
            columns["site_use"]
        ) == "siteuse":
            raise DesignError(
                f"{columns['site_use']} is blank at {listing(np.array(ids)[blank], 8)}. Say "
                "whether each is base, legacy, over or near.",
                field="site_use",
            )
        try:
            use = read_uses(table[columns["site_use"]])
        except MasterSampleError as error:
            raise DesignError(str(error), field="site_use") from None
    elif plain_name(columns.get("replaces")) == "replsite":
        replaced = texts_of(table[columns["replaces"]])
        use = np.select([replaced.are("Next"), replaced.are(*ids)], [OVER, NEAR], BASE)
    if strata is not None and (strata.codes < 0).any():
        raise DesignError(
            f"{columns['stratum']} is blank at {listing(np.array(ids)[strata.codes < 0], 8)}. Give "
            "each site its stratum.",
            field="stratum",
        )
    weight = None
    if "weight" in columns:
        weight = _numbers(table, columns["weight"], "weight", use <= BASE, ids)
        if plain_name(columns["weight"]) == "ip":
            weight = divided(np.ones(len(weight)), weight)
    parent = _parents(table, columns.get("replaces"), ids, use)
    order = _order(table, columns.get("draw_order"), ids, use)
    panels = _panels(table, columns.get("panel"), ids, use, order, options).take(parent)
    return Described(ids, use, weight, strata, categories, panels, parent, order, columns)
