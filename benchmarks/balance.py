"""How well balanced the draws are: mean Pielou at n = 50, beside spsurvey's GRTS."""

from collections.abc import Iterator

import pandas as pd

import mastersample as ms
from benchmarks.harness import Row, reference


def run() -> Iterator[Row]:
    peer = pd.read_csv(reference("answers/balance_of_peer_draws.csv")).query("method == 'grts'")
    for name, theirs in zip(peer["frame"], peer["mean_pielou"], strict=True):
        table = ms.compare(reference(f"frames/{name}.gpkg"), 50, repeats=1000, prefixes=False).table
        for row in table.itertuples():
            found = Row(
                f"`{name}`, {row.method.upper()}", f"{row.pielou:.4f} ± {row.pielou_se:.4f}"
            )
            if row.method == "grts":
                beside, met = f"spsurvey {theirs:.4f}", bool(row.pielou <= theirs)
                found = found._replace(beside=beside, target="no higher", met=met)
            yield found
