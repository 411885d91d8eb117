"""Made-up exports of our XLSForm, laid out as each field app lays them out.

The agency has added a group with `cover`, and a repeat of trees with `basal_area`.
"""

import zipfile

import pandas as pd

import mastersample as ms


def visits(form):
    """What crews entered for the example's results, by the names and labels in a form."""
    choices = pd.read_excel(form, "choices")
    statuses = choices[choices["list_name"] == "statuses"].set_index("name")["label"]
    sites = choices[choices["list_name"] == "sites"].set_index("name")
    results = ms.examples.results().dropna(subset="status")
    meaning = {"sampled": "sampled", "nontarget": "non_target"}
    names = [
        meaning.get("".join(filter(str.isalpha, text.lower())), "inaccessible")
        for text in results["status"]
    ]
    picked = sites.loc[results["site_id"]]
    return pd.DataFrame(
        {
            "year": 2026,
            "site_kind": picked["kind"].to_numpy(),
            "picked_by": "list",
            "site_by_list": picked.index,
            "site_by_map": None,
            "site_id": picked.index,
            "failed_site": None,
            "replaces": None,
            "status": names,
            "note": None,
            "cover": results["cover"].to_numpy(),
        }
    ).assign(status_label=statuses[names].to_numpy(), site_shown=picked["label"].to_numpy())


def _parts(form):
    rows = visits(form)
    questions = pd.read_excel(form, "survey").dropna(subset="name").set_index("name")
    own = [name for name in questions.index if name not in ("results", "gps_fix")]
    assert set(own) <= set(rows)
    trees = ms.examples.trees()
    names = ms.examples.results().set_index("label")["site_id"]
    ids = trees["site_id"] if "site_id" in trees else trees["label"].map(names)
    parents = pd.Index(rows["site_id"]).get_indexer(ids)
    return rows, rows[own], trees[["species", "basal_area"]], parents, questions["label"]


def odk(form, folder):
    """ODK Central's zip, with a submission that was rejected on review."""
    rows, own, trees, parents, _ = _parts(form)
    keys = pd.Series([f"uuid:{number:08x}" for number in range(len(rows))])
    main = own.assign(
        **{"results-gps_fix-Latitude": -41.5, "results-gps_fix-Longitude": 172.5},
        **{"results-canopy-cover": rows["cover"], "meta-instanceID": keys},
        KEY=keys,
        SubmitterName="north",
        Status=None,
        ReviewState=None,
    )
    main.insert(0, "SubmissionDate", "2026-11-03T04:05:06.000Z")
    slip = main[:1].assign(status="access_denied", KEY="uuid:slip", ReviewState="rejected")
    above = keys[parents].to_numpy()
    repeat = trees.assign(PARENT_KEY=above, KEY=[f"{k}/tree[{i}]" for i, k in enumerate(above)])
    with zipfile.ZipFile(path := folder / "odk.zip", "w") as archive:
        archive.writestr("sites.csv", pd.concat([main, slip]).to_csv(index=False))
        archive.writestr("sites-tree.csv", repeat.to_csv(index=False))
    return path


def _workbook(path, main, repeat):
    with pd.ExcelWriter(path) as writer:
        main.to_excel(writer, sheet_name="sites", index=False)
        repeat.to_excel(writer, sheet_name="tree", index=False)
    return path


def kobo(form, folder):
    """KoboToolbox's default workbook, in which questions and answers go by their labels."""
    rows, own, trees, parents, labels = _parts(form)
    main = own.assign(status=rows["status_label"], site_by_list=rows["site_shown"])
    main = main.rename(columns=labels.dropna()).assign(
        cover=rows["cover"], _status="submitted_via_web", _index=range(1, len(rows) + 1)
    )
    repeat = trees.assign(_index=range(1, len(trees) + 1), _parent_index=parents + 1)
    return _workbook(folder / "kobo.xlsx", main, repeat)


def survey123(form, folder):
    rows, own, trees, parents, _ = _parts(form)
    keys = pd.Series([f"{{{number:08X}}}" for number in range(len(rows))])
    main = own.assign(cover=rows["cover"], GlobalID=keys, x=172.5, y=-41.5)
    repeat = trees.assign(ParentGlobalID=keys[parents].to_numpy())
    return _workbook(folder / "survey123.xlsx", main, repeat)


APPS = (odk, kobo, survey123)
PER_HECTARE = {"per_site": "sum", "absent": "zero", "plot_area": 0.05, "extent_unit": "ha"}
