"""Publishing results on MQTT: the latest of each beta and portfolio, retained, and every notice."""

import asyncio
import logging
from collections.abc import Iterator

import msgspec
from aiomqtt import MqttError, Will

from monitor.common.documents import portfolio_document
from monitor.common.settings import Address, Connection, topic_level
from monitor.common.tasks import first_of
from monitor.core.books.reports import Report
from monitor.core.estimators.table import Betas
from monitor.notify import messages
from monitor.sources.mqtt.client import Client
from monitor.sources.mqtt.diagnosis import describe_refused_results
from monitor.sources.mqtt.probe import trial_connection
from monitor.sources.mqtt.reconnect import stay_connected
from monitor.sources.source import SourceContext

log = logging.getLogger(__name__)

_MAX_REFUSALS = 2  # One failure may only mean that the broker was still starting.
_ROUND_SECONDS = 0.25
_BETAS_A_ROUND = 50  # At this pace, a whole market slows ingestion by a few percent at most.


class ResultsPublisher:
    """It has its own connection, so that nothing it sends can hold up the incoming ticks."""

    def __init__(self, prefix: str, status_topic: str) -> None:
        self._prefix = prefix
        self._status_topic = f"{prefix}/{status_topic}"
        self._client: Client | None = None
        self._cleared: set[str] = set()  # The accounts whose results it has deleted.
        self._attempts = 0  # Since the broker last took the status.
        self._refusals = 0  # The failures among them after which a plain connection worked.

    async def run(self, connection: Connection, identity: str, context: SourceContext) -> None:
        """Stay connected and publish until the source stops."""

        async def make_client(address: Address) -> Client:
            await context.confirm_leadership()
            if self._attempts and self._refusals < _MAX_REFUSALS:
                await self._look_into_failure(connection, address, identity)
            self._attempts += 1
            will = Will(self._status_topic, b"offline", qos=1, retain=True)
            return Client(connection, address, f"{identity}-results", will=will)

        async def use_client(client: Client) -> None:
            await client.publish(self._status_topic, b"online", qos=1, retain=True)
            self._client = client
            self._attempts = 0
            self._refusals = 0
            try:
                await first_of(self._publish_changes(client, context), context.stopping.wait())
            finally:
                self._client = None
            await client.publish(self._status_topic, b"offline", qos=1, retain=True)

        await stay_connected(connection, make_client, use_client, context.stopping, quiet=True)

    async def deliver(self, body: str) -> None:
        """Publish one notice. Raises ConnectionError unless the broker took it."""
        subject = messages.decode(body).subject
        topic = f"alerts/{topic_level(subject.name)}" if subject.kind == "drift" else "notices"
        if self._refusals == _MAX_REFUSALS:
            raise ConnectionError(describe_refused_results(self._prefix))
        if self._client is None:
            raise ConnectionError("not connected to the broker")
        try:
            await self._client.publish(f"{self._prefix}/{topic}", body, qos=1)
        except MqttError as error:
            raise ConnectionError(str(error)) from None

    async def _look_into_failure(
        self, connection: Connection, address: Address, identity: str
    ) -> None:
        """A broker gives no reason for refusing a retained message, so see whether it is up."""
        try:
            async with trial_connection(connection, address, identity):
                self._refusals += 1
        except (MqttError, OSError):
            self._refusals = 0
        if self._refusals == _MAX_REFUSALS:
            log.error("%s", describe_refused_results(self._prefix))

    async def _publish_changes(self, client: Client, context: SourceContext) -> None:
        """In each round, publish the changed portfolios and one page of each model's betas."""
        reports: dict[str, Report] = {}
        tables: dict[str, Betas] = {}
        backlog: dict[str, Iterator[Betas]] = {}
        while True:
            view = context.view()
            shown = {report.name for report in view.portfolios}
            self._cleared -= shown
            for name in set(context.gone_accounts()) - shown - self._cleared:
                await self._clear_portfolio(client, name)
                reports.pop(name, None)
            for report in view.portfolios:
                if reports.get(report.name) != report:
                    reports[report.name] = report
                    topic = f"portfolios/{topic_level(report.name)}"
                    await self._retain(client, topic, portfolio_document(report))
            for table in view.betas:
                if table.model not in backlog and tables.get(table.model) is not table:
                    tables[table.model] = table
                    backlog[table.model] = table.pages(_BETAS_A_ROUND)
            for model, pages in list(backlog.items()):
                page = next(pages, None)
                if page is None:
                    del backlog[model]
                    continue
                for record in page.records():
                    topic = f"betas/{topic_level(model)}/{topic_level(record['symbol'])}"
                    await self._retain(client, topic, record)
            await asyncio.sleep(_ROUND_SECONDS)

    async def _clear_portfolio(self, client: Client, name: str) -> None:
        """An empty payload deletes the retained result, which would look safe for ever."""
        topic = f"{self._prefix}/portfolios/{topic_level(name)}"
        await client.publish(topic, b"", qos=1, retain=True)
        self._cleared.add(name)

    async def _retain(self, client: Client, topic: str, document: object) -> None:
        await client.publish(f"{self._prefix}/{topic}", msgspec.json.encode(document), retain=True)
