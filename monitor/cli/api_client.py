"""Reaches a running daemon's JSON API, at a given address or at that of a configuration."""

import json
import logging
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlencode

import typer

from monitor.cli.views.output import JsonObject, printable
from monitor.common.settings import Address
from monitor.core.base.errors import Failure, InputError

if TYPE_CHECKING:
    from urllib.error import HTTPError

log = logging.getLogger(__name__)

DEFAULT_URL = "http://127.0.0.1:9763"
UrlOption = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", help="The daemon's address.", show_default=DEFAULT_URL),
]
TokenOption = Annotated[
    str | None, typer.Option(envvar="BETA_MONITOR_TOKEN", help="If http.token is set.")
]
_READING_HINTS = {401: "; give --token or --config", 403: "; is that name in http.allowed_hosts?"}


class NoSuchRoute(Failure):
    """The daemon answered 404, as an earlier release does for a route that it lacks."""


@dataclass(frozen=True)
class ApiClient:
    """A client of a daemon's JSON API."""

    url: str
    token: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    host: str | None = None  # The name to ask under, if it is not the one in the URL.
    timeout: float = 10  # In seconds.

    def get(self, route: str, **query: str) -> Any:
        """Fetch a route, turning any failure into a message for the user."""
        return self._ask(f"{route}?{urlencode(query)}".removesuffix("?"), body=None)

    def post(self, route: str, document: JsonObject) -> Any:
        """Send a document to a route, turning any failure into a message for the user."""
        return self._ask(route, json.dumps(document).encode())

    def rows(self, route: str, **query: str) -> list[JsonObject]:
        return list(self.get(route, **query)[route])

    def _ask(self, route: str, body: bytes | None) -> Any:
        from http.client import HTTPException
        from urllib.error import HTTPError
        from urllib.request import Request, urlopen

        try:
            request = Request(f"{self.url}/api/v1/{route}", body)
            log.debug("%s %s", request.get_method(), request.full_url)
            if body:
                request.add_header("Content-Type", "application/json")
            if self.host:
                request.add_unredirected_header("Host", self.host)
            if self.token:
                request.add_unredirected_header("Authorization", f"Bearer {self.token.strip()}")
            with urlopen(request, timeout=self.timeout, context=self.tls) as response:
                return json.load(response)
        except HTTPError as error:
            hint = _why_not_written(error) if body else _READING_HINTS.get(error.code, "")
            failure = NoSuchRoute if error.code == 404 else Failure
            raise failure(f"{self.url} answered {error.code} {error.reason}{hint}") from None
        except (OSError, ValueError, HTTPException) as error:
            cause = getattr(error, "reason", type(error).__name__)
            raise Failure(f"no beta-monitor answers at {self.url}: {cause}") from None


def _why_not_written(error: "HTTPError") -> str:
    """The daemon's own words. An earlier release has none, because it lacks the route."""
    try:
        return f": {printable(str(json.load(error)['error']))}"
    except (OSError, ValueError, LookupError, TypeError):
        return "; is it a beta-monitor of this release?"


def make_client(url: str | None, token: str | None, config: Path | None) -> ApiClient:
    """Work out how to reach the daemon. An option takes precedence over the configuration."""
    if url is not None and (not url.startswith(("http://", "https://")) or "@" in url):
        raise InputError("--url must be http://host:port or https://host:port")
    if not config:
        return ApiClient((url or DEFAULT_URL).rstrip("/"), token, tls=None)

    from monitor.config import load_http

    http = load_http(config)
    token = token or http.token
    tls = _trusting(http.cert_file, pinned=url is None) if http.cert_file else None
    if url is not None:
        return ApiClient(url.rstrip("/"), token, tls)

    scheme = "https" if tls else "http"
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(http.listen.host, http.listen.host)
    allowed_name = None
    if http.allowed_hosts:
        allowed_name = str(Address(http.allowed_hosts[0].strip("[]"), http.listen.port))
    return ApiClient(f"{scheme}://{Address(host, http.listen.port)}", token, tls, allowed_name)


def _trusting(cert_file: Path, pinned: bool) -> ssl.SSLContext:
    """A context that trusts the daemon's own certificate, which is the first in its file.

    A certificate seldom names the address that the daemon listens on. So a pinned context checks
    no host name, and in return accepts that one certificate and no authority's.
    """
    own = re.search(r"(?s)-+BEGIN CERTIFICATE.*?END CERTIFICATE-+", cert_file.read_text("latin-1"))
    if not own:
        raise InputError(f"{cert_file}: it holds no certificate in PEM format")
    context = ssl.create_default_context(cadata=own[0])
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # The certificate itself is what is trusted.
    context.check_hostname = not pinned
    if not pinned:
        context.load_default_certs()
    return context
