"""Requests to a register's server. Each may be sent twice, so those that get no answer are."""

import http.client
import ipaddress
import json
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import urlencode, urlsplit

from mastersample.errors import MasterSampleError, warn

# Seconds before each further try.
_PAUSES = (0.5, 2.0)
_PASSING = (502, 503, 504)
_NO_TOKEN = (
    "This needs your agency's token, which the register's administrator issues. "
    "Give it as `token`, or in MASTERSAMPLE_TOKEN."
)


class RegisterError(MasterSampleError):
    """A register's server refused a request, or did not answer. ``status`` is HTTP's, or None."""

    def __init__(
        self, message: str, *, field: str | None = None, status: int | None = None
    ) -> None:
        super().__init__(message, field=field)
        self.status = status


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take the token to another server, and turn a POST into a GET."""

    def redirect_request(self, *_: Any) -> None:
        return None


def _is_this_machine(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host_of(server: str) -> str:
    try:
        parts = urlsplit(server)
        plain = server.isascii() and server.isprintable() and not set(server) & set(" ?#@")
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.hostname
    except ValueError:
        pass
    # It is not quoted, as it may hold a password.
    cause = "The address must start with https:// or http://, and be a plain URL. "
    raise RegisterError(
        f"{cause if server else ''}Give the register's address as `server`, or in "
        "MASTERSAMPLE_SERVER, such as https://register.example.org.",
        field="server",
    )


class Transport:
    """A server's address, and the token to send it."""

    def __init__(self, server: str, token: str | None, timeout: float) -> None:
        self.server, self.timeout = server.strip().rstrip("/"), timeout
        is_local = _is_this_machine(_host_of(self.server))
        direct = [urllib.request.ProxyHandler({})] if is_local else []
        self._opener = urllib.request.build_opener(_NoRedirects, *direct)
        self._headers = {"Content-Type": "application/json"}
        if token := "".join((token or "").split()):
            if not (token.isascii() and token.isprintable()):
                raise RegisterError("The `token` is mistyped. Copy it again.", field="token")
            if not (is_local or self.server.lower().startswith("https:")):
                warn("Over http, others on the network can read your token. Use https.")
            self._headers["Authorization"] = f"Bearer {token}"

    def fetch(self, path: str, body: dict[str, Any] | None = None, **query: Any) -> bytes:
        """The content of the answer to a GET or, with a body, a POST. None is left out of both."""
        if given := {name: value for name, value in query.items() if value is not None}:
            path += "?" + urlencode(given)
        data = None
        if body is not None:
            fields = {name: value for name, value in body.items() if value is not None}
            data = json.dumps(fields, default=_plain).encode()
        request = urllib.request.Request(self.server + path, data, self._headers)
        for pause in _PAUSES:
            try:
                return self._once(request)
            except RegisterError as error:
                if error.status not in (None, *_PASSING):
                    raise
            time.sleep(pause)
        return self._once(request)

    def json(
        self, path: str, member: str, body: dict[str, Any] | None = None, **query: Any
    ) -> dict[str, Any]:
        """`fetch`, for an answer that is a JSON object with a certain member."""
        if (answer := _object(self.fetch(path, body, **query))) is None or member not in answer:
            raise self._not_a_register("with something that no register sends")
        return answer

    def _once(self, request: urllib.request.Request) -> bytes:
        try:
            try:
                with self._opener.open(request, timeout=self.timeout) as response:
                    for message in json.loads(response.headers.get("Mastersample-Warnings", "[]")):
                        warn(message)
                    return bytes(response.read())
            except urllib.error.HTTPError as error:
                with error:
                    raise self._refusal(error) from None
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            raise RegisterError(
                f"{self.server} did not answer: {getattr(error, 'reason', error)}. Check `server` "
                "and the network. It is safe to send the same request again.",
                field="server",
            ) from None

    def _refusal(self, error: urllib.error.HTTPError) -> RegisterError:
        problem = _object(error.read()) or {}
        if isinstance(detail := problem.get("detail"), str):
            if problem.get("field") == "token" and "Authorization" not in self._headers:
                detail = _NO_TOKEN
            return RegisterError(detail, field=problem.get("field"), status=error.code)
        moved = error.headers.get("Location")
        cause = f"that it has moved to {moved!r}" if moved else f"with status {error.code}"
        return self._not_a_register(cause, error.code)

    def _not_a_register(self, cause: str, status: int = 200) -> RegisterError:
        return RegisterError(
            f"{self.server} answered {cause}. Check that `server` is the register's address.",
            field="server",
            status=status,
        )


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range | set | frozenset) else str(value)


def _object(data: bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(data)
    except ValueError:
        return None
    return value if isinstance(value, dict) else None
