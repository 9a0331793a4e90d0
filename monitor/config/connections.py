"""Reads the tables that say how the daemon meets the outside world.

These are [broker], [database], [http], [notify.NAME], [files] and the daemon's part of [limits].
"""

from dataclasses import replace
from urllib.parse import urlsplit

from monitor.common.settings import (
    DIGEST_PERIODS,
    Address,
    Broker,
    Connection,
    Database,
    Http,
    ResourceLimits,
    Route,
    Target,
    parse_broker_urls,
)
from monitor.common.tls import client_context, server_context
from monitor.config.operators import read_operators
from monitor.config.toml_table import (
    TomlTable,
    duration,
    integer,
    one_of,
    positive_duration,
    text,
    text_list,
)
from monitor.core.base.errors import InputError
from monitor.core.base.limits import SEVERITY_RANKS
from monitor.core.base.units import SECOND
from monitor.files import ReadOptions


def read_broker(table: TomlTable) -> Broker:
    table.at_most_one("url", "listen")
    listen = table.get("listen", Address("127.0.0.1", 1883), _parse_loopback_address)
    remote = table.get("url", None, lambda value: parse_broker_urls(text_list(value)))
    connection = remote or Connection((listen,))
    connection = replace(
        connection,
        username=table.secret("username") or connection.username,
        password=table.secret("password") or connection.password,
        ca_file=table.path("ca_file"),
        cert_file=table.path("cert_file"),
        key_file=table.path("key_file"),
        keepalive=table.get("keepalive", Connection.keepalive, _parse_keepalive),
    )
    if connection.password and not connection.username:
        table.fail("password", "needs a username")
    if not connection.tls and (connection.ca_file or connection.cert_file or connection.key_file):
        table.fail("url", "must start with mqtts:// or wss:// for the certificate files to be used")
    client_context(connection)  # Loading the certificate files here reports a bad one early.
    broker = Broker(
        connection,
        embedded=remote is None,
        topics=table.get("topics", Broker.topics, _parse_topic_filters),
        symbol_topic=table.get("symbol_topic", Broker.symbol_topic, _parse_symbol_topic),
        positions_topic=table.get("positions_topic", Broker.positions_topic, _parse_topic),
        fills_topic=table.get("fills_topic", Broker.fills_topic, _parse_topic),
        actions_topic=table.get("actions_topic", Broker.actions_topic, _parse_topic),
        results_topic=table.get("results_topic", Broker.results_topic, _parse_topic),
        reorder_window=table.get("reorder_window", None, duration),
    )
    for topic in (*broker.topics, f"{broker.positions_topic}/", broker.actions_topic):
        if broker.results_topic and topic.startswith(f"{broker.results_topic}/"):
            table.fail("results_topic", f"must not contain {topic!r}: nothing under it is read")
    if broker.fills_topic:
        _check_fills_topic(table, broker)
    return broker


def _check_fills_topic(table: TomlTable, broker: Broker) -> None:
    """Refuse a topic for fills that is the same as another one, or lies above or below it."""
    others = [
        ("positions_topic", broker.positions_topic),
        ("actions_topic", broker.actions_topic),
        ("results_topic", broker.results_topic),
        *(("topics", topic) for topic in broker.topics),
        ("symbol_topic", broker.symbol_topic),
    ]
    own = f"{broker.fills_topic}/"
    for key, topic in others:
        if topic and (own.startswith(f"{topic}/") or f"{topic}/".startswith(own)):
            table.fail("fills_topic", f"overlaps {topic!r} of {key}; give fills their own topic")


def read_database(table: TomlTable) -> Database:
    """Read [database], with its URL in the form that SQLAlchemy takes."""
    url = table.secret("url") or "sqlite:///beta-monitor.db"
    scheme, _, rest = url.strip().partition("://")
    if scheme == "sqlite" and rest.startswith("/") and rest not in ("/", "/:memory:"):
        url = f"sqlite:///{table.resolve(rest[1:]).resolve()}"
    elif scheme in ("postgres", "postgresql", "postgresql+psycopg") and rest.count("@") < 2:
        url = f"postgresql+psycopg://{rest}"
    else:
        table.fail(
            "url",
            "must be sqlite:///FILE or postgresql://user:password@host/database; "
            "write an @ in a password as %40",
        )
    return Database(
        url,
        retention=table.get("retention", None, positive_duration),
        thin_after=table.get("thin_after", None, positive_duration),
    )


def read_http(table: TomlTable) -> Http:
    http = read_http_without_operators(table)
    return replace(http, operators=read_operators(table, http.token))


