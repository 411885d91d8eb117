"""What users stored with a release opens whole, and gives the same sites, for ever.

Each folder holds one format version. Its files are never edited or written again: if a test here
fails, the code is at fault.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

import mastersample as ms
from mastersample.sampling.storage.design_file import to_document

HERE = Path(__file__).parent
DESIGNS = sorted(HERE.glob("*/designs/*.design.json"))


def read(path):
    return pd.read_csv(path, encoding="utf-8")


@pytest.mark.filterwarnings(
    "ignore:A minimum distance", "ignore:.*share their places", "ignore:In this design"
)
@pytest.mark.parametrize("path", DESIGNS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_design_file_gives_its_sites(path):
    expected = read(path.parents[1] / "sites.csv")
    expected = expected[expected["design"] + ".design.json" == path.name].reset_index(drop=True)
    sample = ms.replay(path)
    # On the world, x and y come from PROJ, and the digest holds the sites to the bit.
    places = ["x", "y"] if sample.frame.on_world is None else []
    assert sample.sites[["x", "y"]].to_numpy() == pytest.approx(
        expected[["x", "y"]].to_numpy(), abs=0.01
    )
    for column in ("site_id", "stratum", "panel", "site_use", "replaces", *places):
        assert sample.sites[column].dropna().to_dict() == expected[column].dropna().to_dict()
    assert sample.weight == pytest.approx(
        expected["weight"].to_numpy(), rel=1e-12 if places else 1e-9
    )

    saved = json.loads(path.read_text(encoding="utf-8"))
    again = to_document(sample.realised)
    for member in ("version", "region", "design", "frame", "legacy"):
        assert again[member] == saved[member]


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/labelled/*.design.json")), ids=lambda p: p.name
)
def test_a_design_file_gives_its_labels(path):
    expected = read(path.with_name(path.name.replace(".design.json", ".csv")))
    assert ms.replay(path).sites[list(expected)].to_numpy().tolist() == expected.to_numpy().tolist()


def test_every_option_is_guarded():
    used = {name for path in DESIGNS for name in json.loads(path.read_bytes())["design"]}
    assert used == set(ms.Design.model_fields)


@pytest.mark.parametrize("folder", sorted(path.parent for path in HERE.glob("*/codes.csv")))
def test_share_codes_and_region_files(folder):
    files = {master.name: master for master in map(ms.region, folder.glob("regions/*.json"))}
    for row in read(folder / "codes.csv").itertuples():
        coded, named = ms.region(row.code), files.get(row.name) or ms.region(row.name)
        assert coded.definition() == named.definition()
        assert coded.site(row.k) == named.site(row.k) == (row.x, row.y)
