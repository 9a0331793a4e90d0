"""The `publish` command, which sends recorded ticks or standard input's lines to a broker."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import common
from monitor.common.settings import parse_broker_urls
from monitor.core.base.errors import InputError
from monitor.files import ReadOptions


@common.reads_files
def publish(
    options: ReadOptions,
    files: common.Files,
    broker: Annotated[
        list[str],
        typer.Option(
            metavar="URL",
            help="mqtt://[user@]host[:port], mqtts://, ws:// or wss://; repeat it for a cluster. "
            "A password can come from BETA_MONITOR_PASSWORD.",
            show_default="mqtt://127.0.0.1:1883",
        ),
    ] = ["mqtt://127.0.0.1:1883"],  # noqa: B006
    speed: Annotated[
        float | None,
        typer.Option(min=1e-3, help="Times the recorded pace.", show_default="full speed"),
    ] = None,
    batch: Annotated[int, typer.Option(min=1, max=50_000, help="Ticks a message.")] = 1000,
    topic: Annotated[
        str | None,
        typer.Option(
            help="With {symbol} in it, each symbol gets its own topic, as shards need.",
            show_default="ticks/batch; with --batch 1, ticks/{symbol}",
        ),
    ] = None,
    ca_file: Annotated[Path | None, typer.Option(help="To verify the broker with.")] = None,
    cert_file: Annotated[Path | None, typer.Option(help="A client certificate.")] = None,
    key_file: Annotated[Path | None, typer.Option(help="Its key.")] = None,
) -> None:
    """Send recorded ticks to a broker in time order. The file - forwards each input line."""
    from monitor.sources.mqtt.sender import Sender
    from monitor.sources.playback import messages

    from_stdin = files == ["-"]
    if not topic:
        topic = "ticks/{symbol}" if batch == 1 and not from_stdin else "ticks/batch"
    if {"+", "#"} & set(topic) or (from_stdin and "{symbol}" in topic):
        raise InputError("--topic cannot hold + or #, nor {symbol} when lines are forwarded")
    connection = parse_broker_urls(broker)
    password = connection.password or os.environ.get("BETA_MONITOR_PASSWORD")
    connection = replace(
        connection, password=password, ca_file=ca_file, cert_file=cert_file, key_file=key_file
    )
    if from_stdin:
        outgoing = ((topic, line.strip()) for line in sys.stdin.buffer if line.strip())
    else:
        price_files = common.read_files(files, options)
        outgoing = messages(common.stream(price_files, "publishing"), topic, batch, speed)
    with Sender(connection) as sender:
        for message_topic, payload in outgoing:
            sender.send(message_topic, payload)
    print(f"{sender.sent:,} messages published", file=sys.stderr)
