"""Who may use a server.

Without a token it serves only its own machine. Any page that a browser there has open could still call it, so
a request that comes from another site is refused. So is one for another host's name, since a site can make
its own name lead to loopback.
"""

import hmac
import ipaddress
import re
from collections.abc import Mapping

from decoder.errors import OptionError
from decoder.server.limits import Refusal

_TOKEN = re.compile(r"[A-Za-z0-9._~-]+")  # It can stand as it is in a header and in an address.
_PORT = re.compile(r":\d*$")


def is_loopback(host: str) -> bool:
    """No name is looked up, so only `localhost` counts among names."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_exposure(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        remedy = "set DECODER_TOKEN to a long random word, or leave --host out"
        raise OptionError(f"other machines could reach a server on {host!r}, so it needs a token; {remedy}")
    if token is not None and not _TOKEN.fullmatch(token):
        raise OptionError("the token must be a word of ASCII letters, digits and the signs . _ ~ -")


def check_site(headers: Mapping[str, str], token: str | None) -> None:
    host, origin = headers.get("host", "localhost").lower(), headers.get("origin")
    if token is None and not is_loopback(_PORT.sub("", host)):
        raise Refusal(403, "other_host", "a server without a token answers only as localhost")
    is_foreign = origin is not None and _bare(origin.lower().partition("://")[2]) != _bare(host)
    is_embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if is_foreign or (is_embedded and headers.get("sec-fetch-dest") != "document"):
        raise Refusal(403, "other_site", "another site's page cannot use this server")


def check_token(headers: Mapping[str, str], query: Mapping[str, str], token: str | None) -> None:
    """A browser's WebSocket and most of Vosk's clients can set no header, so the address may hold it."""
    scheme, _, bearer = headers.get("authorization", "").partition(" ")
    given = bearer.strip() if scheme.lower() == "bearer" else query.get("token", "")
    if token is not None and not hmac.compare_digest(given.encode(errors="replace"), token.encode()):
        remedy = "give it as `Authorization: Bearer TOKEN`, or end the address in ?token=TOKEN"
        raise Refusal(401, "invalid_api_key", f"the token is missing or wrong; {remedy}")


def _bare(host: str) -> str:
    return host.removesuffix(":80").removesuffix(":443")
