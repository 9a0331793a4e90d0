"""The HTTP interface: metrics, health, the JSON API and the status page.

Every route only reads, except the one that acknowledges a breach.
"""

import asyncio
import logging
import os
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from hashlib import blake2b
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from monitor.common.documents import alert_document, portfolio_document, reason_text
from monitor.common.performance import performance_document, recent_documents
from monitor.common.row_filters import RowFilters
from monitor.common.settings import Http
from monitor.common.tls import server_context
from monitor.core.base.errors import Failure, InputError
from monitor.core.base.symbols import normalise
from monitor.core.base.units import SECOND, Floats, from_datetime, parse_duration, rfc3339
from monitor.core.books.trial_trades import TrialTrades, parse_trades
from monitor.core.engine.views import View
from monitor.core.performance.days import Day
from monitor.core.performance.records import ClosingHoldings
from monitor.serve.access import Refusal, check_reader, identify_operator
from monitor.serve.acknowledge import read_note
from monitor.serve.breaches import BreachReader, BreachRoutes
from monitor.serve.listing import MAX_ROWS, listing, number, with_fields
from monitor.serve.metrics import Metrics
from monitor.serve.past_holdings import HoldingsThen, answer_for_a_date, answer_for_a_time
from monitor.serve.responses import json_response
from monitor.serve.risk_metrics import ScrapedRisks
from monitor.serve.status import Status

log = logging.getLogger(__name__)

PAGE_SIZE = 1000
MAX_POINTS = 5000
_MIN_COMPRESSED_BYTES = 512

_STATIC = Path(__file__).with_name("static")
_REQUIRED_FILTERS = {
    "betas": ("model", "symbol"),
    "portfolios": ("portfolio",),
}
_OPTIONAL_FILTERS = {
    "alerts": ("portfolio",),
    "anomalies": ("model", "symbol", "kind"),
    "restatements": ("model", "symbol"),
}
_PORTFOLIOS_IN_A_TURN = 50  # Working out a fix can take a millisecond.
_MAX_URL_BYTES = 256 * 1024  # A what-if has all its trades in its URL.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class RowReader(BreachReader, Protocol):
    """Reads stored rows, as `store.reader.TableReader` does."""

    async def page(
        self,
        kind: str,
        filters: RowFilters,
        before: str | None,
        limit: int,
        start: datetime | None,
        end: datetime | None,
    ) -> dict[str, Any]: ...

    async def thinned(
        self,
        kind: str,
        filters: RowFilters,
        before: str | None,
        points: int,
        start: datetime | None,
        end: datetime | None,
        last: timedelta | None,
    ) -> dict[str, Any]: ...

    async def days(self, portfolio: str, first: date, last: date) -> list[Day] | None: ...

    async def closing_holdings(self, portfolio: str, day: date) -> ClosingHoldings | None: ...


