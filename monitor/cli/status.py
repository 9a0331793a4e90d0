"""The `status` command, which shows a running daemon on one screen, with what is wrong first."""

import json
import logging
import re
import ssl
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlencode

import typer

from monitor.cli.views import output
from monitor.cli.views.output import JsonObject, ScreenPart, Style
from monitor.common.settings import Address
from monitor.core.base.errors import Failure, InputError, join_names
from monitor.core.base.symbols import normalise
from monitor.core.base.units import SECOND, parse_duration

if TYPE_CHECKING:
    from rich.text import Text

log = logging.getLogger(__name__)

_DEFAULT_URL = "http://127.0.0.1:9763"
_WORST_FIRST = ("firing", "unknown", "pending", "ok")
_LATEST_ALERTS = 5
_HOLDINGS = {
    "symbol": ("holding", ""),
    "portfolio": ("book", ""),
    "weight": ("weight", ".1%"),
    "beta": ("beta", ".3f"),
    "contribution": ("contribution", "+.3f"),
    "covered": ("covered", ""),
    "exposure": ("exposure", ",.0f"),
    "quantity": ("quantity", ",.10g"),
    "price": ("price", ",.2f"),
}


def _filter_option(meaning: str, metavar: str = "NAME") -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="Filters, each repeatable")


def status(
    url: Annotated[
        str | None,
        typer.Option(
            "--url", metavar="URL", help="The daemon's address.", show_default=_DEFAULT_URL
        ),
    ] = None,
    token: Annotated[
        str | None, typer.Option(envvar="BETA_MONITOR_TOKEN", help="If http.token is set.")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Take the address, TLS and token from this file."),
    ] = None,
    portfolio: Annotated[
        list[str] | None, _filter_option("Only this portfolio; one alone shows its holdings.")
    ] = None,
    symbol: Annotated[list[str] | None, _filter_option("Only this symbol.", "SYMBOL")] = None,
    model: Annotated[list[str] | None, _filter_option("Only this model.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Show every row and column, not just a screenful.")
    ] = False,
    format: Annotated[Style, typer.Option(help="JSON is never cut short.")] = Style.table,
    watch: Annotated[bool, typer.Option("--watch", help="Refresh until Ctrl-C.")] = False,
    every: Annotated[str, typer.Option(metavar="DURATION", help="How often to refresh.")] = "2s",
) -> None:
    """Show what is wrong with a running daemon, then its portfolios and betas."""
    if (pause := parse_duration(every) / SECOND) < 0.1:
        raise InputError("--every must be at least 100ms")
    filters = _Filters(portfolio or [], [*dict.fromkeys(map(normalise, symbol or []))], model or [])
    read = partial(_read, _client(url, token, config), filters)
    draw = partial(_draw, filters=filters, everything=everything)
    if watch:
        with suppress(KeyboardInterrupt):
            _watch(_readings(read, pause), draw, format)
    elif format is Style.json:
        output.print_json(read())
    else:
        output.print_text(draw(read()))


@dataclass(frozen=True)
class _Filters:
    """The names that the user asked for. An empty list lets everything through."""

    portfolios: list[str]
    symbols: list[str]
    models: list[str]


@dataclass(frozen=True)
class _Client:
    """Reads a daemon's JSON API."""

    url: str
    token: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    host: str | None = None  # The name to ask under, if it is not the one in the URL.

    def get(self, route: str, **query: str) -> Any:
        """Fetch a route, turning any failure into a message for the user."""
        from http.client import HTTPException
        from urllib.error import HTTPError
        from urllib.request import Request, urlopen

        try:
            request = Request(f"{self.url}/api/v1/{route}?{urlencode(query)}".removesuffix("?"))
            log.debug("GET %s", request.full_url)
            if self.host:
                request.add_unredirected_header("Host", self.host)
            if self.token:
                request.add_unredirected_header("Authorization", f"Bearer {self.token.strip()}")
            with urlopen(request, timeout=10, context=self.tls) as response:
                return json.load(response)
        except HTTPError as error:
            hint = "; give --token or --config" if error.code == 401 else ""
            if error.code == 403:
                hint = "; is that name in http.allowed_hosts?"
            raise Failure(f"{self.url} answered {error.code} {error.reason}{hint}") from None
        except (OSError, ValueError, HTTPException) as error:
            cause = getattr(error, "reason", type(error).__name__)
            raise Failure(f"no beta-monitor answers at {self.url}: {cause}") from None

    def rows(self, route: str, **query: str) -> list[JsonObject]:
        return list(self.get(route, **query)[route])


