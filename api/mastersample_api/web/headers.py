"""What every response gets: safety headers, CORS, and a line in the log."""

import logging
import time
from urllib.parse import quote, urlsplit

from flask import Flask, Response, request

from mastersample_api.settings import Settings
from mastersample_api.web.answers import SEED_HEADER, WARNINGS_HEADER
from mastersample_api.web.hosts import check_host

REQUEST_LOG = logging.getLogger("mastersample_api.requests")

_EXPOSED = f"Content-Disposition, ETag, Link, Location, {SEED_HEADER}, {WARNINGS_HEADER}"
_STARTED = "mastersample.started"


def _content_policy(settings: Settings) -> str:
    """Only the server's own scripts run, so users' text cannot become one."""
    tiles = urlsplit(settings.tiles)
    host = f" {tiles.scheme}://{tiles.netloc.replace('{s}', '*')}" if settings.tiles else ""
    return (
        f"default-src 'self'; img-src 'self' data: blob:{host}; object-src 'none'; "
        "base-uri 'none'; frame-ancestors 'self'"
    )


def _allow_origin(response: Response, origins: tuple[str, ...]) -> None:
    response.vary.add("Origin")
    origin = request.headers.get("Origin")
    if origin is None or not ("*" in origins or origin in origins):
        return
    response.headers["Access-Control-Allow-Origin"] = "*" if "*" in origins else origin
    response.headers["Access-Control-Expose-Headers"] = _EXPOSED
    if request.method == "OPTIONS":
        response.headers["Access-Control-Allow-Methods"] = response.headers.get("Allow", "")
        response.headers["Access-Control-Allow-Headers"] = "Authorization, *"
        response.headers["Access-Control-Max-Age"] = "86400"


def _log(response: Response) -> None:
    # No query, header or body: they can hold a token, or the place of a rare species.
    REQUEST_LOG.info(
        "%s %s %s %d %dB %.1fms",
        quote(request.remote_addr or "-", safe=":"),
        quote(request.method),
        quote(request.path[:200]),
        response.status_code,
        response.content_length or 0,
        1000 * (time.perf_counter() - request.environ.get(_STARTED, time.perf_counter())),
    )


def install(app: Flask, settings: Settings) -> None:
    """Check the host of every request to an app, and finish every response."""
    policy = _content_policy(settings)

    @app.before_request
    def start() -> None:
        request.environ[_STARTED] = time.perf_counter()

    app.before_request(check_host)

    @app.after_request
    def finish(response: Response) -> Response:
        response.headers.add("X-Content-Type-Options", "nosniff")
        response.headers.add("Content-Security-Policy", policy)
        if settings.cors:
            _allow_origin(response, settings.cors)
        if settings.log_requests:
            _log(response)
        return response
