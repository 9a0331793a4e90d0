"""MQTT as the daemon's source.

It has up to three connections: the persistent session, one that publishes the results, and one
that looks out for books and fills which are meant for no portfolio.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from functools import partial

from monitor.common.clock import Clock
from monitor.common.health import BrokerHealth
from monitor.common.settings import NATS_REORDER_WINDOW, Broker
from monitor.common.source_state import SourceState
from monitor.common.tasks import all_of, first_of
from monitor.sources.mqtt.early_messages import EarlyMessages
from monitor.sources.mqtt.embedded import embedded_broker
from monitor.sources.mqtt.message import MqttMessage
from monitor.sources.mqtt.repeats import ControlHistory
from monitor.sources.mqtt.results import ResultsPublisher
from monitor.sources.mqtt.stray_books import listen_to_all_books
from monitor.sources.mqtt.subscriber import Subscriber
from monitor.sources.mqtt.topics import Topics
from monitor.sources.source import Delivery, DeliveryPart, Source, SourceContext, Subscription


class MqttSource(Source):
    """`queue_bytes` bounds the messages that wait in memory. `shard_index` is None unsharded."""

    def __init__(
        self,
        broker: Broker,
        identity: str,
        clock: Clock,
        *,
        queue_bytes: int,
        shard_index: int | None = None,
    ) -> None:
        self._broker = broker
        self._identity = identity
        self._reports_stray_books = shard_index in (None, 0)
        self._subscriber = Subscriber(broker.connection, identity, queue_bytes, clock)
        self._history = ControlHistory(SourceState())
        self._early = EarlyMessages((), self._report_early)
        self._has_other_topics = asyncio.Event()
        self._context: SourceContext | None = None
        self._topics = Topics(Subscription(broker, (), (), frozenset(), shard_index is not None))
        self._results: ResultsPublisher | None = None
        if broker.results_topic:
            status_topic = "status" if shard_index is None else f"status/{shard_index}"
            self._results = ResultsPublisher(broker.results_topic, status_topic)

    def prepared(self) -> AbstractAsyncContextManager[None]:
        if self._broker.embedded:
            return embedded_broker(self._broker.connection.addresses[0])
        return nullcontext()

    def restore(self, state: SourceState) -> None:
        self._subscriber.resume_session(state.topics, state.broker_reorders)
        self._history = ControlHistory(state)
        self._early = EarlyMessages(state.early_messages, self._report_early)

    def state(self) -> SourceState:
        return SourceState(
            topics=self._subscriber.session_topics,
            broker_reorders=self._subscriber.broker_reorders,
            control_digests=tuple(self._history.packets),
            control_history=dict(self._history.by_topic),
            early_messages=tuple(self._early.waiting),
        )

    def subscribe(self, subscription: Subscription) -> None:
        if not self._topics.fits(subscription):
            before = self._topics
            self._topics = Topics(subscription)
            self._has_other_topics.set()
            if self._topics.wildcards and self._topics.control - before.control:
                self._subscriber.renew(self._topics.wildcards)
        self._broker = subscription.broker
        self._history.keep_only(self._topics.control)
        self._subscriber.set_probing(self._broker.reorder_window is None)
        self._subscriber.set_topics(
            self._topics.filters(subscription.symbols), self._topics.control_as_delivered
        )

    async def run(self, context: SourceContext) -> None:
        self._context = context
        connections = [self._subscriber.run(context.stopping, context.confirm_leadership)]
        if self._results:
            connections.append(self._results.run(self._broker.connection, self._identity, context))
        if self._reports_stray_books and (self._broker.positions_topic or self._broker.fills_topic):
            connections.append(
                listen_to_all_books(self._broker, self._identity, self._report_stray, context)
            )
        await all_of(*connections)

    async def take(self) -> Delivery:
        if self._early.waiting:
            await first_of(self._subscriber.wait_for_messages(), self._has_other_topics.wait())
            if self._has_other_topics.is_set():  # Their account may have arrived.
                self._has_other_topics.clear()
                return Delivery(0, partial(self._parts, []), acknowledge=lambda: None)
        messages, receipt = await self._subscriber.take()
        return Delivery(
            message_count=len(receipt.ids),
            parts=partial(self._parts, messages),
            acknowledge=partial(self._subscriber.acknowledge, receipt),
        )

    @property
    def has_full_batch(self) -> bool:
        return self._subscriber.has_full_batch

    @property
    def health(self) -> BrokerHealth:
        return self._subscriber.health

    async def is_answering(self) -> bool:
        return await self._subscriber.is_answering()

    @property
    def reorder_window(self) -> int:
        """Unless it is configured, it depends on whether the broker is NATS."""
        if self._broker.reorder_window is not None:
            return self._broker.reorder_window
        return NATS_REORDER_WINDOW if self._subscriber.broker_reorders else 0

    @property
    def notice_targets(self) -> Mapping[str, Callable[[str], Awaitable[None]]]:
        if self._results is None:
            return {}
        return {"(mqtt)": self._results.deliver}

    def _parts(self, messages: list[MqttMessage]) -> Iterator[DeliveryPart]:
        return self._topics.parts(messages, self._history, self._early)

    def _report_stray(self, topic: str) -> None:
        if not self._topics.is_early(topic):  # The session reports those.
            self._reject(topic, "")

    def _report_early(self, topic: str, outcome: str) -> None:
        if self._reports_stray_books:
            self._reject(topic, f"; {outcome}")

    def _reject(self, topic: str, ending: str) -> None:
        broker = self._broker
        prefix = broker.positions_topic
        reason = "bad_positions"
        if broker.fills_topic and f"{topic}/".startswith(f"{broker.fills_topic}/"):
            prefix = broker.fills_topic
            reason = "bad_fill"
        problem = self._topics.describe_stray(topic, prefix)
        if problem and self._context:
            self._context.reject(reason, problem + ending)
