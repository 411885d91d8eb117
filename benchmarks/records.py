"""A million records of 300 species at 5,000 sites, beside the time to read them with pandas."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mastersample as ms
from benchmarks.harness import Row, costs, extra_memory, seconds

SITES, SPECIES, RECORDS = 5000, 300, 1_000_000


def write_tables(folder: Path) -> None:
    """The sites, their trees, and both as one table. A few species are common, and most rare."""
    island, random = ms.examples.islands().query("island == 'South'"), np.random.default_rng(1)
    sites = ms.draw(island, "nz-south", SITES).table().rows.assign(status="Sampled")
    abundance = 1 / np.arange(1, SPECIES + 1)
    names = [f"Species {number}" for number in range(SPECIES)]
    columns = {
        "site_id": np.sort(random.choice(sites["site_id"], RECORDS)),
        "species": random.choice(names, RECORDS, p=abundance / abundance.sum()),
        "basal_area": random.lognormal(-3, 1, RECORDS).round(5),
    }
    trees = pd.DataFrame(columns)
    sites.to_csv(folder / "sites.csv", index=False)
    trees.to_csv(folder / "trees.csv", index=False)
    sites.merge(trees).to_csv(folder / "both.csv", index=False)


def means(folder: str, name: str) -> pd.DataFrame:
    """Every species' mean, from the files."""
    table, records = Path(folder, name), None
    if name == "trees.csv":
        table, records = Path(folder, "sites.csv"), table
    survey = ms.Survey(table, records=records, each="species", per_site="sum", absent="zero")
    return survey.mean("basal_area")


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        write_tables(Path(folder))
        for name, case in (("trees.csv", "beside the sites"), ("both.csv", "in one table")):
            ours = seconds(lambda name=name: means(folder, name))  # type: ignore[misc]
            read = seconds(lambda name=name: pd.read_csv(Path(folder, name)))  # type: ignore[misc]
            yield costs(f"300 species' means, {case}", ours, "pandas reads it in", read, 15)
            setup = "from benchmarks.records import means"
            _, extra = extra_memory(setup, f"means({folder!r}, {name!r})")
            yield Row("Its memory", f"{extra / 1e9:.2f} GB", target="under 2 GB", met=extra < 2e9)