class Routes:
    """The handlers. `returns` gives a copy of a symbol's window in a model, or None.

    `what_if` gives a portfolio before and after some trades, `risk` its risk, and `holdings_at` its
    holdings at a past time, or each None. `acknowledge` takes a breach's id, an operator and a
    note, and gives the breach once that is committed. `settings` gives the [http] table in force.
    """

    def __init__(
        self,
        status: Callable[[], Status],
        metrics: Metrics,
        reader: RowReader,
        returns: Callable[[str, str], Floats | None],
        what_if: Callable[[str, TrialTrades], Awaitable[dict[str, Any] | None]],
        risk: Callable[[str], Awaitable[dict[str, Any] | None]],
        scraped_risks: Callable[[], Awaitable[ScrapedRisks]],
        holdings_at: Callable[[str, int], Awaitable[HoldingsThen | None]],
        acknowledge: Callable[[str, str, str | None], Awaitable[dict[str, Any]]],
        settings: Callable[[], Http],
    ) -> None:
        self._status = status
        self._metrics = metrics
        self._reader = reader
        self._returns = returns
        self._what_if = what_if
        self._risk = risk
        self._scraped_risks = scraped_risks
        self._holdings_at = holdings_at
        self._acknowledge = acknowledge
        self._settings = settings
        self._refused_requests = 0

    def table(self) -> list[web.AbstractRouteDef]:
        return [
            web.get("/", self.page),
            web.static("/static", _STATIC),
            web.get("/metrics", self.metrics),
            web.get("/-/healthy", self.healthy),
            web.get("/-/ready", self.ready),
            web.get("/api/v1/status", self.status),
            web.get("/api/v1/betas", self.betas),
            web.get("/api/v1/portfolios", self.portfolios),
            web.get("/api/v1/holdings", self.holdings),
            web.get("/api/v1/performance", self.performance),
            web.get("/api/v1/performance/recent", self.recent_performance),
            web.get("/api/v1/risk", self.risk),
            web.get("/api/v1/what-if", self.what_if),
            web.get("/api/v1/alerts", self.alerts),
            web.post("/api/v1/breaches/{id}/acknowledge", self.acknowledge),
            web.get("/api/v1/returns", self.returns),
            web.get(
                "/api/v1/history/{kind:betas|portfolios|alerts|anomalies|restatements}",
                self.history,
            ),
            *BreachRoutes(self._reader).table(),
        ]

    async def page(self, _: web.Request) -> web.FileResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def metrics(self, request: web.Request) -> web.StreamResponse:
        risks = await self._scraped_risks()
        pieces = self._metrics.scrape(self._status(), risks, self._refused_requests)
        kind = "text/plain; version=0.0.4; charset=utf-8"
        response = web.StreamResponse(headers={"Content-Type": kind})
        response.content_length = sum(map(len, pieces))
        with suppress(ConnectionError):
            await response.prepare(request)
            for piece in pieces:
                await response.write(piece)
        return response

    async def healthy(self, _: web.Request) -> web.Response:
        return web.Response(text="healthy\n")

    async def ready(self, _: web.Request) -> web.Response:
        # This route needs no token, so it leaves out the detail.
        problem = self._status().not_ready
        if not problem:
            return web.Response(text="ready\n")
        return web.Response(text=f"not ready: {problem.summary}\n", status=503)

    async def status(self, _: web.Request) -> web.Response:
        return json_response(self._status().document())

    async def betas(self, request: web.Request) -> web.Response:
        model = request.query.get("model")
        symbol = request.query.get("symbol")
        tables = [table for table in self._view().betas if model in (None, table.model)]
        if symbol is not None:
            tables = [table.only(normalise(symbol)) for table in tables]
        records = [record for table in tables for record in table.records()]
        return json_response(listing("betas", records, request.query))

    async def portfolios(self, request: web.Request) -> web.Response:
        name = request.query.get("portfolio")
        reports = [each for each in self._view().portfolios if name in (None, each.name)]
        rows: list[dict[str, Any]] = []
        for start in range(0, len(reports), _PORTFOLIOS_IN_A_TURN):
            if start:
                await asyncio.sleep(0)  # Ticks and other requests get a turn.
            rows += map(portfolio_document, reports[start : start + _PORTFOLIOS_IN_A_TURN])
        return json_response({"portfolios": with_fields(rows, request.query)})

    async def holdings(self, request: web.Request) -> web.Response:
        view = self._view()
        name = _required(request, "portfolio")["portfolio"]
        records = view.holding_records(name)
        if records is None:
            return json_response({"error": "no such portfolio"}, 404)
        if "at" in request.query:
            return await self._past_holdings(name, request.query)
        # Without the reason, a book that has not been valued would look like an empty one.
        report = next(each for each in view.portfolios if each.name == name)
        return json_response(
            listing("holdings", records, request.query) | {"reason": reason_text(report)}
        )

    async def _past_holdings(self, name: str, query: Mapping[str, str]) -> web.Response:
        """With no book from then it answers 404, since an empty list would look like no risk."""
        at = _date_or_time(query, "at")
        if isinstance(at, date):
            if close := await self._reader.closing_holdings(name, at):
                return json_response(answer_for_a_date(close, query))
            return json_response(
                {"error": f"no close of {name} is stored from {at} or before"}, 404
            )
        if then := await self._holdings_at(name, at):
            return json_response(answer_for_a_time(then, at, query))
        return json_response(
            {"error": f"no book of {name} is known from {rfc3339(at)} or before"}, 404
        )

    async def performance(self, request: web.Request) -> web.Response:
        """It reads the database, so any process can answer for a portfolio that has days."""
        name = _required(request, "portfolio")["portfolio"]
        first = _date(request.query, "from") or date.min
        last = _date(request.query, "to") or date.max
        if first > last:
            raise InputError(f"from, {first}, is after to, {last}")
        days = await self._reader.days(name, first, last)
        view = self._view() if days is None else self._status().view
        report = next((each for each in view.portfolios if each.name == name), None)
        if days is None and report is None:
            return json_response({"error": "no such portfolio"}, 404)
        currency = report.currency if report else None
        return json_response(performance_document(name, currency, days or []))

    async def recent_performance(self, _: web.Request) -> web.Response:
        rows = [row for recent in self._view().performance for row in recent_documents(recent)]
        return json_response({"performance": rows})

    async def risk(self, request: web.Request) -> web.Response:
        self._view()  # Only a leader has books to value.
        answer = await self._risk(_required(request, "portfolio")["portfolio"])
        if not answer:
            return json_response({"error": "no such portfolio"}, 404)
        return json_response(answer)

    async def what_if(self, request: web.Request) -> web.Response:
        self._view()  # Only a leader has books to value.
        name = _required(request, "portfolio")["portfolio"]
        trades = parse_trades(request.query.getall("trade", []))
        answer = await self._what_if(name, trades)
        if not answer:
            return json_response({"error": "no such portfolio"}, 404)
        return json_response(answer)

    async def alerts(self, _: web.Request) -> web.Response:
        return json_response({"alerts": [alert_document(alert) for alert in self._view().alerts]})

    async def acknowledge(self, request: web.Request) -> web.Response:
        identify_operator(request, self._settings())
        note = await read_note(request)
        # A reload may have revoked the token while the body was on its way.
        operator = identify_operator(request, self._settings())
        if self._status().database.problem:
            raise Refusal(503, "the database fails, so no acknowledgement can be recorded now")
        self._view()  # Only a leader writes.
        return json_response(await self._acknowledge(request.match_info["id"], operator, note))

    async def returns(self, request: web.Request) -> web.Response:
        self._view()  # Only a leader has windows to show.
        given = _required(request, "model", "symbol")
        window = self._returns(given["model"], given["symbol"])
        if window is None:
            return json_response({"error": "no such model or symbol"}, 404)
        return json_response({"benchmark": window[0].tolist(), "symbol": window[1].tolist()})

    async def history(self, request: web.Request) -> web.Response:
        kind = request.match_info["kind"]
        query = request.query
        filters = self._filters(kind, request)
        before = query.get("before")
        start = _time(query, "from")
        end = _time(query, "to")
        points = number(query, "points", 2, MAX_POINTS)
        last = _duration(query, "last")
        if not (points or last):
            limit = number(query, "limit", 1, MAX_ROWS) or PAGE_SIZE
            page = await self._reader.page(kind, filters, before, limit, start, end)
        elif kind in _REQUIRED_FILTERS:
            points = points or PAGE_SIZE
            page = await self._reader.thinned(kind, filters, before, points, start, end, last)
        else:
            raise InputError("points and last are only for the history of betas and portfolios")
        return json_response(page | {kind: with_fields(page[kind], query)})

    def _filters(self, kind: str, request: web.Request) -> RowFilters:
        """For rows about symbols, a portfolio stands for its model and the symbols that it uses."""
        names = list(_REQUIRED_FILTERS.get(kind, ()))
        names += [name for name in _OPTIONAL_FILTERS.get(kind, ()) if name in request.query]
        filters = _required(request, *names)
        if kind not in ("anomalies", "restatements") or "portfolio" not in request.query:
            return filters
        view = self._view()
        name = request.query["portfolio"]
        report = next((each for each in view.portfolios if each.name == name), None)
        if report is None:
            raise InputError("no such portfolio")
        labels = view.holdings[name].labels if name in view.holdings else []
        used = {symbol for each in labels for symbol in (each.priced_as, each.beta_from) if symbol}
        return {"model": report.model, "symbol": [report.benchmark, *used], **filters}

    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Check the bearer token, run the handler, and turn its errors into JSON answers."""
        try:
            check_reader(request, self._settings())
            return await handler(request)
        except Refusal as refusal:
            response = json_response({"error": str(refusal)}, refusal.status)
            if refusal.status < 500:
                self._refused_requests += 1
            if refusal.status == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
            return response
        except InputError as error:
            self._refused_requests += 1
            return json_response({"error": str(error)}, 400)
        except ConnectionError as error:
            return json_response({"error": str(error)}, 503)

    def _view(self) -> View:
        """The leader's results. Any other process refuses, since an empty list would look safe."""
        status = self._status()
        if status.role != "leader":
            assert status.not_ready
            raise ConnectionError(status.not_ready.describe())
        return status.view


