"""What every route of the register has: its caller, a transaction, and headers for caches."""

import atexit
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlencode

from flask import Response, current_app, request
from flask.blueprints import BlueprintSetupState
from pydantic import Field
from sqlalchemy import Connection

from mastersample.interface.models import Model
from mastersample_api.errors import Problem
from mastersample_api.register import access
from mastersample_api.register.access import Caller
from mastersample_api.register.storage.database import Database, NoRegisterError, StorageError
from mastersample_api.serving.jobs import expect_database, telling_warnings, using_database
from mastersample_api.web.json_bodies import json_response
from mastersample_api.web.operations import Routes

routes = Routes(
    "register",
    "mastersample_api.register",
    static_folder="static",
    static_url_path="/register/static",
)

_USED, _ARRIVED = "mastersample.register", "mastersample.arrived"
_log = logging.getLogger("mastersample_api.register")


class ProgrammePath(Model):
    """A programme in a URL."""

    programme: str = Field(description="Its id.", examples=["5f0c2b7e91d4a368"])


class Paging(Model):
    """A page of numbered things."""

    limit: int = Field(1000, ge=1, le=10_000, description="How many are on a page.")
    after: int = Field(0, ge=0, lt=2**31, description="Start after the one with this number.")


@routes.record_once
def _add_database(state: BlueprintSetupState) -> None:
    settings = state.app.extensions["settings"]
    found = state.app.extensions["register"] = Database(
        settings.database, settings.database_seconds
    )
    # Under any WSGI server. Gunicorn's main process exits last, after the workers that wrote.
    atexit.register(found.settle)


def database() -> Database:
    """The database of the app that is answering."""
    found: Database = current_app.extensions["register"]
    return found


def _token() -> str | None:
    # GIS programs offer only a user name and a password.
    if (given := request.authorization) and given.type == "basic":
        password = (given.password or "").strip()
        return password if password.startswith(access.PREFIX) else None
    # Another scheme is a proxy's own sign-in.
    scheme, _, token = request.headers.get("Authorization", "").strip().partition(" ")
    if scheme.startswith(access.PREFIX):
        return scheme
    return token.strip() if scheme.lower() == "bearer" else None


@contextmanager
def storage_refusals() -> Iterator[None]:
    """Tell the client that the database cannot be used, and only the log where it is."""
    request.environ[_USED] = True
    unavailable = Problem(
        503,
        "The register cannot be used just now, though drawing without it can. Try again, or "
        "ask the administrator, whose log says why.",
        headers={"Retry-After": "5"},
    )
    try:
        database().check_since(request.environ[_ARRIVED])
        with using_database(unavailable):
            yield
    except NoRegisterError:
        raise Problem(
            404,
            "This server has no register. Its administrator starts one with: "
            "mastersample register token issue AGENCY",
        ) from None
    except StorageError as error:
        _log.error("%s", error)
        raise unavailable from None


@contextmanager
def reading() -> Iterator[tuple[Connection, Caller | None]]:
    """A transaction for reading, and the caller if the request has a token."""
    with storage_refusals(), database().reading() as connection:
        token = _token()
        yield connection, None if token is None else access.signed_in(connection, token)


@contextmanager
def reading_own() -> Iterator[tuple[Connection, Caller]]:
    """`reading`, for a request that must have a token."""
    with reading() as (connection, caller):
        yield connection, caller or access.signed_in(connection, None)


@contextmanager
def writing() -> Iterator[tuple[Connection, Caller]]:
    """A transaction that no other of the agency's overlaps. Answer only once it has ended."""
    with storage_refusals(), telling_warnings(), database().writing() as connection:
        caller = access.signed_in(connection, _token())
        access.take_turn(connection, caller)
        yield connection, caller


@routes.before_app_request
def _arrive() -> None:
    request.environ[_ARRIVED] = time.monotonic()
    if request.blueprint == routes.name or "overlap" in request.args:
        expect_database()


@routes.before_request
def _sign_in_first() -> None:
    """Refuse a stranger before its upload is received."""
    name = (request.endpoint or "").rpartition(".")[2]
    if request.method == "POST" and any(
        operation.token and operation.view.__name__ == name for operation in routes.operations
    ):
        with reading_own():
            pass


@routes.after_app_request
def _keep_from_caches(response: Response) -> Response:
    """What one caller may see must reach no other, and none once the programme is hidden."""
    if _USED in request.environ:
        response.headers["Cache-Control"] = "private, no-store"
        response.headers.add("Vary", "Authorization")
    return response


def tagged(response: Response) -> Response:
    """Give a response an ETag. It is a hash of the body, so it tells no more than that does."""
    response.add_etag()
    if request.method != "POST":
        response.make_conditional(request)
    return response


def page(
    name: str,
    items: list[dict[str, Any]],
    limit: int,
    key: str,
    media_type: str = "application/json",
    **members: Any,
) -> Response:
    """A page, from one item over its limit if there is another. ``key`` is each one's place."""
    links = []
    if len(items) > limit:
        query = urlencode({**request.args.to_dict(), "after": items[limit - 1][key]}, safe=",:")
        links.append({"rel": "next", "href": f"{request.base_url}?{query}"})
    response = json_response({**members, name: items[:limit], "links": links}, 200, media_type)
    if links:
        response.headers["Link"] = f'<{links[0]["href"]}>; rel="next"'
    return tagged(response)
