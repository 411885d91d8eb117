"""Requests to a register's server. Each may be sent twice, so those that get no answer are."""

import json
import ssl
import time
import urllib.request
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

import urllib3
from urllib3.exceptions import HTTPError, ProtocolError, SSLError

from mastersample.errors import MasterSampleError, warn
from mastersample.version import __version__
from mastersample_api.web.hosts import is_loopback

# Seconds before each further try.
_PAUSES = (0.5, 2.0)
_PASSING = (502, 503, 504)
# What a server may say before it has read a body. One over this size can then be cut off.
_EARLY, _LARGE_BYTES, _EARLY_SECONDS = (401, 403, 404, 413), 65_536, 2
# For refusals that are not the register's own problem JSON.
_REMEDIES = {
    413: "The request is too large for it, or for a proxy before it. Simplify the frame, send "
    "a part of the table at a time, or ask the administrator to raise the limit.",
    **dict.fromkeys(
        (401, 403, 407),
        "A proxy may need a sign-in of its own. Ask the administrator, and check that `server` "
        "is the register's address.",
    ),
    **dict.fromkeys(_PASSING, "It is down or busy. It is safe to send the same request again."),
}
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


def _connections(server: str, *, direct: bool) -> urllib3.PoolManager:
    """A way to a server, with the proxies and certificates of the system and the environment."""
    parts = urlsplit(server)
    is_secure, proxy = parts.scheme == "https", urllib.request.getproxies().get(parts.scheme)
    context = ssl.create_default_context() if is_secure else None
    if direct or not proxy or urllib.request.proxy_bypass(parts.netloc):
        return urllib3.PoolManager(ssl_context=context)
    try:
        url = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
        sign_in = urllib3.make_headers(
            proxy_basic_auth=url.auth and unquote(url.auth), proxy_basic_auth_encoding="utf-8"
        )
        # As in Python's own client, a tunnel is asked for in plain, even of an https:// proxy.
        scheme = "http" if is_secure and url.scheme == "https" else url.scheme
        address = url._replace(scheme=scheme, auth=None).url
        return urllib3.ProxyManager(address, proxy_headers=sign_in, ssl_context=context)
    except ValueError:
        # It is not quoted, as it may hold a password.
        raise RegisterError(
            f"The proxy's address is not one that can be used. Set {parts.scheme}_proxy to one "
            "such as http://proxy.example.org:3128, or name the server in no_proxy.",
            field="server",
        ) from None


def _cause(error: BaseException) -> BaseException:
    """The system's own error, within urllib3's."""
    inner = [each for each in (*error.args, error.__cause__) if isinstance(each, BaseException)]
    return _cause(inner[0]) if inner else error


class Transport:
    """A server's address, and the token to send it. No connection is kept between requests."""

    def __init__(self, server: str, token: str | None, timeout: float) -> None:
        self.server, self.timeout = server.strip().rstrip("/"), timeout
        self._is_local = is_loopback(_host_of(self.server))
        self._headers = {
            "Content-Type": "application/json",
            "User-Agent": f"mastersample/{__version__}",
        }
        if token := "".join((token or "").split()):
            if not (token.isascii() and token.isprintable()):
                raise RegisterError("The `token` is mistyped. Copy it again.", field="token")
            if not (self._is_local or self.server.lower().startswith("https:")):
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
        for pause in _PAUSES:
            try:
                return self._once(path, data)
            except RegisterError as error:
                if error.status not in (None, *_PASSING):
                    raise
            time.sleep(pause)
        return self._once(path, data)

    def json(
        self, path: str, member: str, body: dict[str, Any] | None = None, **query: Any
    ) -> dict[str, Any]:
        """`fetch`, for an answer that is a JSON object with a certain member."""
        if (answer := _object(self.fetch(path, body, **query))) is None or member not in answer:
            raise self._not_a_register("with something that no register sends")
        return answer

    def _send(
        self, path: str, data: bytes | None, timeout: float, length: int | None = None
    ) -> urllib3.BaseHTTPResponse:
        headers = self._headers | ({} if length is None else {"Content-Length": str(length)})
        with _connections(self.server, direct=self._is_local) as connections:
            return connections.urlopen(
                "GET" if data is None else "POST",
                self.server + path,
                body=data,
                headers=headers,
                timeout=timeout,
                retries=False,
                # A redirect would take the token to another server, and turn a POST into a GET.
                redirect=False,
            )

    def _once(self, path: str, data: bytes | None) -> bytes:
        try:
            response = self._send(path, data, self.timeout)
        except (HTTPError, OSError, UnicodeError) as error:
            if isinstance(error, ProtocolError | SSLError) and data and len(data) > _LARGE_BYTES:
                self._ask_why(path, len(data))
            raise RegisterError(
                f"{self.server} did not answer: {_cause(error)}. Check `server` and the network. "
                "It is safe to send the same request again.",
                field="server",
            ) from None
        if not 200 <= response.status < 300:
            raise self._refusal(response)
        for message in json.loads(response.headers.get("Mastersample-Warnings", "[]")):
            warn(message)
        return response.data

    def _ask_why(self, path: str, length: int) -> None:
        """Send only a request's headers, and raise any refusal that they get.

        A server that closes on a body that it has not read resets the connection. On Windows, and
        under TLS, its answer is then lost.
        """
        with suppress(HTTPError, OSError):
            if (response := self._send(path, b"", _EARLY_SECONDS, length)).status in _EARLY:
                raise self._refusal(response) from None

    def _refusal(self, response: urllib3.BaseHTTPResponse) -> RegisterError:
        problem, status = _object(response.data) or {}, response.status
        if isinstance(detail := problem.get("detail"), str):
            if problem.get("field") == "token" and "Authorization" not in self._headers:
                detail = _NO_TOKEN
            return RegisterError(detail, field=problem.get("field"), status=status)
        moved = response.headers.get("Location")
        cause = f"that it has moved to {moved!r}" if moved else f"with status {status}"
        return self._not_a_register(cause, status)

    def _not_a_register(self, cause: str, status: int = 200) -> RegisterError:
        remedy = _REMEDIES.get(status, "Check that `server` is the register's address.")
        return RegisterError(
            f"{self.server} answered {cause}. {remedy}", field="server", status=status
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