def read_http_without_operators(table: TomlTable) -> Http:
    """A client needs no more than this, and may have no access to the operators' tokens."""
    http = Http(
        listen=table.get("listen", Address("127.0.0.1", 9763), _parse_address),
        title=table.get("title", None, text),
        token=table.secret("token"),
        cert_file=table.path("cert_file"),
        key_file=table.path("key_file"),
        allowed_hosts=table.get("allowed_hosts", None, lambda value: tuple(text_list(value))),
    )
    if http.key_file and not http.cert_file:
        table.fail("key_file", "needs a cert_file")
    server_context(http)  # Loading the certificate files here reports a bad one early.
    return http


def read_target(table: TomlTable) -> Target:
    """Read one [notify.NAME] table."""
    webhook = table.secret("webhook")
    apprise = table.secret("apprise")
    route = Route(
        portfolios=table.get("portfolios", None, lambda value: tuple(text_list(value))),
        severity=table.get("severity", Route.severity, one_of(SEVERITY_RANKS)),
        repeat=table.get("repeat", None, positive_duration),
        digest=table.get("digest", None, one_of(DIGEST_PERIODS)),
    )
    if webhook and not apprise:
        if not webhook.startswith(("http://", "https://")):
            table.fail("webhook", "must start with http:// or https://")
        return Target("webhook", webhook, route)
    if webhook or not apprise:
        table.fail("webhook", "give one of webhook and apprise")
    from apprise import Apprise  # It is slow to import.

    from monitor.notify.incidents import has_incidents

    plugin = Apprise.instantiate(apprise)
    if plugin is None:
        table.fail("apprise", "is not a URL that Apprise knows, such as tgram://TOKEN/CHAT")
    if route.digest and has_incidents(plugin):
        table.fail("digest", "would open an incident at this service; give it to another target")
    return Target("apprise", apprise, route)


def read_resource_limits(table: TomlTable) -> ResourceLimits:
    return ResourceLimits(
        message_bytes=table.get("message_bytes", ResourceLimits.message_bytes, integer(100, 2**28)),
        message_ticks=table.get("message_ticks", ResourceLimits.message_ticks, integer(1, 10**7)),
        queue_bytes=table.get("queue_bytes", ResourceLimits.queue_bytes, integer(2**16, 2**32)),
        series=table.get("series", ResourceLimits.series, integer(0, 10**8)),
    )


def read_file_options(table: TomlTable) -> ReadOptions:
    return ReadOptions(
        date_order=table.get("date_order", None, one_of(("dmy", "mdy"))),
        timezone=table.get("timezone", None, text),
        decimal=table.get("decimal", None, one_of((".", ","))),
        encoding=table.get("encoding", None, text),
        column=table.get("column", None, text),
    )


def _parse_symbol_topic(value: object) -> str:
    topic = _parse_topic(value)
    if "{symbol}" not in topic:
        raise InputError('must contain {symbol}, as in "ticks/{symbol}"')
    return topic


def _parse_topic(value: object) -> str:
    """Parse a topic that has no wildcards. An empty one is allowed, and turns its feature off."""
    if value != "" and {"+", "#"} & set(text(value)):
        raise InputError("must be a topic without + or #")
    return str(value).rstrip("/")


def _parse_topic_filters(value: object) -> tuple[str, ...]:
    """Parse the topics to subscribe to, which may have MQTT's wildcards."""
    filters = text_list(value)
    if not filters:
        raise InputError('needs a topic, such as ["ticks/#"]')
    for topic in filters:
        *levels, last = topic.split("/")
        # Leave out the levels that are valid wildcards. Any + or # that remains is misplaced.
        literal = "".join(level for level in [*levels, last.replace("#", "+")] if level != "+")
        if {"+", "#"} & set(literal):
            raise InputError(f"in {topic!r}, + must be a whole level, and # the whole last level")
        if "*" in (*levels, last):
            raise InputError(f"in {topic!r}: MQTT's wildcards are + and #, not *")
        if topic.startswith("$share/"):
            raise InputError("a shared subscription would scatter a symbol's ticks; use --shard")
    return tuple(filters)


def _parse_address(value: object) -> Address:
    try:
        parts = urlsplit(f"//{value}")
        if parts.hostname and parts.port and not parts.path:
            return Address(parts.hostname, parts.port)
    except ValueError:
        pass
    raise InputError(f'must be host:port, such as "127.0.0.1:9763", not {value!r}')


def _parse_loopback_address(value: object) -> Address:
    address = _parse_address(value)
    if address.host != "localhost" and not address.host.startswith("127."):
        raise InputError("must be on 127.0.0.1: the embedded broker has no authentication")
    return address


def _parse_keepalive(value: object) -> int:
    """Parse a duration into whole seconds, within the range that MQTT allows."""
    seconds = duration(value) // SECOND
    if not 1 <= seconds <= 65535:
        raise InputError("must be from 1s to 18h")
    return seconds
