"""The `bridge` command, which forwards a vendor's WebSocket to the broker."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import common, service
from monitor.common.settings import Connection, parse_broker_urls
from monitor.core.base.errors import InputError
from monitor.vendors.bridge.protocols import VENDORS

if TYPE_CHECKING:
    from monitor.config import Config


def bridge(
    vendor: Annotated[str, typer.Argument(metavar="VENDOR", help=f"{', '.join(VENDORS)}.")],
    config: common.ConfigFile = common.DEFAULT_CONFIG,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Another address for the vendor's WebSocket."),
    ] = None,
    key_file: Annotated[
        Path | None,
        typer.Option(help="A file with the vendor's key.", show_default="from the environment"),
    ] = None,
    bars: Annotated[
        bool, typer.Option("--bars", help="Take one-minute bars instead of trades.")
    ] = False,
    broker: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="mqtt://user@host:port or mqtts://...; repeat it for a cluster. "
            "A password can come from BETA_MONITOR_PASSWORD.",
            show_default="the configuration's",
        ),
    ] = None,
    topic: Annotated[
        str | None, typer.Option(help="Where the prices go.", show_default="ticks/VENDOR")
    ] = None,
    backlog: Annotated[
        int, typer.Option(min=1, metavar="MIB", help="How much to hold while the broker is away.")
    ] = 64,
) -> None:
    """Forward a vendor's live prices for the configuration's symbols to the broker."""
    from monitor.vendors.bridge.backlog import Backlog
    from monitor.vendors.bridge.keys import read_key
    from monitor.vendors.bridge.process import Bridge
    from monitor.vendors.bridge.stream import VendorStream

    vendor = vendor.lower()
    if vendor not in VENDORS:
        raise InputError(f"the vendor must be one of {', '.join(VENDORS)}")
    service.log_as_a_service()
    settings = common.load(config)
    topic = topic or f"ticks/{vendor}"
    _check_that_the_daemon_reads(settings, vendor, topic)
    waiting = Backlog(backlog * 2**20)
    stream = VendorStream(vendor, url, read_key(vendor, key_file), bars, waiting.add)
    connection = _connection(settings, broker)
    service.run_loop(Bridge(settings, connection, topic, stream, waiting).run())


def _check_that_the_daemon_reads(settings: "Config", vendor: str, topic: str) -> None:
    from paho.mqtt.client import topic_matches_sub

    from monitor.sources.decode.presets import PRESETS

    # A table of fields is the user's own way to read the vendor, so only a preset can be wrong.
    if settings.format != PRESETS[vendor] and settings.format in PRESETS.values():
        raise InputError(f'{settings.file}: set format = "{vendor}" under [broker]')
    if set(topic) & set("+#{"):
        raise InputError("--topic cannot hold +, # or {symbol}")
    if not any(topic_matches_sub(each, topic) for each in settings.broker.topics):
        raise InputError(f"broker.topics in {settings.file} leaves out {topic}; give a --topic")


def _connection(settings: "Config", urls: list[str] | None) -> Connection:
    """The configuration's connection, or one to `urls` with the same certificate files."""
    configured = settings.broker.connection
    if not urls:
        return configured
    given = parse_broker_urls(urls)
    return replace(
        configured,
        addresses=given.addresses,
        tls=given.tls,
        username=given.username,
        password=given.password or os.environ.get("BETA_MONITOR_PASSWORD"),
    )
