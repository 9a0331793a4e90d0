"""The settings for the broker, the database, HTTP, notifications and limits, once they are read.

docs/configuration.md explains each key.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import quote, unquote, urlsplit

from monitor.core.base.errors import InputError
from monitor.core.base.units import SECOND


@dataclass(frozen=True)
class Address:
    """A host and a TCP port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Connection:
    """How to reach and log in to a broker. Any one of its addresses may be used."""

    addresses: tuple[Address, ...]
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    keepalive: int = 15  # seconds
    websocket_path: str | None = field(default=None, repr=False)  # With None, MQTT runs over TCP.


@dataclass(frozen=True)
class Broker:
    """The [broker] table: the connection, and the topics that are used on it."""

    connection: Connection
    embedded: bool = False  # the daemon runs a broker of its own
    topics: tuple[str, ...] = ("ticks/#",)
    symbol_topic: str = "ticks/{symbol}"  # a shard subscribes to this in place of `topics`
    positions_topic: str = "positions"
    actions_topic: str = "actions"
    results_topic: str = "beta-monitor"
    reorder_window: int | None = None  # if None, it depends on the kind of broker


@dataclass(frozen=True)
class Database:
    """The [database] table."""

    url: str = field(repr=False)
    retention: int | None = None  # how long snapshots are kept; None means for ever
    thin_after: int | None = None  # the age from which only each day's last snapshot is kept


@dataclass(frozen=True)
class Http:
    """The [http] table: where the status page, the API and the metrics are served."""

    listen: Address
    title: str | None = None
    token: str | None = field(default=None, repr=False)
    cert_file: Path | None = None
    key_file: Path | None = None
    allowed_hosts: tuple[str, ...] | None = None  # With None, any Host header is answered.


@dataclass(frozen=True)
class Target:
    """A [notify.NAME] table: one place to which notifications are sent."""

    kind: Literal["webhook", "apprise"]
    url: str = field(repr=False)
    repeat: int | None = None  # How often to say again what is still firing.


@dataclass(frozen=True)
class Limits:
    """The [limits] keys that the daemon enforces outside the engine."""

    message_bytes: int = 4 * 2**20
    message_ticks: int = 50_000
    queue_bytes: int = 32 * 2**20  # for the messages that wait in memory
    series: int = 250_000  # per-symbol metric series


# NATS can deliver a message this late: its default ack_wait, plus the time to elect a leader.
NATS_REORDER_WINDOW = 40 * SECOND


def parse_broker_urls(urls: list[str]) -> Connection:
    """Parse the URLs of a broker's nodes. The user name, password and path come from the first.

    The error never quotes a URL, because it may hold a password.
    """
    addresses = []
    try:
        parts = [urlsplit(url.strip()) for url in urls]
        for part in parts:
            default_port = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}[part.scheme]
            has_stray_path = part.scheme.startswith("mqtt") and part.path.strip("/")
            # An @ after the host is the end of a password that was not percent-encoded.
            has_stray_at = part.scheme.startswith("ws") and "@" in "".join(part[2:])
            if (
                not part.hostname
                or has_stray_path
                or has_stray_at
                or part.scheme != parts[0].scheme
            ):
                raise ValueError
            addresses.append(Address(part.hostname, part.port or default_port))
        first = parts[0]
    except (ValueError, LookupError):
        raise InputError(
            "a broker's URL is mqtt://[user:password@]host[:port], or mqtts://... for TLS, "
            "or ws://.../path or wss://.../path for WebSockets; "
            "percent-encode any @ : / ? # in a password"
        ) from None
    path = (first.path or "/mqtt") + (f"?{first.query}" if first.query else "")
    return Connection(
        tuple(addresses),
        first.username and unquote(first.username),
        first.password and unquote(first.password),
        tls=first.scheme in ("mqtts", "wss"),
        websocket_path=path if first.scheme.startswith("ws") else None,
    )


def topic_level(name: str) -> str:
    """Escape a name for use in a topic, by percent-encoding wildcards, spaces and "%"."""
    return "".join(quote(letter) if letter in "+#% " else letter for letter in name)