def _client(url: str | None, token: str | None, config: Path | None) -> _Client:
    """Work out how to reach the daemon. An option takes precedence over the configuration."""
    if url is not None and (not url.startswith(("http://", "https://")) or "@" in url):
        raise InputError("--url must be http://host:port or https://host:port")
    tls = name = None
    if config:
        from monitor.config import load_http

        http = load_http(config)
        if http.cert_file:
            tls = _trusting(http.cert_file, pinned=url is None)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(http.listen.host, http.listen.host)
        if url is None and http.allowed_hosts:
            name = str(Address(http.allowed_hosts[0].strip("[]"), http.listen.port))
        url = url or f"{'https' if tls else 'http'}://{Address(host, http.listen.port)}"
        token = token or http.token
    return _Client((url or _DEFAULT_URL).rstrip("/"), token, tls, name)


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


def _read(client: _Client, filters: _Filters) -> JsonObject:
    """Fetch what the filters ask for. This is the document that `--format json` prints."""
    health = client.get("status")
    if not isinstance(health, dict) or "role" not in health:
        raise Failure(f"no beta-monitor answers at {client.url}: something else does")
    if health["role"] != "leader":
        return {"status": health}

    portfolios = client.rows("portfolios")
    _require("model", filters.models, (model["name"] for model in health["models"]))
    portfolios = _only(portfolios, "model", filters.models)
    _require("portfolio", filters.portfolios, (each["name"] for each in portfolios))
    portfolios = _only(portfolios, "name", filters.portfolios)
    portfolios.sort(key=lambda p: (_WORST_FIRST.index(p["state"]), -abs(p["drift"] or 0)))
    alerts = _only(client.rows("alerts"), "model", filters.models)
    alerts = _only(alerts, "portfolio", filters.portfolios)
    found: dict[str, Any] = {"status": health, "portfolios": portfolios, "alerts": alerts}

    if len(set(filters.portfolios)) == 1:
        holdings = client.rows("holdings", portfolio=filters.portfolios[0])
        holdings.sort(key=lambda h: (h["covered"], -abs(h["contribution"] or h["weight"] or 0)))
        found["holdings"] = _only(holdings, "symbol", filters.symbols)
    if filters.symbols:
        betas = [row for name in filters.symbols for row in client.rows("betas", symbol=name)]
        found["betas"] = _only(betas, "model", filters.models)
        known = {row["symbol"] for row in (*found["betas"], *found.get("holdings", ()))}
        if missing := set(filters.symbols) - known:
            raise InputError(f"--symbol: the daemon has no beta for {join_names(missing)}")
    elif not filters.portfolios:
        found["betas"] = _only(client.rows("betas"), "model", filters.models)
    return found


def _only(rows: list[JsonObject], key: str, wanted: Sequence[str]) -> list[JsonObject]:
    return [row for row in rows if not wanted or row[key] in wanted]


def _require(kind: str, wanted: Iterable[str], names: Iterable[str]) -> None:
    """Refuse a filter that matches nothing, since an empty answer would look safe."""
    known = set(names)
    if missing := set(wanted) - known:
        choice = join_names(known) or "nothing"
        raise InputError(f"--{kind}: {join_names(missing)} is not among {choice}")


def _readings(read: Callable[[], JsonObject], pause: float) -> Iterator[JsonObject]:
    """Read for ever. A failure takes the place of the results, so that old ones never linger."""
    while True:
        try:
            yield read()
        except Failure as error:
            yield {"error": str(error)}
        time.sleep(pause)


