"""The `status` command, which shows a running daemon on one screen, with what is wrong first."""

import json
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.api_client import (
    ApiClient,
    NoSuchRoute,
    TokenOption,
    UrlOption,
    make_client,
)
from monitor.cli.views import output
from monitor.cli.views.limits import portfolio_rank
from monitor.cli.views.output import JsonObject, Style
from monitor.cli.views.status import StatusFilters, draw_status
from monitor.core.base.errors import Failure, InputError, join_names
from monitor.core.base.symbols import normalise
from monitor.core.base.units import SECOND, parse_duration

if TYPE_CHECKING:
    from rich.text import Text

_RISK_SECONDS = 3


def _filter_option(meaning: str, metavar: str = "NAME") -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="Filters, each repeatable")


def status(
    url: UrlOption = None,
    token: TokenOption = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="Take the address, TLS and token from this file."),
    ] = None,
    portfolio: Annotated[
        list[str] | None,
        _filter_option("Only this portfolio; one alone shows its risk and holdings."),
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
    """Show what is wrong with a running daemon, then its limits, portfolios and betas."""
    pause = parse_duration(every) / SECOND
    if pause < 0.1:
        raise InputError("--every must be at least 100ms")
    symbols = list(dict.fromkeys(map(normalise, symbol or [])))
    filters = StatusFilters(portfolios=portfolio or [], symbols=symbols, models=model or [])
    read = partial(_read, make_client(url, token, config), filters)
    draw = partial(draw_status, filters=filters, everything=everything)
    if watch:
        with suppress(KeyboardInterrupt):
            _watch(_readings(read, pause), draw, format)
    elif format is Style.json:
        output.print_json(read())
    else:
        output.print_text(draw(read()))


def _read(client: ApiClient, filters: StatusFilters) -> JsonObject:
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
    portfolios.sort(key=portfolio_rank)
    if portfolios:
        recent = _recent_performance(client)
        portfolios = [{**each, "performance": recent.get(each["name"])} for each in portfolios]
    alerts = _only(client.rows("alerts"), "model", filters.models)
    alerts = _only(alerts, "portfolio", filters.portfolios)
    found: dict[str, Any] = {"status": health, "portfolios": portfolios, "alerts": alerts}

    if len(set(filters.portfolios)) == 1:
        found["risk"] = _risk(client, filters.portfolios[0])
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


def _recent_performance(client: ApiClient) -> dict[str, JsonObject]:
    """By portfolio. A daemon of an earlier release has none."""
    try:
        rows = client.get("performance/recent")["performance"]
    except NoSuchRoute:
        return {}
    return {row["portfolio"]: row for row in rows}


def _risk(client: ApiClient, portfolio: str) -> JsonObject | None:
    """An earlier release has none. The route waits out a history load, and the rest must not."""
    try:
        return dict(replace(client, timeout=_RISK_SECONDS).get("risk", portfolio=portfolio))
    except NoSuchRoute:
        return None
    except Failure:
        return {"error": "the daemon is busy with history files or with its database"}


def _only(rows: list[JsonObject], key: str, wanted: Sequence[str]) -> list[JsonObject]:
    return [row for row in rows if not wanted or row[key] in wanted]


def _require(kind: str, wanted: Iterable[str], names: Iterable[str]) -> None:
    """Refuse a filter that matches nothing, since an empty answer would look safe."""
    known = set(names)
    if missing := set(wanted) - known:
        choice = join_names(known) or "nothing"
        raise InputError(f"--{kind}: {join_names(missing)} is not among {choice}")


def _readings(read: Callable[[], JsonObject], pause: float) -> Iterator[JsonObject]:
    """Read until Ctrl-C. A failure takes the place of the results, so that none linger."""
    interrupted = _note_ctrl_c()
    while not interrupted:
        try:
            yield read()
        except Failure as error:
            yield {"error": str(error)}
        time.sleep(pause)


def _note_ctrl_c() -> list[int]:
    """Ctrl-C also adds to this list, since Python drops its exception inside a finalizer."""
    signals = []

    def interrupt(number: int, _: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    return signals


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
