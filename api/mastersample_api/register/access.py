"""Agencies, their tokens, and what each caller may see."""

import hashlib
import secrets
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Text, and_, bindparam, or_, select

from mastersample.errors import MasterSampleError, listing
from mastersample.interface.models import Model
from mastersample_api.errors import Problem
from mastersample_api.register.storage.schema import agencies, now, programmes, tokens
from mastersample_api.register.texts import Label, Name, key_of, one_line

PREFIX = "mst_"


class Caller(NamedTuple):
    """The agency and the token that a request comes with."""

    agency_id: str
    agency: str
    token_id: str


class NewToken(Model):
    """Whom a token is for."""

    agency: Name
    label: Label = ""


def _hashed(token: str) -> str:
    # A token has 256 random bits, so there is nothing for a salt or a slow hash to protect.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def find_agency(connection: Connection, name: str) -> str | None:
    """The id of the agency with a name."""
    found: str | None = connection.scalar(select(agencies.c.id).filter_by(name_key=key_of(name)))
    return found


def issue(connection: Connection, holder: NewToken) -> str:
    """A new token for an agency, which is added if it is new. Only its hash is kept."""
    if (agency_id := find_agency(connection, holder.agency)) is None:
        agency_id = secrets.token_hex(8)
        names = {"name": holder.agency, "name_key": key_of(holder.agency)}
        connection.execute(agencies.insert().values(id=agency_id, created_at=now(), **names))
    # The id is within the token, so that whoever finds one can say which to revoke.
    token_id = secrets.token_hex(6)
    token = f"{PREFIX}{token_id}_{secrets.token_hex(32)}"
    connection.execute(
        tokens.insert().values(
            id=token_id,
            agency_id=agency_id,
            sha256=_hashed(token),
            label=holder.label,
            issued_at=now(),
        )
    )
    return token


def id_of(token: str) -> str:
    """The id within a token. An id is its own.

    >>> id_of("mst_4f1c09aa27d3_secret"), id_of("4f1c09aa27d3")
    ('4f1c09aa27d3', '4f1c09aa27d3')
    """
    return str(one_line(token)).removeprefix(PREFIX).partition("_")[0]


def list_tokens(connection: Connection) -> list[dict[str, Any]]:
    """Every token's id, agency, label and dates."""
    query = (
        select(tokens.c.id, agencies.c.name.label("agency"))
        .add_columns(*tokens.c["label", "issued_at", "revoked_at"])
        .join(agencies)
        .order_by(agencies.c.name_key, tokens.c.issued_at, tokens.c.id)
    )
    return [dict(row) for row in connection.execute(query).mappings()]


def revoke(connection: Connection, token: str | None = None, *, agency: str | None = None) -> int:
    """Revoke one token, or all of an agency's. Returns how many were still in use."""
    if agency is None:
        which = tokens.c.id == id_of(token or "")
        if connection.scalar(select(tokens.c.id).where(which)) is None:
            raise MasterSampleError(
                "There is no such token. For their ids, run: mastersample register token list"
            )
    elif (agency_id := find_agency(connection, agency)) is not None:
        which = tokens.c.agency_id == agency_id
    else:
        names = connection.scalars(select(agencies.c.name).order_by(agencies.c.name_key))
        raise MasterSampleError(
            f"There is no agency named {agency!r}. Use one of: {listing(names, 30)}.",
            field="agency",
        )
    change = tokens.update().where(which, tokens.c.revoked_at.is_(None)).values(revoked_at=now())
    return connection.execute(change).rowcount


_HOLDER = (
    select(agencies.c.id, agencies.c.name, tokens.c.id)
    .join_from(tokens, agencies)
    .where(tokens.c.sha256 == bindparam("sha256"), tokens.c.revoked_at.is_(None))
)


def signed_in(connection: Connection, token: str | None) -> Caller:
    """The holder of a token. A bad one is refused on every route, or sites would go missing."""
    if token is None:
        raise _unauthorized(
            "This needs your agency's `token`, which the register's administrator issues. "
            "Send it as the header Authorization: Bearer TOKEN."
        )
    if (row := connection.execute(_HOLDER, {"sha256": _hashed(token)}).first()) is None:
        raise _unauthorized(
            "The `token` is mistyped or has been revoked. Copy the whole of it again, or ask the "
            "register's administrator for another."
        )
    return Caller(*row)


def _unauthorized(detail: str) -> Problem:
    return Problem(401, detail, field="token", headers={"WWW-Authenticate": "Bearer"})


def take_turn(connection: Connection, caller: Caller) -> None:
    """Wait until no other transaction is writing for this agency, on any server.

    Only its owner changes a programme, so this one lock puts all changes to it in order. SQLite
    ignores it, as a writer there already has the whole file.
    """
    own = select(agencies.c.id).where(agencies.c.id == caller.agency_id)
    connection.execute(own.with_for_update(key_share=True))


_VIEWER = bindparam("viewer", type_=Text)


def open_to(visibility: ColumnElement[Any]) -> ColumnElement[bool]:
    """The one rule of who sees what. A query that has it is run with the values of `viewer`."""
    return or_(
        visibility == "public",
        and_(visibility == "agencies", _VIEWER != ""),
        programmes.c.agency_id == _VIEWER,
    )


def viewer(caller: Caller | None) -> dict[str, Any]:
    """The values that `open_to` needs."""
    return {"viewer": "" if caller is None else caller.agency_id}
