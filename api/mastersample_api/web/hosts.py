"""The names by which the server may be called.

Links repeat a request's Host. And a web page can point its own name at 127.0.0.1, after which the
browser lets it read a server that was meant for this machine only.
"""

import ipaddress
import re

from flask import request

from mastersample_api.errors import Problem
from mastersample_api.settings import HOST_NAME, current_settings

_HOST = re.compile(rf"({HOST_NAME})\.?(:\d*)?")


def is_loopback(name: str) -> bool:
    """Whether a name or an address can only be this machine's.

    >>> is_loopback("localhost"), is_loopback("[::1]"), is_loopback("127.0.0.1.example.org")
    (True, True, False)
    """
    try:
        return ipaddress.ip_address(name.strip("[]").removeprefix("::ffff:")).is_loopback
    except ValueError:
        return name.lower() == "localhost"


def _is_allowed(host: str, allowed: tuple[str, ...]) -> bool:
    if not (parts := _HOST.fullmatch(host.lower())):
        return False
    return is_loopback(name := parts[1]) or any(
        name == each or (each.startswith(".") and f".{name}".endswith(each))
        for each in (".localhost", *allowed)
    )


def check_host() -> None:
    """Refuse a request that calls the server by a name that is not its own."""
    settings = current_settings()
    # Another WSGI server may listen elsewhere than `host` says, which its callers then show.
    is_private = not settings.proxies and all(
        map(is_loopback, (settings.host, request.remote_addr or ""))
    )
    # A load balancer asks each copy for its health by address.
    is_checked = is_private or (settings.allowed_hosts and request.path != "/healthz")
    if (
        is_checked
        and "*" not in settings.allowed_hosts
        and not _is_allowed(request.headers.get("Host", "localhost"), settings.allowed_hosts)
    ):
        raise Problem(
            400,
            "This server does not answer to the name in the request's Host header. On its own "
            "machine, call it localhost. To use another name, its administrator adds that to "
            "MASTERSAMPLE_ALLOWED_HOSTS, or sets MASTERSAMPLE_PROXIES if it is a proxy's.",
        )
