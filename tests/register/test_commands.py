"""``mastersample register``."""

import io

import pandas as pd
import pytest

import mastersample as ms

DETAILS = (
    *("--name", "Park birds", "--contact", "birds@example.org", "--measures", "birds"),
    *("--measures", "nests", "--years", "2026-2035", "--visibility", "agencies"),
)


def table(result):
    return pd.read_csv(io.StringIO(result.stdout), dtype=str)


@pytest.fixture
def register(run):
    return lambda *arguments, **options: run("register", *arguments, **options)


def test_the_administrator_s_commands(register, serve, new_location, monkeypatch):
    monkeypatch.setenv("MASTERSAMPLE_DATABASE", location := new_location())
    assert "There is no register" in register("token", "list", status=2).stderr
    first = register("token", "issue", "Park Trust", "--label", "Office")
    assert "Started a register" in first.stderr and "a new agency" in first.stderr
    tokens = [first.stdout.strip()]
    tokens += [
        register("token", "issue", name).stdout.strip() for name in ("park trust", "Council")
    ]
    service = serve(location)

    def agencies():
        return [service.http(each).get("/v1/register").json.get("agency") for each in tokens]

    assert agencies() == ["Park Trust", "Park Trust", "Council"]
    listed = table(register("token", "list"))
    office = listed[listed["label"] == "Office"]["id"].item()
    assert register("token", "revoke", office).stdout == "Revoked 1 token.\n"
    assert register("token", "revoke", tokens[0]).stdout == "Already revoked.\n"
    assert agencies() == [None, "Park Trust", "Council"]
    register("token", "revoke", "--agency", "PARK TRUST")
    assert agencies() == [None, None, "Council"]
    assert "no such token" in register("token", "revoke", "123", status=2).stderr
    assert "Council" in register("token", "revoke", "--agency", "Counsel", status=2).stderr
    register("token", "revoke", status=2)
    register("token", "issue", " ", status=2)
    assert "was up to date" in register("migrate").stdout

    assert "agencies: 2" in register("backup", "backup.jsonl.gz").stdout
    assert "with --database" in register("restore", "backup.jsonl.gz", status=2).stderr
    register("restore", "backup.jsonl.gz", "--database", other := new_location())
    assert serve(other).contents() == service.contents()


def test_an_agency_s_commands(register, service, token, sample, ids, tmp_path, monkeypatch):
    sample.save(tmp_path / "birds.design.json")
    sample.extend(2).save(tmp_path / "more.design.json")
    publish = ("publish", "birds.design.json", *DETAILS)
    assert "--server" in register(*publish, status=2).stderr
    monkeypatch.setenv("MASTERSAMPLE_SERVER", service.url)
    refusal = register(*publish, status=2).stderr
    assert "--token" in refusal and "MASTERSAMPLE_TOKEN" in refusal
    monkeypatch.setenv("MASTERSAMPLE_TOKEN", token)
    programme = register(*publish).stdout.strip()

    shared = register("overlap", "more.design.json", "--token", service.token("Council"))
    assert table(shared)["site_id"].tolist() == ids[:12]
    assert set(table(shared)["measures"]) == {"birds, nests"}
    assert "12 of the 20 sites are monitored, by 1 programme." in shared.stderr
    assert table(register("overlap", "more.design.json", "--ignore", "Park birds")).empty
    ms.examples.park().to_file(tmp_path / "park.gpkg")
    north = table(register("search", "park.gpkg", "--where", "block = 'north'"))
    assert int(north["sites_in_area"].item()) == (sample.sites["block"][:12] == "north").sum()
    assert table(register("search", "--bbox", "172,-42,173,-41"))["id"].tolist() == [programme]

    register("record", "Park birds", ids[0], "Wet", "--year", 2026, "--statuses", "Wet=non-target")
    new = register("replace", programme, ids[0], "--year", 2026)
    assert table(new)["site_id"].tolist() == [ids[12]]
    assert "handed out earlier" in register("replace", programme, ids[0], "--year", 2026).stderr
    sample.table().rows[1:13].assign(status="Sampled").to_csv(tmp_path / "crew.csv", index=False)
    assert "--year" in register("upload", programme, "crew.csv", status=2).stderr
    counts = register("upload", programme, "crew.csv", "--year", 2026).stdout
    assert counts == "12 recorded, 0 corrected, 0 unchanged.\n"
    assert len(table(register("history", programme))) == 13
    assert len(table(register("history", programme, "--replacements"))) == 1
    register("export", programme, "-o", "status.csv")
    assert "--overwrite" in register("export", programme, "-o", "status.csv", status=2).stderr
    assert ms.Survey(tmp_path / "status.csv").mean("priority")["n"][0] == 12
    assert table(register("export", programme))["status"].count() == 13

    register("revise", programme, status=2)
    register("revise", programme, "more.design.json", "--note", "More funds")
    register("revise", programme, "--visibility", "private")
    revisions = table(register("revisions", programme))
    assert revisions["visibility"].tolist() == ["agencies", "agencies", "private"]
    assert set(revisions["measures"]) == {"birds, nests"}
    register("design", programme, "--revision", 1, "-o", "copy.json")
    assert (tmp_path / "copy.json").read_text() == (tmp_path / "birds.design.json").read_text()
    assert "Park birds" in register("history", "Park bird", status=2).stderr


def test_a_token_is_announced_under_the_agency_s_own_spelling(register, new_location):
    database = "--database", new_location()
    register("token", "issue", "Park Trust", *database)
    assert "the agency 'Park Trust'" in register("token", "issue", "park  trust", *database).stderr
