"""What a result says of itself: what it is about, its count, and its own warnings."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from mastersample.core.names import as_number
from mastersample.errors import warn
from mastersample.estimation.fieldwork import Fieldwork
from mastersample.estimation.observations.levels import COUNT
from mastersample.estimation.observations.tally import count_table

#: Keys among a result's ``attrs``.
ABOUT, WARNINGS = "about", "warnings"
# These have lines of their own.
_SAID_APART = {"where", "sheet", "confidence", "extent_unit"}


def years_of(work: Fieldwork) -> list[str]:
    """The years of the surveyed sites, if a column has them."""
    if (name := work.results.usual("year")) is None or name in work.results.disputed:
        return []
    return work.results.labels(name, "year").among(work.design.surveyed).names


def check_order(first: Fieldwork, second: Fieldwork) -> None:
    before, after = (
        [as_number(year) or 0.0 for year in years_of(work)] for work in (first, second)
    )
    if before and after and max(after) < min(before):
        warn(
            f"The second survey is of {max(after):g}, and the first of {min(before):g}, so the "
            "change runs backwards in time. Check the years, and give the earlier survey first."
        )


def name_of(work: Fieldwork, number: int) -> str:
    """One of several surveys, by its number and any file."""
    return f"survey {number}" + (f" ({name})" if (name := work.values.dataset.sites.name) else "")


def programme_counts(work: Fieldwork) -> pd.DataFrame:
    """For a combined survey: each programme's surveyed sites, and those that another has too."""
    sites = work.results.labels("survey", "by")
    ids = work.results.labels("site_id", "site_id").codes
    rows = []
    for number, part in enumerate(work.parts, 1):
        shared = sites.are(
            *(name for name in sites.names if "+" in name and str(number) in name.split("+"))
        )
        count = len(np.unique(ids[shared & work.records.visited]))
        rows.append({"programme": name_of(part, number), "own": len(part), "shared": count})
    return pd.DataFrame(rows)


def about(work: Fieldwork) -> dict[str, str]:
    """A survey's files, years, filter, size and unit, and the options that were given."""
    dataset, source = work.values.dataset, work.source
    options = source.options.model_dump(exclude_defaults=True, exclude=_SAID_APART)
    facts = {
        "source": dataset.sites.name,
        "records": dataset.records.name if dataset.records and dataset.varying is None else None,
        "design": source.sample.title() if source.sample else None,
        "years": ", ".join(years_of(work)),
        "filter": source.options.where,
        "surveyed": f"{len(work):,} sites",
        "unit": source.extent_unit or "not stated",
        "options": "; ".join(f"{name} = {value}" for name, value in options.items()),
    }
    if work.parts:
        rows = programme_counts(work).to_numpy().tolist()
        facts["programmes"] = "; ".join(
            f"{name}: {own:,} surveyed, {shared:,} shared" for name, own, shared in rows
        )
        facts["years"] = ", ".join(sorted({year for part in work.parts for year in years_of(part)}))
    return {name: str(text) for name, text in facts.items() if text}


def about_occasions(works: dict[str, Fieldwork]) -> dict[str, str]:
    """The same for several occasions, by name. What they have in common is said once."""
    facts = {name: about(work) for name, work in works.items()}
    found = {}
    for key in dict.fromkeys(key for own in facts.values() for key in own):
        texts = {name: own[key] for name, own in facts.items() if key in own}
        is_common = len(texts) == len(facts) and len(set(texts.values())) == 1
        each = (text if text == name else f"{name}: {text}" for name, text in texts.items())
        found[key] = next(iter(texts.values())) if is_common else "; ".join(each)
    return found


def stamp(
    table: pd.DataFrame, facts: dict[str, str], confidence: float, warnings: Iterable[str]
) -> None:
    """Put what a result is about, and its warnings, among its ``attrs``."""
    facts = facts | {"confidence": f"{100 * confidence:g}%"}
    if "extent_unit" in table:
        unit = facts["unit"] = table["extent_unit"].dropna().iloc[0]
        per = {"count": "for each site", "not stated": "per unit of the weights"}.get(
            unit, f"per {unit}"
        )
        facts["totals"] = (
            f"A total takes each measurement to be {per}, and multiplies it by the extent."
        )
    table.attrs |= {ABOUT: facts, WARNINGS: list(dict.fromkeys(warnings))}


def result_sheets(
    tables: dict[str, pd.DataFrame], more_warnings: Iterable[str] = ()
) -> dict[str, pd.DataFrame]:
    """A workbook's sheets: some tables, and then what the first one says of itself."""
    said, sheets = next(iter(tables.values())).attrs, dict(tables)
    if notes := list(dict.fromkeys([*more_warnings, *said.get(WARNINGS, ())])):
        sheets["notes"] = pd.DataFrame({"note": [note.replace("`", "") for note in notes]})
    if said.get(COUNT):
        sheets["count"] = count_table(said[COUNT])
    if ABOUT in said:
        sheets["about"] = pd.DataFrame(said[ABOUT].items(), columns=["item", "value"])
    return sheets
