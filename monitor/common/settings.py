"""The settings for the broker, the database, HTTP, notifications and limits, once they are read.

docs/configuration.md explains each key.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import SplitResult, quote, unquote, urlsplit

from monitor.core.base.errors import InputError
from monitor.core.base.limits import Severity
from monitor.core.base.units import SECOND

DigestPeriod = Literal["daily", "weekly"]
DIGEST_PERIODS: tuple[DigestPeriod, ...] = ("daily", "weekly")

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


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
    keepalive: int = 15  # This is in seconds.
    websocket_path: str | None = field(default=None, repr=False)  # With None, MQTT runs over TCP.


@dataclass(frozen=True)
class Broker:
    """The [broker] table: the connection, and the topics that are used on it."""

    connection: Connection
    embedded: bool = False  # If True, the daemon runs a broker of its own.
    topics: tuple[str, ...] = ("ticks/#",)
    symbol_topic: str = "ticks/{symbol}"  # A shard subscribes to this in place of `topics`.
    positions_topic: str = "positions"
    fills_topic: str = ""  # It is off by default, since an account may not be allowed to read it.
    actions_topic: str = "actions"
    results_topic: str = "beta-monitor"
    reorder_window: int | None = None  # With None, it depends on the kind of broker.


@dataclass(frozen=True)
class Database:
    """The [database] table."""

    url: str = field(repr=False)
    retention: int | None = None  # Snapshots are kept this long, or for ever with None.
    thin_after: int | None = None  # From this age on, only each day's last snapshot is kept.

    @property
    def is_missing_file(self) -> bool:
        """Whether it is an SQLite file that does not exist. Opening it would make one."""
        if not self.url.startswith("sqlite"):
            return False
        try:
            Path(self.url.removeprefix("sqlite:///")).stat()
        except OSError as error:
            return isinstance(error, FileNotFoundError)
        return False


@dataclass(frozen=True)
class Http:
    """The [http] table: where the status page, the API and the metrics are served."""

    listen: Address
    title: str | None = None
    token: str | None = field(default=None, repr=False)
    cert_file: Path | None = None
    key_file: Path | None = None
    allowed_hosts: tuple[str, ...] | None = None  # With None, any Host header is answered.
    operators: dict[str, str] = field(default_factory=dict, repr=False)  # Tokens, by name.


@dataclass(frozen=True)
class Route:
    """What one target is sent."""

    portfolios: tuple[str, ...] | None = None  # Names or patterns. None stands for all.
    severity: Severity = "warning"  # The least that it is sent.
    repeat: int | None = None  # How often to say again what is still firing.
    digest: DigestPeriod | None = None  # How often it gets the table of its portfolios.


@dataclass(frozen=True)
class Target:
    """A [notify.NAME] table: one place to which notifications are sent."""

    kind: Literal["webhook", "apprise"]
    url: str = field(repr=False)
    route: Route = Route()


@dataclass(frozen=True)
class ResourceLimits:
    """The [limits] keys that the daemon enforces outside the engine."""

    message_bytes: int = 4 * 2**20
    message_ticks: int = 50_000
    queue_bytes: int = 32 * 2**20  # This bounds the messages that wait in memory.
    series: int = 250_000  # This bounds the metric series about symbols and holdings.


# NATS can deliver a message this late: its default ack_wait, plus the time to elect a leader.
NATS_REORDER_WINDOW = 40 * SECOND


def parse_broker_urls(urls: list[str]) -> Connection:
    """Parse the URLs of a broker's nodes. The user name, password and path come from the first.

    The error never quotes a URL, because it may hold a password.
    """
    try:
        parts = [urlsplit(url.strip()) for url in urls]
        first = parts[0]
        addresses = tuple(_broker_address(part, first.scheme) for part in parts)
    except (ValueError, LookupError):
        raise InputError(
            "a broker's URL is mqtt://[user:password@]host[:port], or mqtts://... for TLS, "
            "or ws://.../path or wss://.../path for WebSockets; "
            "percent-encode any @ : / ? # in a password"
        ) from None
    path = first.path or "/mqtt"
    if first.query:
        path += f"?{first.query}"
    return Connection(
        addresses,
        username=None if first.username is None else unquote(first.username),
        password=None if first.password is None else unquote(first.password),
        tls=first.scheme in ("mqtts", "wss"),
        websocket_path=path if first.scheme.startswith("ws") else None,
    )


def _broker_address(url: SplitResult, scheme: str) -> Address:
    """Raises ValueError unless this is a broker's URL, and has the given scheme."""
    if url.scheme != scheme or scheme not in _DEFAULT_PORTS or not url.hostname:
        raise ValueError
    if scheme.startswith("mqtt") and url.path.strip("/"):
        raise ValueError
    # An @ after the host is the end of a password that was not percent-encoded.
    if scheme.startswith("ws") and "@" in url.path + url.query + url.fragment:
        raise ValueError
    return Address(url.hostname, url.port or _DEFAULT_PORTS[scheme])


def topic_level(name: str) -> str:
    """Escape a name for use in a topic, by percent-encoding wildcards, spaces and "%"."""
    return "".join(quote(letter) if letter in "+#% " else letter for letter in name)


def portfolio_topics(prefix: str, portfolios: Iterable[str]) -> dict[str, str]:
    """The portfolio that each topic under a prefix belongs to. An empty prefix has no topics."""
    if not prefix:
        return {}
    return {f"{prefix}/{topic_level(name)}": name for name in portfolios}
