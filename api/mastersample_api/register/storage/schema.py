"""The register's tables, as the newest migration leaves them.

Every id is random, and every number counts within one programme, so none tells of another. Times
are ISO 8601 text in UTC, and years are text as `years.written` gives it.
"""

from datetime import UTC, datetime

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

#: The newest migration.
VERSION = "0002"

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


def now() -> str:
    """The time, as it is stored."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


agencies = Table(
    "agencies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("name_key", Text, nullable=False, unique=True),
    Column("created_at", Text, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", Text, primary_key=True),
    Column("agency_id", Text, ForeignKey("agencies.id"), nullable=False),
    Column("sha256", Text, nullable=False, unique=True),
    Column("label", Text, nullable=False),
    Column("issued_at", Text, nullable=False),
    Column("revoked_at", Text),
)

# The name and visibility repeat those of the current revision.
programmes = Table(
    "programmes",
    metadata,
    Column("id", Text, primary_key=True),
    Column("agency_id", Text, ForeignKey("agencies.id"), nullable=False),
    Column("name_key", Text, nullable=False),
    Column("visibility", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    UniqueConstraint("agency_id", "name_key"),
)

# The document is last, so that SQLite reads the other columns without passing over it.
designs = Table(
    "designs",
    metadata,
    Column("programme_id", Text, ForeignKey("programmes.id"), primary_key=True),
    Column("digest", Text, primary_key=True),
    Column("region", Text),
    Column("fingerprint", Text),
    Column("title", Text, nullable=False),
    Column("crs", Text, nullable=False),
    Column("revisit", Text),
    Column("panels", Integer),
    Column("site_count", Integer, nullable=False),
    Column("west", Double, nullable=False),
    Column("south", Double, nullable=False),
    Column("east", Double, nullable=False),
    Column("north", Double, nullable=False),
    Column("document", Text, nullable=False),
)

# ``measures`` is a JSON array.
revisions = Table(
    "revisions",
    metadata,
    Column("programme_id", Text, ForeignKey("programmes.id"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("digest", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("contact", Text, nullable=False),
    Column("measures", Text, nullable=False),
    Column("years", Text, nullable=False),
    Column("visibility", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("token_id", Text, ForeignKey("tokens.id"), nullable=False),
    Column("published_at", Text, nullable=False),
    ForeignKeyConstraint(["programme_id", "digest"], ["designs.programme_id", "designs.digest"]),
)

# The current revision's sites, and the years in which each is monitored. The other tables imply it.
sites = Table(
    "sites",
    metadata,
    Column("programme_id", Text, ForeignKey("programmes.id"), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("site_id", Text, nullable=False),
    Column("unit_id", Text),
    Column("fingerprint", Text),
    Column("master_seq", BigInteger),
    Column("draw_order", Integer, nullable=False),
    Column("stratum", Text),
    Column("panel", Integer),
    Column("site_use", Text, nullable=False),
    Column("replaces", Text),
    Column("x", Double, nullable=False),
    Column("y", Double, nullable=False),
    Column("lon", Double, nullable=False),
    Column("lat", Double, nullable=False),
    Column("years", Text, nullable=False),
    UniqueConstraint("programme_id", "site_id"),
    Index("ix_sites_overlap", "fingerprint", "master_seq", "programme_id", "years"),
    sqlite_with_rowid=False,
)


def _origin() -> list[Column[str]]:
    """What became of a write, and where it came from. See `clashes`."""
    return [
        Column("outcome", Text, nullable=False, server_default="applied"),
        *(Column(name, Text) for name in ("key", "device", "made_at")),
    ]


# A record keeps its site's place, as a later revision may drop the site.
evaluations = Table(
    "evaluations",
    metadata,
    Column("programme_id", Text, ForeignKey("programmes.id"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("site_id", Text, nullable=False),
    Column("year", Integer, nullable=False),
    Column("status", Text, nullable=False),
    Column("reported", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("lon", Double, nullable=False),
    Column("lat", Double, nullable=False),
    Column("token_id", Text, ForeignKey("tokens.id"), nullable=False),
    Column("recorded_at", Text, nullable=False),
    *_origin(),
    Column("crew", Text, nullable=False, server_default=""),
    Column("seen", Integer),
    Index("ix_evaluations_site", "programme_id", "site_id"),
)

# ``site_id`` stands in for ``replaces`` from ``year`` on, and takes over its panel.
# That holds if its outcome is applied and it has no ending.
replacements = Table(
    "replacements",
    metadata,
    Column("programme_id", Text, ForeignKey("programmes.id"), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("site_id", Text, nullable=False),
    Column("replaces", Text, nullable=False),
    Column("year", Integer, nullable=False),
    Column("panel", Integer),
    Column("crew", Text, nullable=False),
    Column("lon", Double, nullable=False),
    Column("lat", Double, nullable=False),
    Column("token_id", Text, ForeignKey("tokens.id"), nullable=False),
    Column("recorded_at", Text, nullable=False),
    *_origin(),
    Index("ix_replacements_site_id", "programme_id", "site_id"),
    Index("ix_replacements_replaces", "programme_id", "replaces"),
)

# That a replacement was taken back or, if it clashed, accepted or declined.
endings = Table(
    "endings",
    metadata,
    Column("programme_id", Text, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("reason", Text, nullable=False),
    Column("crew", Text, nullable=False),
    Column("token_id", Text, ForeignKey("tokens.id"), nullable=False),
    Column("recorded_at", Text, nullable=False),
    ForeignKeyConstraint(
        ["programme_id", "number"], ["replacements.programme_id", "replacements.number"]
    ),
)