def _watch(
    readings: Iterable[JsonObject], draw: Callable[[JsonObject], "Text"], format: Style
) -> None:
    """Redraw a terminal in place. A pipe gets one screen, or one line of JSON, after another."""
    if format is Style.json:
        for found in readings:
            print(json.dumps(found), flush=True)
    elif sys.stdout.isatty():
        from rich.console import Console

        with Console().screen() as screen:
            for found in readings:
                screen.update(draw(found))
    else:
        for found in readings:
            output.print_text(draw(found) + "\n")


def _draw(found: JsonObject, filters: _Filters, everything: bool) -> "Text":
    screen = output.Screen(unlimited=everything)
    if "error" in found:
        return screen.fit([ScreenPart(screen.wrap([f"PROBLEM: {found['error']}"], "bold red"))])
    health, portfolios = found["status"], found.get("portfolios", [])
    problems = screen.wrap((f"PROBLEM: {each}" for each in health["problems"]), "bold red")
    problems += screen.wrap(_portfolio_problems(portfolios), "yellow")
    sections = [
        ScreenPart(problems, "lines of problems"),
        ScreenPart(screen.wrap([_summary(found)])),
    ]

    if filters.portfolios or not filters.symbols:
        sections.append(screen.table(portfolios, output.PORTFOLIOS, "portfolios"))
        if "holdings" in found:
            notes = (f"Note: {note}." for note in portfolios[0]["notes"])
            sections.append(ScreenPart(screen.wrap(notes), "lines of notes"))
        latest = found.get("alerts", [])[-_LATEST_ALERTS:][::-1]
        latest = [{**alert, "at": _to_the_second(alert["at"])} for alert in latest]
        alerts = [screen.table(latest, output.ALERTS, "recent alerts", least=0)]
    else:
        alerts = []
    if holdings := found.get("holdings"):
        columns = dict(_HOLDINGS)
        if all(each["portfolio"] == portfolios[0]["name"] for each in holdings):
            del columns["portfolio"]
        rows = [{**each, "covered": "yes" if each["covered"] else "no"} for each in holdings]
        sections.append(screen.table(rows, columns, "holdings"))
    sections += alerts
    for model, title, betas in output.betas_by_model(found.get("betas", [])):
        least = 3 if filters.symbols or filters.models else 0
        sections.append(screen.table(betas, output.BETAS, f"betas of {model}", title, least))
    return screen.fit([*sections, ScreenPart(screen.wrap([_counts(health)]))])


def _portfolio_problems(portfolios: Sequence[JsonObject]) -> Iterator[str]:
    """Say what needs a person's attention. Portfolios with the same trouble share a line."""
    names = defaultdict(list)
    for each in portfolios:
        if each["state"] == "firing":
            names["FIRING", "the drift alert is on"].append(each["name"])
        if each["reason"]:
            names["UNKNOWN", each["reason"]].append(each["name"])
        limit = each["max_share"]
        if limit is not None and any(part["share"] > limit for part in each["contributors"]):
            names["CONCENTRATED", "a holding is over max_share"].append(each["name"])
    for (kind, reason), affected in names.items():
        yield f"{kind}: {join_names(affected, 4)}: {reason}"


def _summary(found: JsonObject) -> str:
    health = found["status"]
    start = f"{health['title'] or health['identity']} at {_to_the_second(health['now'])}"
    states = Counter(each["state"] for each in found.get("portfolios", []))
    counts = ", ".join(f"{states[state]} {state}" for state in _WORST_FIRST if states[state])
    return f"{start}: {counts or health['role']}."


def _counts(health: JsonObject) -> str:
    rejected, late, missing = (
        sum(health[key].values()) for key in ("rejected", "late", "missing_bars")
    )
    return (
        f"Since the start: {health['ticks']:,} ticks, {rejected:,} rejected, {late:,} late; "
        f"{missing:,} bars of a benchmark missing."
    )


def _to_the_second(time: str) -> str:
    return re.sub(r"\.\d+", "", time)
