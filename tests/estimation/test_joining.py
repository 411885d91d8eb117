"""Results that have only an id or a label, and the exports of field apps."""

import zipfile

import pandas as pd
import pytest

import mastersample as ms
from tests.estimation.filled import by_hand, heard, refused, results, same, sample, surveyed, trees

PER_HECTARE = {"per_site": "sum", "absent": "zero", "plot_area": 0.05, "extent_unit": "ha"}


def phone(name="site_id"):
    table = results().dropna(subset="status").sample(frac=1, random_state=1)
    return table[[name, "status", "cover"]].reset_index(drop=True)


def total(table, **options):
    return ms.Survey(table, design=sample(), **options).total("cover", "block")


@pytest.mark.parametrize("name", ["site_id", "label"])
@pytest.mark.parametrize("spell", [str, str.upper, lambda text: f" {text.replace('-', ' ')} "])
def test_ids_or_labels_are_enough(name, spell):
    table = phone(name)
    table[name] = table[name].map(spell)
    same(total(table.rename(columns={name: "Where"})), total(results()))


def test_a_measurement_may_be_called_weight():
    table = phone().rename(columns={"cover": "weight"})
    same(ms.Survey(table, design=sample()).total("weight", "block"), total(results()))


def test_without_the_design_the_error_asks_for_it():
    with refused("`design`"):
        ms.Survey(phone())


def test_an_unknown_id_is_named_with_the_likeliest():
    table = phone()
    right = table.loc[0, "site_id"]
    table.loc[0, "site_id"] = right.replace("south", "suoth")
    _, said = heard(lambda: total(table))
    assert "suoth" in said[0] and f"(like {right})" in said[0]


def test_a_repeated_id_is_named_and_each_remedy_works():
    table = phone()
    twice = pd.concat([table, table[surveyed(table)][:1]])
    with refused(twice["site_id"].iloc[-1]):
        total(twice)
    same(total(twice, visits="average"), total(table))


def test_results_that_leave_out_the_failed_sites():
    table = phone()
    _, said = heard(lambda: total(table[surveyed(table)].drop(columns="status")))
    assert "no row for" in said[0] and "Add a row for each, with its status" in said[0]


def test_another_survey_s_design():
    with refused("give the `design` that these sites are from"):
        ms.Survey(phone(), design=ms.draw(ms.examples.park(), method="grts", seed=1, n=9))


def submissions():
    """The visits, each with a key, and the trees with their visit's key."""
    visits = phone()
    visits["key"] = [f"uuid:{number:04x}" for number in range(len(visits))]
    rows = trees().merge(visits[["site_id", "key"]]).drop(columns="site_id")
    return visits, rows


def odk(folder):
    visits, rows = submissions()
    rejected = visits[surveyed(visits)][:1].assign(key="uuid:bad", cover=999.0)
    visits = pd.concat([visits, rejected.assign(ReviewState="rejected")])
    rows = pd.concat([rows, rows[:2].assign(key="uuid:bad")])
    names = {"site_id": "visit-site", "status": "visit-status", "cover": "plot-canopy-cover"}
    visits = visits.rename(columns=names | {"key": "KEY"})
    visits = visits.assign(SubmissionDate="2026-03-01T10:00:00.000Z", Status=None, Edits=0)
    rows = rows.rename(columns={"key": "PARENT_KEY", "basal_area": "size-basal_area"})
    rows["KEY"] = rows["PARENT_KEY"] + [f"/tree[{n}]" for n in range(len(rows))]
    with zipfile.ZipFile(path := folder / "plots.zip", "w") as archive:
        archive.writestr("plots.csv", visits.to_csv(index=False))
        archive.writestr("plots-tree.csv", rows.to_csv(index=False))
    return path


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False)
    return path


def kobo(folder):
    visits, rows = submissions()
    names = {"site_id": "visit/site", "status": "visit/status", "cover": "plot/cover"}
    visits = visits.rename(columns=names | {"key": "_uuid"})
    visits = visits.assign(_status="submitted_via_web", _index=range(1, len(visits) + 1))
    rows = rows.rename(columns=lambda name: f"tree/{name}")
    rows = rows.rename(columns={"tree/key": "_submission__uuid"})
    rows["_parent_index"] = rows["_submission__uuid"].map(visits.set_index("_uuid")["_index"])
    return workbook(folder / "kobo.xlsx", Plots=visits, tree=rows.assign(_index=range(len(rows))))


def survey123(folder):
    visits, rows = submissions()
    visits = visits.rename(columns={"key": "GlobalID"}).assign(x=172.6, y=-41.2)
    rows = rows.rename(columns={"key": "ParentGlobalID"})
    rows["GlobalID"] = [f"t{number}" for number in range(len(rows))]
    return workbook(folder / "s123.xlsx", survey_0=visits, tree_1=rows)


@pytest.mark.parametrize("export", [odk, kobo, survey123])
@pytest.mark.slow
def test_exports_with_groups_and_repeats(tmp_path, export):
    path = export(tmp_path)
    same(total(path), total(results()))
    expected = ms.Survey(by_hand(results(), trees()), extent_unit="ha").total("basal_area")
    for records in (None, "tree"):
        survey = ms.Survey(path, design=sample(), records=records, **PER_HECTARE)
        same(survey.total("basal_area"), expected)
    count = survey.count("basal_area").iloc[0]
    assert count["used"] == len(trees()) and count.get("rejected", 0) == 2 * (export is odk)
