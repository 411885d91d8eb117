"""Where the register is kept, its migrations, and its backups."""

import gzip
import shutil
import socket
import sys
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from mastersample_api.register import RegisterError
from mastersample_api.register.storage import backups, schema, versions
from mastersample_api.register.storage.database import Database, StorageError
from sqlalchemy import exc, inspect

import mastersample as ms

pytestmark = pytest.mark.slow

NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "{new}", "{old}"

def upgrade():
    op.add_column("agencies", sa.Column("country", sa.Text))
    {then}
"""


@pytest.fixture
def filled(service, publish, trust, council, sample, ids):
    programme = publish(sample, name="Kōkako 🦜", visibility="private")
    publish(sample, by=council)
    trust.revise(programme, sample.extend(oversample=1))
    trust.replace(programme, ids[0], "No access", year=2026, note='A "locked" gate\\')
    service.revoke(service.token("Park Trust", "Lost phone"))
    return service


@pytest.fixture
def backup(filled, tmp_path):
    backups.back_up(filled.database, path := tmp_path / "backup.jsonl")
    return path


@pytest.fixture
def next_release(monkeypatch, tmp_path):
    """Makes this release one with a further migration."""
    folder = shutil.copytree(Path(versions.__file__).parent, tmp_path / "storage")
    old, new = schema.VERSION, f"{int(schema.VERSION) + 1:04}"

    def install(then="pass"):
        script = NEXT_MIGRATION.format(old=old, new=new, then=then)
        (folder / "migrations" / "versions" / "next.py").write_text(script)
        monkeypatch.setattr(versions, "__file__", str(folder / "versions.py"))
        monkeypatch.setattr(schema, "VERSION", new)

    return install


def has_country(database):
    with database.reading(any_version=True) as connection:
        return "country" in [each["name"] for each in inspect(connection).get_columns("agencies")]


def test_drawing_needs_no_database_and_makes_none(serve, new_location, park_json):
    service = serve(new_location())
    http, body = service.http(), {"region": "nz-south", "frame": park_json, "n": 3}
    assert http.post("/v1/samples", json=body).status_code == 200
    assert http.get("/v1/register").json == {"enabled": False, "agency": None}
    for answer in (http.get("/v1/programmes"), http.post("/v1/samples?overlap=true", json=body)):
        assert (answer.status_code, answer.json["detail"][:27]) == (
            404,
            "This server has no register",
        )
    assert not service.database.exists()
    assert service.database.path is None or not service.database.path.exists()
    service.database.migrate()
    assert http.get("/v1/register").json["enabled"]


def test_drawing_goes_on_when_the_database_is_down(serve, park_json, caplog):
    pytest.importorskip("psycopg")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        http = serve(f"postgresql://ann:hush@127.0.0.1:{deaf.getsockname()[1]}/sites").http()
        answer = http.get("/v1/programmes")
        body = {"region": "nz-south", "frame": park_json, "n": 3}
        assert http.post("/v1/samples", json=body).status_code == 200
    assert answer.status_code == 503
    assert "127.0.0.1" in caplog.text and "127.0.0.1" not in answer.text
    assert "hush" not in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="the folder differs")
def test_the_default_place(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    assert Database().path == tmp_path / ".local/share/mastersample/register.sqlite"
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    assert Database().path == tmp_path / "data/mastersample/register.sqlite"


@pytest.mark.parametrize("location", ["mysql://a:hush@b/c", "sqlite://", "dbname=a password=hush"])
def test_other_locations_are_refused(location):
    with pytest.raises(ms.MasterSampleError, match="must be the path of a SQLite file") as refusal:
        Database(location)
    assert "hush" not in str(refusal.value)


def test_other_data_is_left_alone(serve, new_location, tmp_path):
    database = serve(new_location()).database
    with database.changing() as (connection, _):
        connection.exec_driver_sql("CREATE TABLE plots (id integer)")
    with pytest.raises(StorageError, match="holds other data"):
        database.migrate()
    (path := tmp_path / "notes.txt").write_text("Field notes\n" * 100)
    with pytest.raises(StorageError, match="not a database"):
        serve(str(path)).database.migrate()
    assert path.read_text() == "Field notes\n" * 100


def test_the_migrations_make_the_tables_that_the_code_expects(service):
    with service.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    assert service.database.migrate() == schema.VERSION


def test_the_database_itself_refuses_to_rewrite_history(filled):
    with filled.database.writing() as connection:
        first = connection.execute(schema.replacements.select()).mappings().first()
        shared = {name: first[name] for name in schema.endings.c.keys() if name in first}  # noqa: SIM118
        connection.execute(schema.endings.insert(), shared | {"reason": "taken back"})
    before = filled.contents()
    for name in ("designs", "revisions", "evaluations", "replacements", "endings"):
        table = schema.metadata.tables[name]
        for change in (table.delete(), table.update().values(programme_id=table.c.programme_id)):
            refused = pytest.raises((StorageError, exc.IntegrityError), match="append-only")
            with refused, filled.database.writing() as connection:
                connection.execute(change)
    assert filled.contents() == before


def test_a_later_release_migrates_whole_or_not_at_all(filled, serve, next_release, monkeypatch):
    before, version = filled.contents(), schema.VERSION
    next_release(then="raise RuntimeError('cut short')")
    later = serve(filled.location)
    assert later.http().get("/v1/programmes").status_code == 503
    with pytest.raises(RuntimeError, match="cut short"):
        later.database.migrate()
    assert not has_country(later.database)
    next_release()
    assert later.database.migrate() == version
    assert has_country(later.database)
    assert later.contents() == before

    monkeypatch.setattr(schema, "VERSION", version)
    with pytest.raises(StorageError, match="Upgrade mastersample"):
        filled.token("Too late")


def test_a_later_release_restores_this_one_s_backup(
    filled, backup, serve, new_location, next_release
):
    before = filled.contents()
    next_release()
    backups.restore((copy := serve(new_location())).database, backup)
    assert has_country(copy.database)
    assert copy.contents() == before


def test_a_backup_restores_everything_to_either_database(
    filled, token, serve, new_location, new_sqlite, tmp_path, ids
):
    source = filled
    for name, location in ("one.jsonl", new_sqlite()), ("two.jsonl.gz", new_location()):
        saved = backups.back_up(source.database, tmp_path / name)
        source = serve(location)
        assert backups.restore(source.database, tmp_path / name) == saved
        assert source.contents() == filled.contents()
        assert sys.platform == "win32" or (tmp_path / name).stat().st_mode & 0o077 == 0
    trust = source.register(token)
    assert trust.replace("Kōkako 🦜", ids[0], year=2026)["repeated"]
    assert trust.replace("Kōkako 🦜", ids[1], "NT", year=2026)["site_id"] == ids[13]


def test_a_backup_is_of_one_moment(
    filled, publish, sample, serve, new_location, tmp_path, monkeypatch
):
    before, line = filled.contents(), backups._line

    def line_and_write(value):
        if isinstance(value, dict) and value.get("table") == "designs":
            publish(sample, name="Meanwhile")
        return line(value)

    monkeypatch.setattr(backups, "_line", line_and_write)
    backups.back_up(filled.database, tmp_path / "backup")
    backups.restore((copy := serve(new_location())).database, tmp_path / "backup")
    assert copy.contents() == before != filled.contents()


def test_a_damaged_backup_restores_nothing(backup, filled, serve, new_location):
    whole, copy = backup.read_bytes(), serve(new_location())
    lines = whole.splitlines(keepends=True)
    for damaged in (
        b"",
        b"site_id,status\n",
        b"[]\n",
        whole[: len(whole) // 2],
        b"".join(lines[:-1]),
        b"".join(lines[:20] + lines[21:]),
        whole.replace(b"2026-2035", b"2026-2036", 1),
        gzip.compress(whole)[:-20],
    ):
        backup.write_bytes(damaged)
        with pytest.raises(StorageError, match="Nothing was restored"):
            backups.restore(copy.database, backup)
        assert not copy.database.exists()
    # As an editor on Windows saves it.
    backup.write_bytes(b"\xef\xbb\xbf" + whole.replace(b"\n", b"\r\n") + b"\r\n")
    copy.database.migrate()
    backups.restore(copy.database, backup)
    assert copy.contents() == filled.contents()


def test_nothing_is_replaced_by_a_backup_or_a_restore(filled, backup):
    before = filled.contents()
    with pytest.raises(StorageError, match="never replaces"):
        backups.restore(filled.database, backup)
    with pytest.raises(ms.MasterSampleError, match="exists"):
        backups.back_up(filled.database, backup)
    if path := filled.database.path:
        with pytest.raises(StorageError, match="the register itself"):
            backups.back_up(filled.database, path, overwrite=True)
    assert filled.contents() == before


def test_a_write_that_fails_half_way_leaves_nothing(filled, trust, ids, monkeypatch):
    def fail(*_):
        raise RuntimeError("cut short")

    before = filled.contents()
    monkeypatch.setattr("mastersample_api.register.replacements.refresh", fail)
    with pytest.raises(RegisterError, match="has a fault"):
        trust.replace("Kōkako 🦜", ids[1], "NT", year=2026)
    assert filled.contents() == before