@asynccontextmanager
async def serving(routes: Routes, settings: Http) -> AsyncIterator[None]:
    """Answer HTTP requests for as long as the `async with` block lasts."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_allowed(request.headers.get("Host", ""), settings.allowed_hosts):
            return json_response({"error": "this host name is not in http.allowed_hosts"}, 403)
        response = await routes.guard(request, handler)
        if request.method == "POST":
            return response
        return _tagged_and_compressed(request, response)

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    app = web.Application(middlewares=[guard])
    app.on_response_prepare.append(add_headers)
    app.add_routes(routes.table())
    log.addFilter(_hide_malformed_request)
    runner = web.AppRunner(
        app, logger=log, access_log=None, shutdown_timeout=1, max_line_size=_MAX_URL_BYTES
    )
    await runner.setup()
    try:
        address = settings.listen
        context = server_context(settings)
        try:
            await web.TCPSite(runner, address.host, address.port, ssl_context=context).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise Failure(f"http.listen: cannot listen on {address}: {cause}") from None
        log.info("status page at %s://%s/", "https" if context else "http", address)
        yield
    finally:
        await runner.cleanup()


def _is_allowed(host: str, allowed: tuple[str, ...] | None) -> bool:
    """Whether a Host header names one of the allowed hosts, on any port."""

    def plain(name: str) -> str:
        return name.strip("[]").removesuffix(".").lower()

    if allowed is None:
        return True
    without_port = re.sub(r":\d*$", "", host)
    return plain(without_port) in map(plain, allowed)


def _hide_malformed_request(record: logging.LogRecord) -> bool:
    """Drop aiohttp's quotation of a line that it cannot parse, because that can hold the token."""
    if record.exc_info and isinstance(record.exc_info[1], HttpProcessingError):
        record.msg = "refused a malformed HTTP request; does a client's token end in a line break?"
        record.args = None
        record.exc_info = None
    return True


