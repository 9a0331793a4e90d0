"""What each vendor's WebSocket expects, and what its replies mean. Nothing here does any I/O.

The fields of the prices themselves are in `sources/decode/presets.py`, under the same names.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

Json = dict[str, Any]


class Reply(Enum):
    """What a message that is no price calls for."""

    GREETING = auto()  # The vendor is ready for the key.
    SIGNED_IN = auto()
    WARNING = auto()  # One request failed, and the connection goes on.
    TRY_AGAIN = auto()  # This connection is of no more use, but another may be.
    REFUSED = auto()  # The key or its plan does not allow this, so trying again cannot help.


@dataclass(frozen=True)
class Vendor:
    """One vendor's protocol."""

    url: str
    # It takes "subscribe" or "unsubscribe", a channel and some symbols.
    request: Callable[[str, str, list[str]], Json]
    read_reply: Callable[[Json], Reply | None]
    trades: str  # The name of the channel of trades.
    bars: str | None = None  # The name of the channel of one-minute bars.
    symbol_pattern: str = ".+"  # A symbol of another form could fail a whole request.
    symbols_per_request: int = 200
    request_pause: float = 0.0  # In seconds.
    max_symbols: int | None = None  # For one connection, whatever the plan.
    key_variables: tuple[str, ...] = ()  # The environment variables of the key's parts.
    sign_in: Callable[[Sequence[str]], Json] | None = None
    key_parameter: str | None = None  # The key goes into the URL under this name.


def _alpaca_reply(item: Json) -> Reply | None:
    match item:
        case {"T": "success", "msg": "connected"}:
            return Reply.GREETING
        case {"T": "success", "msg": "authenticated"}:
            return Reply.SIGNED_IN
        # These are a wrong key, too many symbols, and three ways to lack access to a feed.
        case {"T": "error", "code": 402 | 405 | 408 | 409 | 410}:
            return Reply.REFUSED
        case {"T": "error", "code": 400 | 403}:
            return Reply.WARNING
        # These include "connection limit exceeded", which a connection that was just lost causes.
        case {"T": "error"}:
            return Reply.TRY_AGAIN
    return None


def _polygon_reply(item: Json) -> Reply | None:
    match item:
        case {"status": "connected"}:
            return Reply.GREETING
        case {"status": "auth_success"}:
            return Reply.SIGNED_IN
        case {"status": "auth_failed"} | {"status": "error", "message": "not authorized"}:
            return Reply.REFUSED
        case {"status": "auth_timeout" | "max_connections"}:
            return Reply.TRY_AGAIN
        case {"status": "error"}:
            return Reply.WARNING
    return None


def _finnhub_reply(item: Json) -> Reply | None:
    if item.get("type") != "error":
        return None
    return Reply.REFUSED if "too many symbols" in str(item.get("msg")) else Reply.WARNING


VENDORS = {
    "alpaca": Vendor(
        "wss://stream.data.alpaca.markets/v2/iex",
        lambda verb, channel, symbols: {"action": verb, channel: symbols},
        _alpaca_reply,
        trades="trades",
        bars="bars",
        symbol_pattern=r"[A-Z][A-Z0-9.]*(/[A-Z]+)?",
        key_variables=("APCA_API_KEY_ID", "APCA_API_SECRET_KEY"),
        sign_in=lambda key: {"action": "auth", "key": key[0], "secret": key[1]},
    ),
    "polygon": Vendor(
        "wss://socket.massive.com/stocks",  # Polygon trades under the name Massive.
        lambda verb, channel, symbols: {
            "action": verb,
            "params": ",".join(f"{channel}.{symbol}" for symbol in symbols),
        },
        _polygon_reply,
        trades="T",
        bars="AM",
        symbol_pattern=r"[A-Z][A-Z0-9.]*",
        key_variables=("POLYGON_API_KEY",),
        sign_in=lambda key: {"action": "auth", "params": key[0]},
    ),
    "finnhub": Vendor(
        "wss://ws.finnhub.io",
        lambda verb, _, symbols: {"type": verb, "symbol": symbols[0]},
        _finnhub_reply,
        trades="trade",
        symbols_per_request=1,
        key_variables=("FINNHUB_API_KEY",),
        key_parameter="token",
    ),
    "binance": Vendor(
        "wss://stream.binance.com:9443/ws",
        lambda verb, channel, symbols: {
            "method": verb.upper(),
            "params": [f"{symbol.lower()}@{channel}" for symbol in symbols],
            "id": 1,
        },
        lambda item: Reply.WARNING if "code" in item or "error" in item else None,
        trades="aggTrade",
        bars="kline_1m",
        symbol_pattern=r"\w+",
        request_pause=0.35,  # It hangs up at five messages a second, and counts pings among them.
        max_symbols=1024,
    ),
    "coinbase": Vendor(
        "wss://ws-feed.exchange.coinbase.com",
        lambda verb, channel, symbols: {
            "type": verb,
            "channels": [{"name": channel, "product_ids": symbols}],
        },
        lambda item: Reply.WARNING if item.get("type") == "error" else None,
        trades="matches",
        symbol_pattern=r"\w+-\w+",
        symbols_per_request=1,  # One unknown product would fail a request for several.
        request_pause=0.125,
    ),
    "kraken": Vendor(
        "wss://ws.kraken.com/v2",
        lambda verb, channel, symbols: {
            "method": verb,
            "params": {"channel": channel, "symbol": symbols},
        },
        lambda item: Reply.WARNING if item.get("success") is False else None,
        trades="trade",
        symbol_pattern=r"[\w.]+/\w+",
    ),
}
