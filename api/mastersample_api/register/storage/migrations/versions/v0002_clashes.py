"""Records that clash are kept, and a replacement can be taken back. Never edit this script."""

from itertools import groupby

import sqlalchemy as sa
from alembic import op

revision, down_revision = "0002", "0001"


def _origin() -> list[sa.Column[str]]:
    return [
        sa.Column("outcome", sa.Text, nullable=False, server_default="applied"),
        *(sa.Column(name, sa.Text) for name in ("key", "device", "made_at")),
    ]


def _guard(table: str) -> None:
    if op.get_bind().dialect.name != "sqlite":
        op.execute(f"DROP TRIGGER IF EXISTS {table}_no_change ON {table}")
        op.execute(
            f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER IF NOT EXISTS {table}_no_{change} BEFORE {change.upper()} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
        )


def _years(text: str) -> list[int]:
    spans = (part.split("-") for part in text.split(", ") if part)
    return [year for span in spans for year in range(int(span[0]), int(span[-1]) + 1)]


def _written(years: list[int]) -> str:
    runs = groupby(enumerate(years), key=lambda pair: pair[1] - pair[0])
    spans = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def _retire_replaced_sites() -> None:
    """A replaced site whose failure was taken back was due beside its replacement."""
    run = op.get_bind().execute
    replaced = sa.text(
        "SELECT s.programme_id, s.site_id, s.years, r.year FROM sites s JOIN replacements r "
        "ON r.programme_id = s.programme_id AND r.replaces = s.site_id"
    )
    own = "WHERE programme_id = :programme AND site_id = :site"
    for programme, site, text, since in run(replaced).all():
        if max(years := _years(text), default=0) < since:
            continue
        key = {"programme": programme, "site": site}
        records = run(sa.text(f"SELECT year, status FROM evaluations {own} ORDER BY number"), key)
        statuses = {record.year: record.status for record in records}
        kept = [year for year in years if year < since or statuses.get(year) == "surveyed"]
        run(sa.text(f"UPDATE sites SET years = :years {own}"), key | {"years": _written(kept)})


def upgrade() -> None:
    """Add to the histories. Every row that they have stays as it is, and in force."""
    crew = sa.Column("crew", sa.Text, nullable=False, server_default="")
    for column in (*_origin(), crew):
        op.add_column("evaluations", column)
    op.add_column("evaluations", sa.Column("seen", sa.Integer))
    with op.batch_alter_table("replacements") as replacements:
        for name in ("site_id", "replaces"):
            replacements.drop_constraint(f"uq_replacements_programme_id_{name}", type_="unique")
        for column in _origin():
            replacements.add_column(column)
    for name in ("site_id", "replaces"):
        op.create_index(f"ix_replacements_{name}", "replacements", ["programme_id", name])
    op.create_table(
        "endings",
        sa.Column("programme_id", sa.Text, nullable=False),
        sa.Column("number", sa.Integer, nullable=False, autoincrement=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("reason", "crew", "token_id")),
        sa.Column("recorded_at", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("programme_id", "number", name="pk_endings"),
        sa.ForeignKeyConstraint(["token_id"], ["tokens.id"], name="fk_endings_tokens"),
        sa.ForeignKeyConstraint(
            ["programme_id", "number"],
            ["replacements.programme_id", "replacements.number"],
            name="fk_endings_replacements",
        ),
    )
    # SQLite has made the table of replacements again, without its triggers.
    for table in ("replacements", "endings"):
        _guard(table)
    _retire_replaced_sites()