def _tagged_and_compressed(
    request: web.Request, response: web.StreamResponse
) -> web.StreamResponse:
    """Leave out an answer that the reader already has, and compress any other that is long."""
    if not request.path.startswith("/api/") or response.status != 200:
        return response
    body = response.body if isinstance(response, web.Response) else None
    if not isinstance(body, bytes):
        return response
    tag = f'W/"{blake2b(body, digest_size=8).hexdigest()}"'
    if request.headers.get("If-None-Match") == tag:
        response = web.Response(status=304)
    elif len(body) >= _MIN_COMPRESSED_BYTES:
        response.enable_compression()
    response.headers.update({"ETag": tag, "Vary": "Accept-Encoding"})
    return response


def _time(query: Mapping[str, str], name: str) -> datetime | None:
    if name not in query:
        return None
    try:
        moment = datetime.fromisoformat(query[name])
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a date or a time such as 2025-03-03T15:00:00Z") from None


def _date(query: Mapping[str, str], name: str) -> date | None:
    if name not in query:
        return None
    try:
        return date.fromisoformat(query[name])
    except ValueError:
        raise InputError(f"{name} must be a date such as 2025-03-03") from None


def _date_or_time(query: Mapping[str, str], name: str) -> date | int:
    """A date alone, or else an instant in the engine's time.

    Answers show times to the microsecond, so such a time stands for its last nanosecond.
    """
    with suppress(InputError):
        if day := _date(query, name):
            return day
    moment = _time(query, name)
    assert moment
    if not 1900 <= moment.year < 2100:
        raise InputError(f"{name} must be a time from 1900 to 2099")
    return from_datetime(moment) + 999


def _duration(query: Mapping[str, str], name: str) -> timedelta | None:
    if name not in query:
        return None
    return timedelta(seconds=parse_duration(query[name]) / SECOND)


def _required(request: web.Request, *names: str) -> dict[str, str]:
    values = {name: request.query.get(name, "") for name in names}
    if not all(value and value.isprintable() for value in values.values()):
        parameters = " and ".join(f"?{name}=" for name in names)
        raise InputError(f"this route needs {parameters}")
    if "symbol" in values:
        values["symbol"] = normalise(values["symbol"])
    return values
