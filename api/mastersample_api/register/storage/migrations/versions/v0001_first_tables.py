"""The first tables. The database itself refuses to change those that are a history."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_APPEND_ONLY = ("designs", "revisions", "evaluations", "replacements")


def _columns(kind: Any, names: str, *, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable, autoincrement=False) for name in names.split()]


def _table(name: str, key: str, refers: dict[str, str], *parts: Any, **options: Any) -> None:
    links = [
        sa.ForeignKeyConstraint([column], [f"{other}.id"], name=f"fk_{name}_{other}")
        for column, other in refers.items()
    ]
    primary = sa.PrimaryKeyConstraint(*key.split(), name=f"pk_{name}")
    op.create_table(name, *parts, primary, *links, **options)


def _unique(table: str, *columns: str) -> sa.UniqueConstraint:
    return sa.UniqueConstraint(*columns, name="_".join(["uq", table, *columns]))


def _access() -> None:
    _table(
        "agencies",
        "id",
        {},
        *_columns(sa.Text, "id name name_key created_at"),
        _unique("agencies", "name_key"),
    )
    _table(
        "tokens",
        "id",
        {"agency_id": "agencies"},
        *_columns(sa.Text, "id agency_id sha256 label issued_at"),
        *_columns(sa.Text, "revoked_at", nullable=True),
        _unique("tokens", "sha256"),
    )


def _programmes() -> None:
    _table(
        "programmes",
        "id",
        {"agency_id": "agencies"},
        *_columns(sa.Text, "id agency_id name_key visibility"),
        *_columns(sa.Integer, "revision"),
        _unique("programmes", "agency_id", "name_key"),
    )
    _table(
        "designs",
        "programme_id digest",
        {"programme_id": "programmes"},
        *_columns(sa.Text, "programme_id digest"),
        *_columns(sa.Text, "region fingerprint", nullable=True),
        *_columns(sa.Text, "title crs"),
        *_columns(sa.Text, "revisit", nullable=True),
        *_columns(sa.Integer, "panels", nullable=True),
        *_columns(sa.Integer, "site_count"),
        *_columns(sa.Double, "west south east north"),
        *_columns(sa.Text, "document"),
    )
    _table(
        "revisions",
        "programme_id number",
        {"programme_id": "programmes", "token_id": "tokens"},
        *_columns(sa.Text, "programme_id"),
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "digest name contact measures years visibility note"),
        *_columns(sa.Text, "token_id published_at"),
        sa.ForeignKeyConstraint(
            ["programme_id", "digest"],
            ["designs.programme_id", "designs.digest"],
            name="fk_revisions_designs",
        ),
    )
    _table(
        "sites",
        "programme_id position",
        {"programme_id": "programmes"},
        *_columns(sa.Text, "programme_id"),
        *_columns(sa.Integer, "position"),
        *_columns(sa.Text, "site_id"),
        *_columns(sa.Text, "unit_id fingerprint", nullable=True),
        *_columns(sa.BigInteger, "master_seq", nullable=True),
        *_columns(sa.Integer, "draw_order"),
        *_columns(sa.Text, "stratum", nullable=True),
        *_columns(sa.Integer, "panel", nullable=True),
        *_columns(sa.Text, "site_use"),
        *_columns(sa.Text, "replaces", nullable=True),
        *_columns(sa.Double, "x y lon lat"),
        *_columns(sa.Text, "years"),
        _unique("sites", "programme_id", "site_id"),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "ix_sites_overlap", "sites", ["fingerprint", "master_seq", "programme_id", "years"]
    )


def _fieldwork() -> None:
    _table(
        "evaluations",
        "programme_id number",
        {"programme_id": "programmes", "token_id": "tokens"},
        *_columns(sa.Text, "programme_id"),
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "site_id"),
        *_columns(sa.Integer, "year"),
        *_columns(sa.Text, "status reported note"),
        *_columns(sa.Double, "lon lat"),
        *_columns(sa.Text, "token_id recorded_at"),
    )
    op.create_index("ix_evaluations_site", "evaluations", ["programme_id", "site_id"])
    _table(
        "replacements",
        "programme_id number",
        {"programme_id": "programmes", "token_id": "tokens"},
        *_columns(sa.Text, "programme_id"),
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "site_id replaces"),
        *_columns(sa.Integer, "year"),
        *_columns(sa.Integer, "panel", nullable=True),
        *_columns(sa.Text, "crew"),
        *_columns(sa.Double, "lon lat"),
        *_columns(sa.Text, "token_id recorded_at"),
        _unique("replacements", "programme_id", "site_id"),
        _unique("replacements", "programme_id", "replaces"),
    )


def _guard_histories() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for table in _APPEND_ONLY:
            for change in ("update", "delete"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{change} BEFORE {change.upper()} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$ "
        "BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for table in _APPEND_ONLY:
        op.execute(
            f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )


def upgrade() -> None:
    """Make the tables."""
    _access()
    _programmes()
    _fieldwork()
    _guard_histories()
