"""Joins the bridge's parts: the vendor's stream, the backlog, the broker and the books."""

import asyncio
import logging
import signal
import time
from datetime import date
from zlib import crc32

from paho.mqtt.client import MQTTMessage

from monitor.common.settings import Address, Connection, portfolio_topics
from monitor.common.tasks import all_of, first_of, wait_for
from monitor.config import Config
from monitor.config.merged_books import new_names, with_buyers
from monitor.config.wanted import futures_roots, wanted_symbols
from monitor.core.base.errors import InputError
from monitor.daemon.reload import Reloader
from monitor.sources.decode.control import decode_book
from monitor.sources.decode.fills import decode_fills
from monitor.sources.mqtt.client import Client
from monitor.sources.mqtt.reconnect import stay_connected
from monitor.vendors.bridge.backlog import Backlog
from monitor.vendors.bridge.live_books import LiveBooks
from monitor.vendors.bridge.stream import VendorStream

log = logging.getLogger(__name__)

_DRAIN_SECONDS = 3  # How long a bridge that is stopping waits for the broker.


class Bridge:
    """`stream` must put its prices into `backlog`."""

    def __init__(
        self,
        config: Config,
        connection: Connection,
        topic: str,
        stream: VendorStream,
        backlog: Backlog,
    ) -> None:
        self._connection = connection
        self._topic = topic
        self._stream = stream
        self._backlog = backlog
        self._reloader = Reloader(config)
        self._live = LiveBooks()
        # The session is persistent, so that no book is missed while the connection is down.
        self._identity = f"{config.identity}-bridge-{crc32(topic.encode()):08x}"
        self._reloaded = asyncio.Event()

    async def run(self) -> None:
        """Run until SIGTERM or SIGINT, or until the vendor refuses."""
        await self._reloader.catch_up()
        await asyncio.to_thread(self._live.read_stored, self._reloader.config)
        self._live.configure(self._reloader.config)
        self._update_symbols()
        stopping = asyncio.Event()
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, self._reloader.request_reload)
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stopping.set)
        await first_of(
            self._stream_until(stopping),
            self._follow_files(),
            stay_connected(self._connection, self._make_client, self._use_client, asyncio.Event()),
        )

    async def _stream_until(self, stopping: asyncio.Event) -> None:
        try:
            await first_of(self._stream.run(), stopping.wait())
        finally:
            await wait_for(self._backlog.drained, _DRAIN_SECONDS)
            if lost := len(self._backlog) + self._backlog.dropped:
                log.warning("%s messages never reached the broker", f"{lost:,}")

    async def _follow_files(self) -> None:
        while True:
            if await self._reloader.poll():
                self._live.configure(self._reloader.config)
                self._update_symbols()
                self._reloaded.set()

    async def _make_client(self, address: Address) -> Client:
        def on_message(message: MQTTMessage) -> None:
            self._read_book(message)
            self._read_fills(message)
            client.acknowledge(message.mid, message.qos)

        client = Client(self._connection, address, self._identity, on_message=on_message)
        return client

    async def _use_client(self, client: Client) -> None:
        await all_of(self._backlog.publish(client, self._topic), self._subscribe_to_books(client))

    async def _subscribe_to_books(self, client: Client) -> None:
        subscribed: set[str] = set()
        while True:
            self._reloaded.clear()
            topics = {*self._book_topics(), *self._fill_topics()}
            for topic in sorted(topics - subscribed):
                codes = await client.subscribe(topic, qos=1)
                if any(getattr(code, "is_failure", False) for code in codes):
                    log.warning("the broker refuses %s, so it is not followed", topic)
                subscribed.add(topic)
            await self._reloaded.wait()

    def _book_topics(self) -> dict[str, str]:
        """The portfolio that each topic of books belongs to."""
        config = self._reloader.config
        return portfolio_topics(config.broker.positions_topic, config.spec.portfolios)

    def _fill_topics(self) -> dict[str, str]:
        config = self._reloader.config
        return portfolio_topics(config.broker.fills_topic, config.spec.portfolios)

    def _read_book(self, message: MQTTMessage) -> None:
        portfolio = self._book_topics().get(message.topic)
        if not portfolio or not message.payload:
            return
        try:
            self._live.add(portfolio, decode_book(self._payload_of(message)), message.retain)
        except InputError as error:
            log.warning("the book on %s is left out: %s", message.topic, error)
        self._update_symbols()

    def _read_fills(self, message: MQTTMessage) -> None:
        portfolio = self._fill_topics().get(message.topic)
        if not portfolio or not message.payload:
            return
        try:
            decoded = decode_fills(self._payload_of(message), time.time_ns())
        except InputError as error:
            log.warning("the fills on %s are left out: %s", message.topic, error)
            return
        if self._live.add_fills(portfolio, decoded.fills):
            self._update_symbols()

    def _payload_of(self, message: MQTTMessage) -> bytes:
        return self._reloader.config.format.with_our_symbols(bytes(message.payload))

    def _update_symbols(self) -> None:
        config = self._reloader.config
        books = with_buyers(self._live.of(config), config.spec, config.actions, date.today())
        symbols = wanted_symbols(config.spec, books)
        symbols.update(new_names(symbols, config.spec, config.actions).values())
        self._stream.set_symbols(symbols, futures_roots(config.spec))
