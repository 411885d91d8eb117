"""A register of each version, which every release must open. Never make its files again.

released/0001.jsonl is a backup, and released/0001.sql is the SQLite database itself. 0002.jsonl has
the same, and a programme with clashes.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import shapely
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from mastersample_api.register import RegisterError
from mastersample_api.register.storage import backups, schema

import mastersample as ms

RELEASED = Path(__file__).parent / "released"
TRUST, COUNCIL, REVOKED = (f"mst_{digit * 12}_{digit * 64}" for digit in "123")
BIRDS = "Kōkako counts"


def check(service):
    with service.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    anyone, trust, council = map(service.register, ("", TRUST, COUNCIL))
    assert anyone.search()["name"].tolist() == [BIRDS]
    assert trust.search()["name"].tolist() == [BIRDS, "Weeds"]
    assert council.search()["name"].tolist() == [BIRDS, "Rare orchids", "Weeds"]
    with pytest.raises(RegisterError, match="revoked"):
        service.register(REVOKED).search()
    assert trust.revisions(BIRDS)["years"].tolist() == ["2026-2029", "2026-2031"]
    assert [len(trust.sample(BIRDS, 1)), len(council.sample("Weeds"))] == [8, 3]

    today = ms.draw(shapely.box(1.56e6, 5.43e6, 1.58e6, 5.45e6), region="nz-south", n=10)
    ids = today.sites["site_id"].tolist()
    always, even, odd = "2026-2031", "2026, 2028, 2030", "2027, 2029, 2031"
    assert anyone.overlap(today)[["draw_order", "years"]].to_numpy().tolist() == [
        [1, always],
        [2, always],
        [4, even],
        [5, odd],
        [6, odd],
        [7, even],
    ]
    first = trust.history(BIRDS).iloc[0]
    assert first[["site_id", "status", "note"]].tolist() == [ids[0], "not surveyed", "Gate locked"]
    survey = ms.Survey(trust.status(BIRDS))
    extent = survey.total("x")["estimate"][0] / survey.mean("x")["estimate"][0]
    assert extent == pytest.approx(20_000**2 * 4 / 5)

    again = trust.replace(BIRDS, ids[2], year=2026, crew="north")
    assert (again["site_id"], again["repeated"]) == (ids[6], True)
    given = [trust.replace(BIRDS, ids[i], "NT", year=2027)["site_id"] for i in (4, 5, 7)]
    assert given == ids[7:10]


def test_its_backup_restores(serve, new_location):
    service = serve(new_location())
    backups.restore(service.database, RELEASED / "0001.jsonl")
    check(service)


def test_clashes_and_endings_are_restored(serve, new_location):
    backups.restore((service := serve(new_location())).database, RELEASED / "0002.jsonl")
    trust = service.register(TRUST)
    assert trust.history("Clashing")["outcome"].tolist() == ["applied", "clash", *["applied"] * 4]
    assert trust.clashes("Clashing")[["kind", "crew"]].to_numpy().tolist() == [
        ["status", "south"],
        ["replacement", "south"],
    ]
    assert trust.replacements("Clashing")["crew"].tolist() == ["north"]


def test_its_database_migrates(serve, new_sqlite):
    with closing(sqlite3.connect(path := new_sqlite())) as connection:
        connection.executescript((RELEASED / "0001.sql").read_text(encoding="utf-8"))
    service = serve(path)
    assert service.database.migrate() == "0001"
    check(service)


def test_a_replaced_site_that_was_due_beside_its_replacement_is_so_no_longer(serve, new_sqlite):
    with closing(sqlite3.connect(path := new_sqlite())) as connection, connection:
        connection.executescript((RELEASED / "0001.sql").read_text(encoding="utf-8"))
        # What that version left once the failure was taken back.
        replaced = "site_id IN (SELECT replaces FROM replacements)"
        connection.execute(f"UPDATE sites SET years = '2026, 2028, 2030' WHERE {replaced}")
        counts = "SELECT count(*) FROM evaluations UNION ALL SELECT count(*) FROM replacements"
        before = [count for (count,) in connection.execute(counts)]
    (service := serve(path)).database.migrate()
    assert [len(service.contents()[name]) for name in ("evaluations", "replacements")] == before
    check(service)
