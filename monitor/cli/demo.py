"""`demo`: a simulated market through the real broker, daemon and database."""

import asyncio
import logging
import signal
import socket
import sys
import threading
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import default_log_level
from monitor.cli.service import run_loop
from monitor.common.settings import Connection, parse_broker_urls
from monitor.common.tasks import first_of, wait_for
from monitor.core.base.units import SECOND, format_duration, parse_duration
from monitor.sources import simulator

if TYPE_CHECKING:
    from monitor.config import Config

_CONFIG = """
broker.listen = "127.0.0.1:{mqtt}"
broker.fills_topic = "{fills_topic}"
http = {{ listen = "127.0.0.1:{http}", title = "Demo: a simulated market" }}

[models.simulated]
benchmark = "{benchmark}"
interval = "{interval}"
window = {window}
factors = ["{factor}"]
lateness = "0s"
stale_after = "5s"

[portfolios.{portfolio}]
target = 1.0
for = "2s"
confidence = 0.95
future = {{ multiplier = {multiplier}, symbol = "{future}" }}
"""


def demo(
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="How long to run.",
            show_default="until Ctrl-C; 30s if not a terminal",
        ),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Only feed the simulated market to this broker."),
    ] = None,
) -> None:
    """Watch a portfolio drift, alert and recover in a simulated market."""
    if duration:
        seconds = parse_duration(duration) / SECOND
    elif sys.stdout.isatty() or broker:
        seconds = None
    else:
        seconds = 30
    if broker:
        narrate = partial(print, flush=True)
        market = simulator.Simulator(narrate, lambda: None, restates=True)
        run_loop(first_of(_feed(market, parse_broker_urls([broker])), _wait(seconds)))
        return
    from monitor.config import load_config

    # Both are held at once, so that they cannot be the same port.
    with _listener(1883) as mqtt, _listener(9763) as http:
        mqtt_port = mqtt.getsockname()[1]
        http_port = http.getsockname()[1]
    text = _CONFIG.format(
        mqtt=mqtt_port,
        fills_topic=simulator.FILLS_TOPIC,
        http=http_port,
        benchmark=simulator.BENCHMARK,
        interval=format_duration(simulator.BAR),
        window=simulator.WINDOW,
        factor=simulator.FACTOR,
        portfolio=simulator.PORTFOLIO,
        future=simulator.FUTURE,
        multiplier=simulator.MULTIPLIER,
    )
    with TemporaryDirectory(prefix="beta-monitor-") as folder:
        config = load_config(Path(folder, "demo.toml"), toml=text)
        run_loop(_run_demo(config, seconds))


async def _run_demo(config: "Config", seconds: float | None) -> None:
    from monitor.cli.views.demo import DemoView
    from monitor.daemon.process import Daemon

    daemon = Daemon(config)
    view = DemoView(daemon.status, config)
    default_log_level(logging.ERROR)

    async def show() -> None:
        while daemon.status().not_ready:
            await asyncio.sleep(0.05)
        # There is no file to read again, so SIGHUP can only mean that the terminal has gone.
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, daemon.stop.set)
        market = simulator.Simulator(view.tell, view.hedge)
        feed = _feed(market, config.broker.connection)
        await first_of(feed, view.run(), _wait(seconds), daemon.stop.wait())
        daemon.stop.set()
        await _wait(None)

    await first_of(daemon.run(), show())


async def _feed(market: simulator.Simulator, connection: Connection) -> None:
    """Publish the simulator's messages from a thread, until this coroutine is cancelled."""
    from monitor.sources.mqtt.sender import Sender

    def send() -> None:
        with Sender(connection) as sender:
            for topic, payload in market.messages(stop):
                sender.send(topic, payload)

    stop = threading.Event()
    sending = asyncio.create_task(asyncio.to_thread(send))
    try:
        await asyncio.shield(sending)
    finally:
        stop.set()
        await sending


async def _wait(seconds: float | None) -> None:
    """Sleep for so long, or for ever if `seconds` is None."""
    await wait_for(asyncio.Event(), seconds)


def _listener(usual_port: int) -> socket.socket:
    """On the usual port if it is free, or else on any."""
    try:
        return socket.create_server(("127.0.0.1", usual_port))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))
